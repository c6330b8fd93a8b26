"""A dialect's columns with their roles."""

from dataclasses import dataclass

from cellcache.files.header import name_and_unit

WHERE = "where {}"  # The key of the column that a --where, by its number, looks at.


@dataclass(frozen=True)
class Layout:
    format: str
    names: dict[str, str]  # Of the column in each role.
    positions: dict[str, int]  # Of those, and of the columns that --where names.
    notes: tuple[str, ...] = ()
    comma_is_decimal: bool = False
    size_advice: str = ""  # For a trace in which no sizes were found.
    empty: frozenset[str] = frozenset()  # Optional roles that have no value in the first rows.
    has_ttl: bool = False  # Whether there is such a column, read or not.

    @property
    def is_http(self) -> bool:
        return "status" in self.names

    @property
    def has_sizes(self) -> bool:
        return bool(self.names.keys() & {"size", "sent", "length"})

    @property
    def has_ranges(self) -> bool:
        return bool(self.names.keys() & {"range", "range_start"})

    @property
    def tells_parts(self) -> bool:
        """Whether a row can be for less than its whole object."""
        return self.has_ranges or bool(self.names.keys() & {"sent", "length"})

    def unit(self, role: str) -> str | None:
        return "s" if (self.format, role) == ("compact", "time") else name_and_unit(self.names[role])[1]
