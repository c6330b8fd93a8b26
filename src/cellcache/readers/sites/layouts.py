"""Layouts that need no file."""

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
    rows, columns = np.divmod(np.arange(count), math.isqrt(count - 1) + 1)
    return np.column_stack([columns, rows]).astype(np.float64)


def _hexagonal(count: int, seed: int) -> Floats:
    """Rings around a centre, so that 7, 19 and 37 stations give the usual clusters."""
    steps = np.arange(-math.isqrt(count) - 1, math.isqrt(count) + 2)
    along, across = (axis.ravel() for axis in np.meshgrid(steps, steps))
    nearest = np.argsort(along**2 + along * across + across**2, kind="stable")[:count]
    return np.column_stack([along + across / 2, across * math.sqrt(3) / 2])[nearest]


def _poisson(count: int, seed: int) -> Floats:
    """A Poisson process given its count: independent uniform points, as dense as the grid's."""
    draws = [uniforms(seed, Purpose.LAYOUT, np.arange(count), axis) for axis in range(2)]
    return np.column_stack(draws) * math.sqrt(count)


def _ring(count: int, seed: int) -> Floats:
    angles = 2 * np.pi * (np.arange(count) / count + 1 / 8)  # Tilted, so that two stations span an area.
    return np.column_stack([np.cos(angles), np.sin(angles)])


# Positions at a spacing of 1.
GENERATORS: dict[str, Callable[[int, int], Floats]] = {
    "grid": _grid,
    "hexagonal": _hexagonal,
    "poisson": _poisson,
    FULL_COVERAGE: _ring,
}
