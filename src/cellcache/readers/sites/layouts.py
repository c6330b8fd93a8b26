"""The layouts of stations that need no file: one fixed list, and patterns that are generated for any count."""

import math
from collections.abc import Callable

import numpy as np

from cellcache.jit.arrays import Floats
from cellcache.model.draws import Purpose, uniforms

FULL_COVERAGE = "full-coverage"

# Cell positions in central Berlin, in metres, from OpenCelliD (CC BY-SA 4.0). They are not the papers' own.
BERLIN = [
    (1401, 801), (508, 1148), (1684, 1847), (298, 135), (1507, 2223),
    (1467, 1225), (1821, 383), (466, 1676), (205, 2121), (0, 624),
]  # fmt: skip


def _grid(count: int, seed: int) -> Floats:
    """The smallest square that has room, filled row by row."""
    side = math.isqrt(count - 1) + 1
    rows, columns = np.divmod(np.arange(count), side)
    return np.column_stack([columns, rows]).astype(np.float64)


def _hexagonal(count: int, seed: int) -> Floats:
    """Rings around a centre, so that 7, 19 and 37 stations give the usual clusters."""
    reach = math.isqrt(count) + 1
    steps = np.arange(-reach, reach + 1)
    # Each point is so many steps along the x axis, and so many along an axis at 60 degrees to it.
    along, across = (axis.ravel() for axis in np.meshgrid(steps, steps))
    positions = np.column_stack([along + across / 2, across * math.sqrt(3) / 2])
    squared_distances = along**2 + along * across + across**2  # These are integers, so ties are exact.
    return positions[np.argsort(squared_distances, kind="stable")[:count]]


def _poisson(count: int, seed: int) -> Floats:
    """A Poisson process given its count: independent uniform points, as dense as the grid's."""
    draws = [uniforms(seed, Purpose.LAYOUT, np.arange(count), axis) for axis in range(2)]
    return np.column_stack(draws) * math.sqrt(count)


def _ring(count: int, seed: int) -> Floats:
    """A circle, turned by an eighth so that even two stations span an area."""
    angles = 2 * np.pi * (np.arange(count) / count + 1 / 8)
    return np.column_stack([np.cos(angles), np.sin(angles)])


# Each takes a count and a seed, and gives positions at a spacing of 1.
GENERATORS: dict[str, Callable[[int, int], Floats]] = {
    "grid": _grid,
    "hexagonal": _hexagonal,
    "poisson": _poisson,
    FULL_COVERAGE: _ring,
}
