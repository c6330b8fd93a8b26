"""Delays and utilisation over the traffic's own clock.

The clock is cut into at most 96 periods of one length. When a run outlasts them, each two become one, so their length
doubles as it runs: 15 s, 30 s, 1 min and so on.
"""

import numpy as np

from cellcache.delays.interface import SavedArrays
from cellcache.delays.loaded.event_log import Ended
from cellcache.delays.loaded.link_list import LinkList
from cellcache.jit.arrays import Floats
from cellcache.jit.kernels import bare_kernel
from cellcache.metrics.load_figures import Period, Utilisation

_MOST_PERIODS = 96
_FIRST_LENGTH = 60 / 2**16  # Seconds. Doubling it leads to whole minutes.
# The columns of a period's sums.
_REQUESTS = 0
_DELAY = 1


class Periods:
    """The periods so far, of which the last is still going on."""

    def __init__(self, links: int, saved: SavedArrays | None) -> None:
        self._length = float(saved["length"]) if saved else _FIRST_LENGTH
        self._sums: Floats = saved["sums"].copy() if saved else np.zeros((_MOST_PERIODS, 2))
        # For each period, the time that each link had been busy when it began.
        self._busy_before: list[Floats] = list(saved["busy_before"]) if saved else [np.zeros(links)]

    def state(self) -> SavedArrays:
        return {"length": np.array(self._length), "sums": self._sums.copy(), "busy_before": np.array(self._busy_before)}

    def copy(self) -> "Periods":
        return Periods(len(self._busy_before[0]), self.state())

    @property
    def present_start(self) -> float:
        return (len(self._busy_before) - 1) * self._length

    @property
    def present_end(self) -> float:
        return len(self._busy_before) * self._length

    def add(self, ended: Ended) -> None:
        """Each delay counts in the period in which its request was made."""
        _add_by_period(ended, self._length, self._sums)

    def begin_next(self, busy_time: Floats) -> None:
        """`busy_time` is each link's at the present period's end."""
        self._busy_before.append(busy_time)
        if len(self._busy_before) > _MOST_PERIODS:
            pairs = self._sums[0::2] + self._sums[1::2]
            self._sums = np.concatenate([pairs, np.zeros_like(pairs)])
            self._busy_before = self._busy_before[0::2]
            self._length *= 2

    def figures(self, now: float, busy_time: Floats, link_list: LinkList) -> tuple[list[Period], Utilisation]:
        """A record and the stations' utilisation for each period, if the last one ends now."""
        starts = np.arange(len(self._busy_before)) * self._length
        busy_before = self._busy_before
        sums = self._sums[: len(starts)].copy()
        if len(starts) > 1 and now - starts[-1] < self._length / 4:
            # The last period is too short to stand alone, so the one before takes it in.
            sums[-2] += sums[-1]
            sums = sums[:-1]
            starts = starts[:-1]
            busy_before = busy_before[:-1]
        lengths = np.diff(starts, append=now)
        shares = np.diff([*busy_before, busy_time], axis=0) / np.where(lengths > 0, lengths, 1)[:, None]
        utilisation = link_list.by_station(shares.clip(0, 1))
        if not sums[:, _REQUESTS].any():
            return [], utilisation
        return list(map(_record, starts, sums, utilisation.backhaul, utilisation.air)), utilisation


def _record(start: float, sums: Floats, backhaul: Floats, air: Floats) -> Period:
    """The figures are rounded, since they go into every message for viewers."""
    requests = int(sums[_REQUESTS])
    return Period(
        start_s=start,
        requests=requests,
        mean_delay_s=float(f"{sums[_DELAY] / requests:.6g}") if requests else None,
        backhaul_utilisation=backhaul.max().round(4),
        air_utilisation=air.max().round(4),
    )


@bare_kernel
def _add_by_period(ended: Ended, length: float, sums: Floats) -> None:
    for row in range(len(ended.delays)):
        period = min(int(ended.made[row] / length), len(sums) - 1)
        sums[period, _REQUESTS] += 1
        sums[period, _DELAY] += ended.delays[row]
