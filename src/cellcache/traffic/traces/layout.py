"""Which of a trace's columns play which role, and what every reader yields."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field

from cellcache.errors import InputError, quoted
from cellcache.files.columns import Column
from cellcache.files.compression import Content
from cellcache.files.header import choose_columns, chosen_names, match_roles, name_and_unit, plain_name
from cellcache.model.compiled import Flags, Ints
from cellcache.traffic.traces.options import TraceOptions

# Names as `plain_name` gives them, likeliest first. `size` is an object's own size, and `sent` the bytes transferred.
USUAL_NAMES = {
    "time": "reqtimesec timestamp relativeunix datetime time ts clocktime unixtime epoch timeiso8601 timelocal",
    "date": "date",
    "id": "objid objectid hashedhostpathquery hashedpathquery lbn contentid fileid itemid videoid cachekey key "
    "object obj file filename item id",
    "url": "reqpath csuri csuristem url uri requesturl requesturi path",
    "host": "reqhost cshost host",
    "query": "querystr csuriquery querystring query",
    "size": "objsize objectsize size filesize contentsize responsesize",
    "sent": "bytes scbytes bytessent bodybytessent",
    "status": "statuscode scstatus status httpstatus",
    "method": "reqmethod csmethod method httpmethod requestmethod",
    "client": "cliip cip csip clientip clientid client remoteaddr userid user ip",
}


@dataclass(frozen=True)
class Layout:
    format: str
    names: dict[str, str]  # Of the column in each role.
    notes: tuple[str, ...] = ()
    comma_is_decimal: bool = False

    @property
    def is_http(self) -> bool:
        return "status" in self.names

    @property
    def has_sizes(self) -> bool:
        return "size" in self.names or "sent" in self.names

    def unit(self, role: str) -> str | None:
        return name_and_unit(self.names[role])[1]


@dataclass(frozen=True)
class Fields:
    """Some rows of a trace, by role."""

    layout: Layout
    lines: Ints
    columns: dict[str, Column]
    broken: dict[str, Flags] = field(default_factory=dict)  # Rows that the reader could not make out, by cause.
    headers: Flags | None = None  # Rows that repeat the header.
    commented: int = 0  # Lines among them that look like rows, but start with `#`.
    notes: tuple[str, ...] = ()


Reader = Callable[[Content, TraceOptions], Iterator[Fields]]


def header_score(names: list[str], options: TraceOptions) -> int:
    """How many roles these names fill, if they could be a trace's header."""
    chosen = chosen_names(options.columns)
    roles = set(match_roles(names, USUAL_NAMES)) | (chosen & set(map(plain_name, names)))
    return len(roles) if len(roles) > 1 or roles & {"id", "url", *chosen} else 0


def assign_roles(names: Sequence[str], options: TraceOptions, place: str) -> dict[str, int]:
    """The position of each column that the trace is read from."""
    columns = choose_columns(names, USUAL_NAMES, options.columns, place, "--columns")
    shown = ", ".join(quoted(name, 30) for name in names[:40])
    if "id" in columns and "url" in columns:
        if not {"id", "url"} & set(options.columns) and plain_name(names[columns["id"]]) == "id":
            raise InputError(
                f"{place}: either {quoted(names[columns['id']])} or {quoted(names[columns['url']])} could name the "
                "object. Choose with --columns id=NAME."
            )
        del columns["id" if "url" in options.columns else "url"]
    if not {"id", "url"} & set(columns):
        raise InputError(f"{place}: none of the columns {shown} names the object. Choose one with --columns id=NAME.")
    if "status" not in columns and "sent" in columns and "sent" not in options.columns:
        columns.setdefault("size", columns.pop("sent"))  # Outside an HTTP log, `bytes` is the object's size.
    if "date" in columns and "time" not in columns:
        columns["time"] = columns.pop("date")
    if options.by_client and "client" not in columns:
        raise InputError(
            f"{place}: none of the columns {shown} names the client. Choose one with --columns client=NAME."
        )
    unused = {"client"} if not options.by_client else set()
    unused |= {"host", "query"} if "id" in columns else set()
    return {role: position for role, position in columns.items() if role not in unused}
