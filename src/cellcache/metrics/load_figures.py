"""What the loaded model says of its links: the `load` key of a result, and each station's utilisation."""

from typing import NamedTuple

from cellcache.jit.arrays import Floats
from cellcache.metrics.record import ResultRecord


class Overload(ResultRecord):
    """A link to which transfers came faster than they could end."""

    station: int | None  # The parent's link to the origin is no station's.
    link: str  # "air", "backhaul" or "origin".
    since_s: float


class Period(ResultRecord):
    """A span of the traffic's own clock. Its utilisations are those of the busiest station."""

    start_s: float
    requests: int
    mean_delay_s: float | None
    backhaul_utilisation: float
    air_utilisation: float


class LoadFigures(ResultRecord):
    """The `load` of a result. Its utilisations are those of the busiest station, after the warm-up."""

    clock_s: float
    warmup_s: float | None = None  # When the warm-up ended, or during it, the present time.
    backhaul_utilisation: float | None
    air_utilisation: float | None
    overloads: list[Overload]
    periods: list[Period]


class Utilisation(NamedTuple):
    """The shares of the time that links were busy. The last axis of each array is the station."""

    backhaul: Floats
    air: Floats
