"""Moving UEs. Where one is depends on the seed, the UE and the time alone.

There are two kinds of `Mobility`: `Waypoints` are drawn at random, and `Tracks` come from a file of movements. Both
have `extremes`, which are points that no UE goes beyond, and `start()`, which returns something with `positions`.
"""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np

from cellcache.jit.arrays import Floats, Ints
from cellcache.jit.instructions import int_pointer
from cellcache.jit.kernels import kernel
from cellcache.jit.views import View
from cellcache.model.draws import Purpose, branch, stream, uniform

_SHORTEST_LEG = 0.1  # Seconds. Time must pass even if a UE draws the goal at which it already stands.
_SPANS = 512  # Into which a file's time is cut, to find the UEs that are present.
_SHORTEST_FILE = 1e-9  # Seconds, so that those spans have a length even if all of a file's moments are 0.
_MOST_ATTEMPTS = 64  # To draw a UE that is present.


@dataclass(frozen=True)
class Waypoints:
    """The random waypoint model: each UE goes straight to a goal at a speed of its own, then at once to the next."""

    seed: int
    starts: Floats  # Where each UE is at the time 0.
    goals: Floats  # The points from which goals are drawn.
    speeds: tuple[float, float]  # The lowest and the highest, in metres a second.

    @property
    def extremes(self) -> Floats:
        return np.concatenate([self.starts, self.goals])

    def start(self) -> "Walk":
        return Walk(self)


class _Leg(View):
    """The straight stretch that a UE is on."""

    legs_begun: int  # Including this one. It is the number of the draws for the next leg.
    begins: float
    ends: float
    from_x: float
    from_y: float
    to_x: float
    to_y: float


class Walk:
    """UEs on their way between waypoints. It keeps only each UE's present leg, so the times asked must never fall."""

    def __init__(self, waypoints: Waypoints) -> None:
        self._waypoints = waypoints
        # Each UE begins at the end of a leg that took no time, and led to its start.
        legs = np.zeros(len(waypoints.starts), _Leg.dtype)
        legs["to_x"] = waypoints.starts[:, 0]
        legs["to_y"] = waypoints.starts[:, 1]
        self._legs = legs.view(np.int64).reshape(-1, _Leg.words)

    def positions(self, ues: Ints, times: Floats) -> Floats:
        """Where each of these UEs is at the time beside it, as rows of x and y."""
        waypoints = self._waypoints
        return _walk(self._legs, waypoints.seed, waypoints.goals, waypoints.speeds, ues, times)


@kernel
def _walk(legs: Ints, seed: int, goals: Floats, speeds: tuple[float, float], ues: Ints, times: Floats) -> Floats:
    slowest, fastest = speeds
    points = np.empty((len(ues), 2))
    for row, ue in enumerate(ues):
        leg = _Leg(int_pointer(legs, 0), ue * legs.shape[1])
        while times[row] >= leg.ends:
            key = branch(branch(stream(seed, Purpose.WAYPOINT.value), ue), leg.legs_begun)
            goal = int(uniform(key, 0) * len(goals))
            speed = slowest + uniform(key, 1) * (fastest - slowest)
            leg.legs_begun += 1
            leg.begins = leg.ends
            leg.from_x = leg.to_x
            leg.from_y = leg.to_y
            leg.to_x = goals[goal, 0]
            leg.to_y = goals[goal, 1]
            distance = math.hypot(leg.to_x - leg.from_x, leg.to_y - leg.from_y)
            leg.ends += max(distance / speed, _SHORTEST_LEG)
        share_done = max(times[row] - leg.begins, 0.0) / (leg.ends - leg.begins)
        points[row, 0] = leg.from_x + share_done * (leg.to_x - leg.from_x)
        points[row, 1] = leg.from_y + share_done * (leg.to_y - leg.from_y)
    return points


class _Presence(NamedTuple):
    """When the UEs of a file are present, with an index by time.

    Time is cut into spans of equal length. The UEs that are present in some part of span s are `members[starts[s]]` up
    to `members[starts[s + 1]]`. The last span lies after the file's end, and stands for all later times.
    """

    arrivals: Floats  # Each UE's first moment.
    departures: Floats  # Each UE's last moment.
    span_seconds: float
    starts: Ints
    members: Ints


@dataclass(frozen=True)
class Tracks:
    """Movements from a file. Each UE goes straight from one *corner* of its track to the next.

    The corners of UE u are `starts[u]` up to `starts[u + 1]`. Before its first and after its last, it stands still.
    """

    seed: int
    names: Ints  # Each UE's name, hashed as a trace's clients are. They are in rising order.
    starts: Ints
    moments: Floats  # When the UE is at each corner.
    corners: Floats  # Rows of x and y.
    come_and_go: bool  # Whether a UE is present only from its first corner to its last.

    @property
    def extremes(self) -> Floats:
        return self.corners

    def start(self) -> Self:
        """Tracks need no state to be followed, so they serve as their own walk."""
        return self

    def positions(self, ues: Ints, times: Floats) -> Floats:
        """Where each of these UEs is at the time beside it, as rows of x and y."""
        return _interpolate(self.starts, self.moments, self.corners, ues, times)

    def askers(self, drawn: Ints, numbers: Ints, times: Floats, clients: Ints | None) -> Ints:
        """The UE that makes each request. It is the one in `drawn`, unless the file knows better.

        A client's request is made by the UE of the same name, if there is one. If requests have no clients and UEs come
        and go, a UE is drawn from those that are present.
        """
        if clients is not None:
            nearest = np.minimum(self.names.searchsorted(clients), len(self.names) - 1)
            return np.where(self.names[nearest] == clients, nearest, drawn)
        if self.come_and_go:
            return _draw_present(self.seed, self._presence, drawn, numbers, times)
        return drawn

    def time_without_ues(self, until: float) -> float:
        """The seconds from 0 in which the file has nobody, up to `until` or to its last moment."""
        if self.come_and_go:
            arrivals = self._presence.arrivals
            departures = self._presence.departures
        else:
            arrivals = np.array([self.moments.min()])
            departures = np.array([self.moments.max()])
        order = arrivals.argsort()
        arrivals = arrivals[order].clip(0, until)
        departures = departures[order].clip(0, until)
        earlier_ones_gone = np.maximum.accumulate(np.append(0.0, departures[:-1]))
        return float((arrivals - earlier_ones_gone).clip(0).sum())

    @cached_property
    def _presence(self) -> _Presence:
        arrivals = self.moments[self.starts[:-1]]
        departures = self.moments[self.starts[1:] - 1]
        span_seconds = max(float(departures.max()), _SHORTEST_FILE) / _SPANS
        members = []
        for span in range(_SPANS + 2):  # One more span begins at the file's last moment, and another is empty.
            is_present = (arrivals < (span + 1) * span_seconds) & (departures >= span * span_seconds)
            members.append(np.flatnonzero(is_present))
        starts = np.cumsum([0, *map(len, members)])
        return _Presence(arrivals, departures, span_seconds, starts, np.concatenate(members))


@kernel
def _interpolate(starts: Ints, moments: Floats, corners: Floats, ues: Ints, times: Floats) -> Floats:
    points = np.empty((len(ues), 2))
    for row, ue in enumerate(ues):
        first = starts[ue]
        end = starts[ue + 1]
        next_corner = first + np.searchsorted(moments[first:end], times[row], side="right")
        # Beyond either end of the track, these two are the same corner.
        before = max(next_corner - 1, first)
        after = min(next_corner, end - 1)
        share_done = 0.0
        if after > before:
            share_done = (times[row] - moments[before]) / (moments[after] - moments[before])
        for axis in range(2):
            points[row, axis] = corners[before, axis] + share_done * (corners[after, axis] - corners[before, axis])
    return points


@kernel
def _draw_present(seed: int, presence: _Presence, drawn: Ints, numbers: Ints, times: Floats) -> Ints:
    """For each request, draw from the members of its span until one is present at that very moment.

    If no attempt finds one, the last attempt stands. If the span has no members, the UE in `drawn` does.
    """
    ues = drawn.copy()
    last_span = len(presence.starts) - 2
    for row in range(len(ues)):
        span = int(min(times[row] / presence.span_seconds, last_span))
        first = presence.starts[span]
        count = presence.starts[span + 1] - first
        if count == 0:
            continue
        key = branch(stream(seed, Purpose.PRESENT.value), numbers[row])
        for attempt in range(_MOST_ATTEMPTS):
            ue = presence.members[first + int(uniform(key, attempt) * count)]
            ues[row] = ue
            if presence.arrivals[ue] <= times[row] <= presence.departures[ue]:
                break
    return ues


Mobility = Waypoints | Tracks
