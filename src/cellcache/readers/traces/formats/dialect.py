"""What every format provides: its columns' names, and a way to split its data into them."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

from cellcache.files.columns import Column
from cellcache.jit.arrays import Flags, Ints


@dataclass(frozen=True)
class Fields:
    """Some rows of a trace."""

    lines: Ints
    columns: dict[str, Column]
    broken: dict[str, Flags] = field(default_factory=dict)  # Rows that could not be made out, by cause.
    headers: Flags | None = None  # Rows that repeat the header.
    commented: int = 0  # Lines among them that look like rows, but start with `#`.
    notes: tuple[str, ...] = ()


@dataclass(frozen=True)
class Dialect(ABC):
    """A format with its details, such as a CSV's delimiter and column names.

    Files of equal dialects are read alike, and small ones together.
    """

    format: str
    names: tuple[str, ...]
    notes: tuple[str, ...] = field(default=(), kw_only=True)
    has_fixed_roles: bool = field(default=False, kw_only=True)  # The format defines them, and `names` are roles.

    @property
    def comma_is_decimal(self) -> bool:
        return False

    @property
    def is_headerless(self) -> bool:
        """Whether users know the columns by number alone."""
        return False

    @abstractmethod
    def split(self, data: Any, positions: Mapping[str, int]) -> Iterator[Fields]:
        """The columns at these positions, under the same keys. A text format's data is a `Block`."""


Sections = Iterator[tuple[Dialect, Any]]  # A file's data in order, less its header.
