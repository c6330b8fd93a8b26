"""From the place where a request is made to its zone.

Stations know their zones in advance, so the places must be a finite set of points. If a run has few different places,
those are the set, as `Spots`. Otherwise each place is rounded to a point of a `Lattice`. Both list their `points`, and
find the `index_of` a place among them.
"""

import math
from typing import NamedTuple, Self

import numpy as np

from cellcache.jit.arrays import Floats, Ints

NOWHERE = 1e9  # A coordinate that no station covers.
_FINEST_STEP = 0.01  # Metres.
_ROUND_FACTORS = (1, 1.25, 2, 2.5, 4, 5, 8, 10)  # A lattice's step is one of these times a power of ten.


class Spots(NamedTuple):
    """A set of exact places."""

    keys: np.ndarray  # Each place as the complex number x + iy, which NumPy can sort and search. They are sorted.

    @property
    def points(self) -> Floats:
        return np.column_stack([self.keys.real, self.keys.imag])

    def index_of(self, points: Floats) -> Ints:
        keys = points[:, 0] + 1j * points[:, 1]
        return np.minimum(self.keys.searchsorted(keys), len(self.keys) - 1)


class Lattice(NamedTuple):
    """The multiples of `step` within a rectangle, column by column. One last point stands for all places beyond."""

    step: float
    first: Ints  # The lower corner, in steps.
    shape: Ints  # The numbers of columns and of rows.

    @classmethod
    def over(cls, low: Floats, high: Floats, most: int) -> Self:
        """The finest lattice between these two corners that has a round step, and about `most` points or fewer."""
        sides = np.maximum(high - low, 0)
        step_for_area = math.sqrt(sides.prod() / most)
        step_for_length = sides.max() / most  # This one counts if the rectangle is nearly a line.
        step = _round_up(max(step_for_area, step_for_length, _FINEST_STEP))
        first = np.rint(low / step).astype(np.int64)
        last = np.rint((low + sides) / step).astype(np.int64)
        return cls(step, first, last - first + 1)

    @property
    def points(self) -> Floats:
        columns_and_rows = np.indices(tuple(self.shape)).reshape(2, -1).T
        inside = (columns_and_rows + self.first) * self.step
        return np.concatenate([inside, [[NOWHERE, NOWHERE]]])

    def index_of(self, points: Floats) -> Ints:
        column = np.rint(points[:, 0] / self.step).astype(np.int64) - self.first[0]
        row = np.rint(points[:, 1] / self.step).astype(np.int64) - self.first[1]
        columns, rows = self.shape
        is_inside = (column >= 0) & (column < columns) & (row >= 0) & (row < rows)
        indices: Ints = np.where(is_inside, column * rows + row, columns * rows)
        return indices


def _round_up(step: float) -> float:
    power: float = 10 ** math.floor(math.log10(step))
    return next(power * factor for factor in _ROUND_FACTORS if power * factor >= step)


class Places(NamedTuple):
    """A run's places, with the zone of each."""

    known: Spots | Lattice
    zones: Ints

    def zones_at(self, points: Floats) -> Ints:
        return self.zones[self.known.index_of(points)]
