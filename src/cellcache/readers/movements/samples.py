"""What each reader of movements returns, whatever its format."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from cellcache.files.columns import TextColumn
from cellcache.jit.arrays import Flags, Floats, Ints

MOST_SAMPLES = 50_000_000
COLUMNS_KEY = "network.mobility_columns"


@dataclass(frozen=True)
class MovementOptions:
    """What the user said about reading movements."""

    columns: Mapping[str, str | int] = field(default_factory=dict)  # A table's columns, by role.
    date_order: str | None = None
    come_and_go: bool | None = None  # None leaves it to the format.


class Samples(NamedTuple):
    """A row for each time that a UE was seen somewhere, in any order.

    Only rows of the same UE and the same time have an order: the UE jumps from the earlier one to the later.
    """

    ues: Ints  # Their names, as `hashed` gives them.
    times: Floats  # In seconds.
    positions: Floats  # x and y in metres, or longitude and latitude.
    in_degrees: bool = False
    come_and_go: bool = False  # Whether a UE is there only from its first sample to its last.
    format: str = "geographic"
    columns: tuple[tuple[str, str], ...] = ()  # Each role, with the name of its column.
    notes: tuple[str, ...] = ()  # What to tell the user.
    is_always_there: bool = False  # Whether the format says that every UE is there from the start to the end.
    shares_names: bool = False  # Whether a UE of the same name in another file is the same UE.
    is_corrected: bool = False  # Whether releases before 0.2.0 took this file, and read it wrongly.

    def select(self, rows: Flags | Ints) -> "Samples":
        return self._replace(ues=self.ues[rows], times=self.times[rows], positions=self.positions[rows])


def hashed(names: list[str]) -> Ints:
    """The ids that these names would have as a trace's clients or stations, so that the two can be matched."""
    import pyarrow as pa

    return TextColumn.from_arrow(pa.array(names, pa.string())).ids()


def persons_apart(persons: Ints, vehicles: Ints) -> Ints:
    """The persons' ids, with others for those that a vehicle has too. SUMO names the two kinds independently."""
    return np.where(np.isin(persons, vehicles), persons ^ hashed(["person"]), persons)
