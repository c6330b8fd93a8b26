"""What each reader of movements returns, whatever its format."""

from typing import NamedTuple

from cellcache.files.columns import TextColumn
from cellcache.jit.arrays import Floats, Ints

MOST_SAMPLES = 50_000_000


class Samples(NamedTuple):
    """A row for each time that a UE was seen somewhere, in any order.

    Only rows of the same UE and the same time have an order: the UE jumps from the earlier one to the later.
    """

    ues: Ints  # Their names, as `hashed` gives them.
    times: Floats  # In seconds.
    positions: Floats  # x and y in metres, or longitude and latitude.
    in_degrees: bool = False
    come_and_go: bool = False  # Whether a UE is there only from its first sample to its last.


def hashed(names: list[str]) -> Ints:
    """The ids that these names would have as a trace's clients or stations, so that the two can be matched."""
    import pyarrow as pa

    return TextColumn.from_arrow(pa.array(names, pa.string())).ids()
