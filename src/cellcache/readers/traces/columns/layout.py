"""A dialect's columns with their roles. It is worked out once, and says how to read every row in that dialect."""

from dataclasses import dataclass

from cellcache.files.header import name_and_unit
from cellcache.readers.traces.columns.names import VERDICT_ROLES

OBJECT_ROLES = ("id", "url", "request")  # Of those that a trace has, the first names the object.


def where_key(number: int) -> str:
    """The key that stands in for a role, for the column that the --where option of this number looks at."""
    return f"where {number}"


@dataclass(frozen=True)
class Layout:
    """The columns that are read, by role."""

    format: str
    names: dict[str, str]  # The name of the column in each role.
    indexes: dict[str, int]  # The index of the column in each role, and under each `where_key`.
    notes: tuple[str, ...] = ()
    comma_is_decimal: bool = False
    size_advice: str = ""  # What to tell the user if no sizes were found.
    empty_roles: frozenset[str] = frozenset()  # Optional roles that have no value in the first rows.
    has_ttl: bool = False  # Whether a column holds times to live, even if it is not read.
    address_bytes: int = 0  # The unit of the ids, if --chunk is to read them as a disk's addresses.
    # Whether earlier releases may have merged sites or disks, counted a shield's rows, or missed a nested column.
    was_misread: bool = False

    @property
    def is_http(self) -> bool:
        return "status" in self.names

    @property
    def has_sizes(self) -> bool:
        return self._has_any("size", "sent", "length")

    @property
    def has_verdicts(self) -> bool:
        return self._has_any(*VERDICT_ROLES)

    @property
    def tells_parts(self) -> bool:
        """Whether a row can be for less than its whole object."""
        return self._has_any("range", "range_start", "sent", "length") or self.address_bytes > 0

    def unit(self, role: str) -> str | None:
        """The unit that the column's name gives, as `size (kB)` does."""
        if self.format == "compact" and role == "time":
            return "s"
        _, unit = name_and_unit(self.names[role])
        if unit == "s" and role not in ("time", "ttl"):
            return None  # Azure's Log Analytics ends the name of each column of strings with `_s`.
        return unit

    def _has_any(self, *roles: str) -> bool:
        return not self.names.keys().isdisjoint(roles)
