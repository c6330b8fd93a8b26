"""In the papers' model links never fill. This warns when the traffic asks more of them than they could carry."""

from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from cellcache.jit.arrays import Floats
from cellcache.jit.kernels import scalar_kernel
from cellcache.metrics.formatting import clock_time
from cellcache.metrics.series import Interval
from cellcache.metrics.table import Totals, figure_of
from cellcache.model.radio import Channel, Radio, modem_of, spread_snr

_PARTS_OF_A_RUN = 24
_FEWEST_REQUESTS = 20
_FEWEST_REQUESTS_IN_A_PART = 1000
_PREFERENCE_FOR_THE_WHOLE_RUN = 0.9  # A part of the run is named only if it is clearly worse than the whole.


class _Demand(NamedTuple):
    """What is asked of a link."""

    share: float  # Of what it can carry.
    link: str
    when: str = ""  # Empty for the whole run.


class _Milestone(NamedTuple):
    """A moment on the traffic's clock, and the totals up to it."""

    time: float
    totals: Totals


def demand_warnings(
    radio: Radio, intervals: Sequence[Interval], station_bytes: Floats, rounding: float, origin_rate: float | None
) -> list[str]:
    """`station_bytes` is what each backhaul fetched, and `rounding` the unit of coarse times.

    `origin_rate` is that of the parent's link, if there is a parent.
    """
    duration = max((interval.end_time for interval in intervals), default=0) + rounding
    if duration <= 0 or intervals[-1].end < _FEWEST_REQUESTS or not len(radio.coverage.snrs):
        return []
    rates = np.array([radio.channel.backhaul_rate(station) for station in range(len(station_bytes))])
    shares = 8 * station_bytes / rates / duration
    busiest = int(shares.argmax())
    demands = [
        _Demand(shares[busiest], f"the backhaul of station {busiest}"),
        *_demands_on_all_stations(radio, _milestones(intervals, duration), rates, rounding),
    ]
    if origin_rate:
        from_origin = sum(interval.totals.parent_fetched_bytes for interval in intervals)
        demands.append(_Demand(8 * from_origin / origin_rate / duration, "the parent's link to the origin"))
    worst = max(demands, key=lambda demand: demand.share * (_PREFERENCE_FOR_THE_WHOLE_RUN if demand.when else 1))
    if not worst.share > 1:
        return []
    return [
        f"the traffic asks at least {worst.share:,.1f} times what {worst.link} can carry{worst.when}, but the papers' "
        'model serves each request on an idle network. For the delays under load, set delay.model = "loaded".'
    ]


def _demands_on_all_stations(
    radio: Radio, milestones: list[_Milestone], backhaul_rates: Floats, rounding: float
) -> Iterator[_Demand]:
    """Over the whole run, and then over each of its parts."""
    channel = radio.channel
    stations = len(backhaul_rates)
    mean_rate = backhaul_rates.mean()
    # No station can send faster than alone at the best SNR, so this understates the air that is needed.
    air_rate = 8 / _least_seconds_per_byte(channel, radio.coverage.snrs.max())
    for start, end in [(milestones[0], milestones[-1]), *pairwise(milestones)]:
        totals = end.totals.minus(start.totals)
        station_seconds = (end.time - start.time + rounding) * stations
        is_part = end.time - start.time < milestones[-1].time
        if station_seconds <= 0 or (is_part and totals.requests < _FEWEST_REQUESTS_IN_A_PART):
            continue
        when = f" from {clock_time(start.time)} to {clock_time(end.time)}" if is_part else ""
        fetched = totals.backhaul_bytes + (figure_of("fill_bytes", totals) or 0)
        yield _Demand(8 * fetched / mean_rate / station_seconds, "the backhaul", when)
        yield _Demand(8 * totals.requested_bytes / air_rate / station_seconds, "the air", when)


@scalar_kernel
def _least_seconds_per_byte(channel: Channel, mean_snr: float) -> float:
    modem = modem_of(channel)
    snr = spread_snr(channel, mean_snr, 1.0)
    return modem.seconds_per_byte(modem.sinr(snr, 0.0) if channel.is_shared else snr)


def _milestones(intervals: Sequence[Interval], duration: float) -> list[_Milestone]:
    """They are about evenly spread over the traffic's clock."""
    milestones = [_Milestone(0.0, Totals())]
    totals = Totals()
    latest = 0.0
    for interval in intervals:
        totals = totals.plus(interval.totals)
        latest = max(latest, interval.end_time)
        if latest >= milestones[-1].time + duration / _PARTS_OF_A_RUN or interval is intervals[-1]:
            milestones.append(_Milestone(latest, totals))
    return milestones
