"""When the two extreme placements are optimal, if every UE reaches every station: ToN, Proposition IV.3.

*Full diversity* keeps one copy each of the most popular files. It is optimal if its least popular file's only copy is
worth as much as a second copy of the most popular file would be. *Full replication* keeps the same most popular files
everywhere. It is optimal if its least popular file's last copy is worth as much as the first of the next file would be.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from cellcache.errors import InputError
from cellcache.jit.arrays import Floats, Ints
from cellcache.planning.problem import Problem

MIXED, DIVERSITY, REPLICATION = range(3)  # The optimal placement, in the result of `regions`.


class Conditions(NamedTuple):
    """Whether each of the two placements is optimal."""

    full_diversity: bool
    full_replication: bool


def conditions(problem: Problem) -> Conditions:
    return _conditions(problem, _falling_popularity(problem), _common_slots(problem))


def regions(problem: Problem, snrs: Floats, latencies: Floats) -> Ints:
    """Which placement is optimal, in a row for each backhaul latency and a column for each linear SNR."""
    falling_popularity = _falling_popularity(problem)
    slots = _common_slots(problem)
    optimal = np.full((len(latencies), len(snrs)), MIXED, np.int64)
    for row, column in np.ndindex(optimal.shape):
        changed = _with_radio(problem, float(snrs[column]), float(latencies[row]))
        met = _conditions(changed, falling_popularity, slots)
        if met.full_replication:
            optimal[row, column] = REPLICATION
        elif met.full_diversity:
            optimal[row, column] = DIVERSITY
    return optimal


def _falling_popularity(problem: Problem) -> Floats:
    return np.sort(problem.popularity)[::-1]


def _common_slots(problem: Problem) -> int:
    """How many files each cache holds. It refuses a problem that the proposition does not cover."""
    slots = problem.slots
    is_uniform = problem.has_equal_snrs and np.ptp(problem.sizes) == 0 and np.ptp(slots) == 0
    if not is_uniform or slots[0] == 0:
        raise InputError(
            "the full-coverage conditions need one SNR, one backhaul, one file size, and one capacity of a file or "
            "more. Try the scenario delay-policies."
        )
    return int(slots[0])


def _with_radio(problem: Problem, snr: float, latency: float) -> Problem:
    """The problem at another SNR and latency. It is good only for `gain_ladder`, which reads just the first SNR."""
    radio = problem.audience.radio
    channel = radio.channel._replace(latency=latency)
    coverage = radio.coverage._replace(snrs=np.array([snr]))
    audience = problem.audience._replace(radio=radio._replace(channel=channel, coverage=coverage))
    return replace(problem, audience=audience)


def _conditions(problem: Problem, falling_popularity: Floats, slots: int) -> Conditions:
    stations = len(problem.limits)
    if stations == 1:  # The two placements are the same.
        return Conditions(full_diversity=True, full_replication=True)

    def popularity(nth: int) -> float:
        """The popularity of the nth most popular file, counting from 1 as the paper does."""
        return float(falling_popularity[nth - 1]) if nth <= len(falling_popularity) else 0.0

    any_file = np.zeros(1, np.int64)  # All have the same size.
    gains = problem.gain_ladder(stations, any_file)[0]
    return Conditions(
        full_diversity=bool(popularity(1) * gains[1] <= popularity(stations * slots) * gains[0]),
        full_replication=bool(popularity(slots + 1) * gains[0] <= popularity(slots) * gains[-1]),
    )
