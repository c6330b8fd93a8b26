"""Finds the hardest value on a scale that still meets a target, in few trials.

1. **Bracket.** From the start, take ever longer steps: to harder values while they meet the target, or to easier ones
   while they miss it.
2. **Narrow.** Try values between the one that meets and the one that misses, until they are close enough.
3. **Look beyond.** Make sure that a clearly easier value has been tried too.

That finds the edge if the metric moves one way. It may not, so every figure is kept, and `reversal` looks through them.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

from cellcache.studies.sizing.keys import Scale
from cellcache.studies.sizing.targets import Target

_LONGEST_STEP = 8.0
_TRIALS_TO_HALVE = 3  # If so many guesses have not halved the bracket, its middle is tried.
_CLEARLY_EASIER = 1.2
_FAR_ENOUGH_TO_COMPARE = 1.05  # The figures at two values that are nearer differ mostly by chance.
_NOISE = 0.02  # A figure may go the wrong way by this share, since any change redraws which requests meet each other.


class Reading(NamedTuple):
    """What a search needs to know of a trial."""

    figure: float | None  # A trial with none misses the target.
    is_as_easy_as_it_gets: bool = False  # Whether easier values are known to change next to nothing.


class Edge(NamedTuple):
    """Two values that are next to each other. If every value met the target, or none did, one of them is None."""

    met: float | None
    missed: float | None


class Search:
    """One search. `measure` runs a trial at a value."""

    def __init__(self, scale: Scale, target: Target, measure: Callable[[float], Reading]) -> None:
        self._scale = scale
        self._target = target
        self._measure = measure
        self._readings: dict[float, Reading] = {}

    @property
    def tried(self) -> list[float]:
        """The values so far, from the hardest to the easiest."""
        return sorted(self._readings, reverse=not self._scale.more_is_easier)

    def meets(self, value: float) -> bool:
        if value not in self._readings:
            self._readings[value] = self._measure(value)
        return self._target.is_met_by(self._readings[value].figure)

    def edge(self, start: float, first_step: float) -> Edge:
        start = self._scale.rounded(start)
        if self.meets(start):
            met, missed = self._walk(start, 1 / first_step)
            if missed is None:
                return Edge(met, None)
        else:
            missed, met_if_any = self._walk(start, first_step)
            if met_if_any is None:
                self._look_the_other_way(start, first_step)
                return Edge(None, missed)
            met = met_if_any
        return Edge(*self._narrow(met, missed))

    def look_beyond(self, met: float) -> None:
        if _ratio(self.tried[-1], met) < _CLEARLY_EASIER:
            self.meets(self._scale.eased(met, _CLEARLY_EASIER))

    def reversal(self) -> tuple[float, float] | None:
        """A harder value and an easier one that did worse, if that is more than noise."""
        tried = self.tried
        for index, harder in enumerate(tried):
            for easier in reversed(tried[index + 1 :]):
                if self._is_clearly_worse(easier, than=harder):
                    return harder, easier
        return None

    def _is_clearly_worse(self, value: float, than: float) -> bool:
        if self.meets(than) and not self.meets(value):
            return True
        figure = self._readings[value].figure
        other = self._readings[than].figure
        if figure is None or other is None or _ratio(value, than) < _FAR_ENOUGH_TO_COMPARE:
            return False
        noise = _NOISE * max(abs(figure), abs(other), abs(self._target.limit))
        return self._target.shortfall(figure) - self._target.shortfall(other) > noise

    def _walk(self, start: float, factor: float) -> tuple[float, float | None]:
        """The last value that fares as the start does, and the first that does not, unless the scale ends first."""
        value = start
        while True:
            following = self._scale.eased(value, factor)
            if following == value or (factor > 1 and self._readings[value].is_as_easy_as_it_gets):
                return value, None
            if self.meets(following) != self.meets(start):
                return value, following
            value = following
            factor = min(max(factor**2, 1 / _LONGEST_STEP), _LONGEST_STEP)

    def _look_the_other_way(self, start: float, first_step: float) -> None:
        """No easier value meets the target. Unless they at least came closer, a harder one may."""
        at_start = self._readings[start].figure
        at_end = self._readings[self.tried[-1]].figure
        if at_start is None:
            return
        if at_end is None or self._target.shortfall(at_end) >= self._target.shortfall(at_start):
            self._walk(start, 1 / first_step)

    def _narrow(self, met: float, missed: float) -> tuple[float, float]:
        widths = []
        while _ratio(met, missed) > self._scale.precision:
            low, high = sorted((met, missed))
            middle = self._scale.rounded(math.sqrt((low or 1) * high))  # Only a scale of whole numbers has a 0.
            if not low < middle < high:
                break
            widths.append(math.log(_ratio(low, high)))
            is_slow = len(widths) > _TRIALS_TO_HALVE and widths[-1] > widths[-1 - _TRIALS_TO_HALVE] / 2
            # A line says nothing of where an overload begins.
            can_guess = low and not is_slow and self._readings[missed].figure is not None
            guess = self._guess(low, high) if can_guess else None
            value = guess or middle
            if self.meets(value):
                met = value
            else:
                missed = value
        return met, missed

    def _guess(self, low: float, high: float) -> float | None:
        """Where the line through the two figures nearest to the limit crosses it on log scales, if between these."""
        limit = self._target.limit
        points = []
        for value, reading in self._readings.items():
            if value and reading.figure and reading.figure * limit > 0:
                points.append((math.log(value), math.log(reading.figure / limit)))
        points.sort(key=lambda point: abs(point[1]))
        if len(points) < 2 or points[0][1] == points[1][1]:
            return None
        (nearest_x, nearest_y), (next_x, next_y) = points[:2]
        crossing = nearest_x - nearest_y * (next_x - nearest_x) / (next_y - nearest_y)
        if not math.log(low) <= crossing <= math.log(high):
            return None
        # A guess that is very near an end would teach little. One a little further off may close the bracket.
        margin = self._scale.precision**0.7
        guess = self._scale.rounded(min(max(math.exp(crossing), low * margin), high / margin))
        return guess if low < guess < high else None


def _ratio(one: float, other: float) -> float:
    """The larger value over the smaller."""
    smaller, larger = sorted((one, other))
    return larger / smaller if smaller else math.inf
