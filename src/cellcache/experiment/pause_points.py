"""The moments at which every engine pauses between two requests, to empty some caches or to look into all of them.

They are fixed before a run starts, by request number, so that both engines pause at just the same ones.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from cellcache.model.outages import Outage

_OCCUPANCY_SAMPLES = 64


class Stop(NamedTuple):
    """One pause."""

    at: int  # It comes as soon as this many requests are served.
    wiped: list[int]  # The stations that then lose their caches.
    sample: bool  # Whether the cached files are then listed, to compare them with a plan's.


def plan_stops(outages: Sequence[Outage], sampled: range) -> list[Stop]:
    """The stops, in order: one where an outage loses a cache, and some spread evenly over the `sampled` requests."""
    samples = _sample_moments(sampled)
    losses = [outage for outage in outages if outage.loses_cache]
    stops = []
    for at in sorted(samples | {outage.start for outage in losses}):
        wiped = [outage.station for outage in losses if outage.start == at]
        stops.append(Stop(at, wiped, sample=at in samples))
    return stops


def _sample_moments(sampled: range) -> set[int]:
    """The middles of equal parts of the range."""
    if not sampled:
        return set()
    middles = (np.arange(_OCCUPANCY_SAMPLES) + 0.5) / _OCCUPANCY_SAMPLES
    offsets = (middles * len(sampled)).astype(np.int64)
    return set((sampled.start + offsets).tolist())
