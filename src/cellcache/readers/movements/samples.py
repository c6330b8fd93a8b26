"""What each reader of movements yields."""

from typing import NamedTuple

from cellcache.files.columns import TextColumn
from cellcache.jit.arrays import Floats, Ints

MOST_SAMPLES = 50_000_000


class Samples(NamedTuple):
    """Where a UE was at a time. Those of one UE and time are in the order in which they hold."""

    ues: Ints  # Hashed names.
    times: Floats
    positions: Floats  # x and y in metres, or longitude and latitude.
    in_degrees: bool = False
    come_and_go: bool = False


def hashed(names: list[str]) -> Ints:
    """As a trace's clients and stations are."""
    import pyarrow as pa

    return TextColumn.from_arrow(pa.array(names, pa.string())).ids()
