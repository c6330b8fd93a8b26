"""What a user can say about how a trace is to be read.

Each option is declared once, as a field of `TraceKeys`, with its type, its default, its check and its help. Two other
forms are derived from that: a key of [traffic] in `scenarios/schema.py`, and a flag in `cli/options.py`. So to add an
option, add a field here and use it in a reader.

`cellcache --help` imports this module and must start quickly. So a check that needs a reader imports it when called.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, fields
from typing import Annotated, Any, NamedTuple, get_args

from cellcache.files.units import DURATION, SIZE
from cellcache.settings import table_values, values
from cellcache.settings.table_values import Conditions
from cellcache.settings.values import Codec, choice

_FROM_CONTENT = "told from the content"


@dataclass(frozen=True, kw_only=True)
class Option:
    """What an option has besides its name, its type and its default."""

    help: str
    codec: Codec
    # If the default is no value that a user could write, this is what a stored scenario says in its stead.
    if_absent: str | None = None
    # If the flag can be repeated, this makes one value for the key out of all that were given.
    gather: Callable[[Sequence[str]], object] | None = None


def _format(value: object) -> str:
    from cellcache.readers.traces.formats.detection import FORMATS

    return choice(*FORMATS)(value)


def _log_format(value: object) -> str:
    from cellcache.readers.traces.formats.template import template_dialect

    template = values.text(value)
    template_dialect(template)  # This raises if the template is faulty.
    return template


def _compression(value: object) -> str:
    from cellcache.files.compression import COMPRESSIONS

    return choice(*COMPRESSIONS)(value)


def _chunk(value: object) -> int:
    from cellcache.model.requests import MAX_FILE_BYTES

    return round(values.quantity(SIZE, 1, MAX_FILE_BYTES)(value))


def _date_order(value: object) -> str:
    from cellcache.readers.traces.rows.dates import DATE_ORDERS

    return choice(*DATE_ORDERS)(value)


@dataclass(frozen=True)
class TraceKeys:
    """The options that a user sets. Their order here is their order in `--help` and in a stored scenario."""

    format: Annotated[
        str | None,
        Option(
            help="Default: told from the content.",
            codec=Codec(_format),
            if_absent=_FROM_CONTENT,
        ),
    ] = None
    log_format: Annotated[
        str | None,
        Option(
            help="An nginx log_format or Apache LogFormat string, in single quotes.",
            codec=Codec(_log_format),
            if_absent="none",
        ),
    ] = None
    compression: Annotated[
        str | None,
        Option(
            help="gzip, zstd, xz, bzip2 or none. Default: told from the content.",
            codec=Codec(_compression),
            if_absent=_FROM_CONTENT,
        ),
    ] = None
    columns: Annotated[
        dict[str, str | int],  # For each role, a column's name or its number from 1.
        Option(
            help="Roles and their columns, by name, number or path: time=1,id=a.b.",
            codec=Codec(table_values.columns),
            if_absent=_FROM_CONTENT,
            gather=",".join,
        ),
    ] = field(default_factory=dict)
    fields: Annotated[
        tuple[str, ...],
        Option(
            help="The names of all columns, for a log with no header.",
            codec=Codec(table_values.names),
            if_absent=_FROM_CONTENT,
        ),
    ] = ()
    where: Annotated[
        Conditions,
        Option(
            help="COLUMN=A,B keeps only rows with one of these values. Repeatable.",
            codec=Codec(table_values.conditions, table_values.format_conditions),
            if_absent="all rows are kept",
            gather=list,
        ),
    ] = ()
    order: Annotated[
        str,
        Option(
            help="auto merges files by time; time sorts all rows; file is name order.",
            codec=Codec(choice("auto", "time", "file")),
        ),
    ] = "auto"
    chunk: Annotated[
        int | None,
        Option(
            help="Cut objects into chunks of this size, as CDNs cache video: 1MB.",
            codec=Codec(_chunk, SIZE.format),
            if_absent="objects are not cut",
        ),
    ] = None
    delimiter: Annotated[
        str | None,
        Option(
            help="One or more characters, tab or space.",
            codec=Codec(table_values.delimiter),
            if_absent=_FROM_CONTENT,
        ),
    ] = None
    decimal: Annotated[
        str | None,
        Option(
            help="The decimal mark, . or , (the other then groups thousands).",
            codec=Codec(table_values.decimal_mark),
            if_absent=_FROM_CONTENT,
        ),
    ] = None
    encoding: Annotated[
        str | None,
        Option(
            help="Such as shift_jis. Default: told from the content.",
            codec=Codec(table_values.encoding),
            if_absent=_FROM_CONTENT,
        ),
    ] = None
    date_order: Annotated[
        str | None,
        Option(
            help="day-first or month-first, for dates like 01/02/2024.",
            codec=Codec(_date_order),
            if_absent=_FROM_CONTENT,
        ),
    ] = None
    size_unit: Annotated[
        str | None,
        Option(
            help="Such as kB. Default: bytes.",
            codec=Codec(values.unit(SIZE)),
            if_absent="told from the content, or else bytes",
        ),
    ] = None
    time_unit: Annotated[
        str | None,
        Option(
            help="s, ms, us or ns.",
            codec=Codec(values.unit(DURATION)),
            if_absent=_FROM_CONTENT,
        ),
    ] = None
    size_rule: Annotated[
        str | None,
        Option(
            help="true-size: a new size is a new object. transferred: it is not.",
            codec=Codec(choice("true-size", "transferred")),
            if_absent=_FROM_CONTENT,
        ),
    ] = None
    keep_query: Annotated[
        bool,
        Option(help="A URL's query is part of the object's name.", codec=Codec(values.switch)),
    ] = False
    query_keys: Annotated[
        tuple[str, ...],
        Option(
            help="Only these arguments of the query are part of the name: id,page.",
            codec=Codec(table_values.names),
            if_absent="no choice among the query's arguments",
            gather=",".join,
        ),
    ] = ()
    ignore_query_keys: Annotated[
        tuple[str, ...],
        Option(
            help="All arguments of the query but these are part of the name: token.",
            codec=Codec(table_values.names),
            if_absent="no choice among the query's arguments",
            gather=",".join,
        ),
    ] = ()
    by_client: Annotated[
        bool,
        Option(help="Give all of a client's requests to one UE.", codec=Codec(values.switch)),
    ] = False
    by_place: Annotated[
        bool,
        Option(
            help="Make each request where its row says: x and y, lat and lon, or station.",
            codec=Codec(values.switch),
        ),
    ] = False
    max_unreadable: Annotated[
        float,
        Option(help="The share of rows that may be unreadable. Default: 1%.", codec=Codec(values.fraction)),
    ] = 0.01


@dataclass(frozen=True)
class TraceOptions(TraceKeys):
    """All that a reader is told: the user's options, and four that follow from the rest of the run."""

    reads_ttl: bool = False
    may_lack_ttl: bool = False  # Whether a file with no times to live is then read too, as one whose copies last.
    is_read_whole: bool = field(default=False, compare=False)  # Whether no limit on the requests ends a pass.
    # A run of format 1 must resume on the requests that it began with: files in name order, the first release's
    # column names with no look at their values, and no request of an unknown size outside an HTTP log.
    format_1_rules: bool = False

    @property
    def chooses_query_keys(self) -> bool:
        return bool(self.query_keys or self.ignore_query_keys)


class Declaration(NamedTuple):
    """A field of `TraceKeys`, taken apart for the modules that derive their own forms of it."""

    name: str
    type: Any
    default: object
    option: Option


def _declarations() -> list[Declaration]:
    defaults = TraceKeys()
    declarations = []
    for declared in fields(TraceKeys):
        value_type, option = get_args(declared.type)
        declarations.append(Declaration(declared.name, value_type, getattr(defaults, declared.name), option))
    return declarations


DECLARATIONS = _declarations()
