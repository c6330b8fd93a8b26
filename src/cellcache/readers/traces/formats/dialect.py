"""What every format provides: its columns' names, and a way to split its data into them."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

from cellcache.files.columns import Column
from cellcache.jit.arrays import Flags, Ints


@dataclass(frozen=True)
class Fields:
    """Some rows of a trace, split into columns that have not been interpreted yet."""

    lines: Ints  # Each row's line number. In a binary format it is the record's number, from 1.
    columns: dict[str, Column]
    broken: dict[str, Flags] = field(default_factory=dict)  # The rows that could not be made out, by cause.
    repeated_headers: Flags | None = None  # The rows that repeat the header, as in files that were joined end to end.
    other_messages: Flags | None = None  # The rows that are a server's other output, such as its errors.
    commented: int = 0  # How many lines among the rows look like rows, but were passed over since they start with `#`.
    notes: tuple[str, ...] = ()


@dataclass(frozen=True)
class Dialect(ABC):
    """A format with its details, such as a CSV's delimiter and column names.

    Files of equal dialects are read alike, and small ones together.
    """

    format: str
    names: tuple[str, ...]
    notes: tuple[str, ...] = field(default=(), kw_only=True)
    has_fixed_roles: bool = field(default=False, kw_only=True)  # The format defines the roles, and `names` are those.

    @property
    def comma_is_decimal(self) -> bool:
        """Whether a comma in a number can be taken for a decimal mark with no further evidence."""
        return False

    @property
    def is_headerless(self) -> bool:
        """Whether users know the columns by number alone."""
        return False

    def was_hidden(self, name: str) -> bool:
        """Whether earlier releases read such a file without seeing this column."""
        return False

    @abstractmethod
    def split(self, data: Any, indexes: Mapping[str, int]) -> Iterator[Fields]:
        """The columns of these indexes, under the same keys, which are mostly roles. No `Fields` is empty.

        A text format's data is a `Block`. A binary format has a type of its own, which only its dialect looks into.
        """


# A file's data, less its header, in order. Each stretch comes with its dialect, since that can change within a file.
DataWithDialects = Iterator[tuple[Dialect, Any]]
