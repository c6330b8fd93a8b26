"""Builds an integer program block by block, and solves it with HiGHS within a time limit.

Variables and rows, which are the constraints, are handed out as arrays of their indices. So NumPy's indexing and
broadcasting can say which variable goes into which row. This is a knapsack:

    program = Program()
    taken = program.variables(values, whole=True)
    capacity = program.rows(1, high=room)
    program.add(capacity, taken, sizes)
    is_taken = program.solve(time_limit).is_set(taken)

Which of several equally good solutions HiGHS finds depends on the order in which variables and rows are made.
"""

import math
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from cellcache.errors import InputError
from cellcache.jit.arrays import Flags, Floats, Ints

MAX_VARIABLES = 500_000
DEFAULT_TIME_LIMIT = 60.0  # Seconds.

_SHORTEST_TIME_LIMIT = 0.001
_LARGEST_GAIN = 1e3  # The objective is scaled to this, because the solver's tolerances are absolute.
_OPTIMAL = 0  # These two are statuses of SciPy's `milp`.
_INFEASIBLE = 2
_STANDARD_OUTPUT = 1  # Its file descriptor.


class Solution(NamedTuple):
    """The best solution that was found in time."""

    values: Floats  # Of all variables.
    gap: float  # How much better than this the optimum could still be, as a share of the objective.
    is_optimal: bool

    def is_set(self, variables: Ints) -> Flags:
        """Which of these whole variables are 1. The solver gives them only nearly whole."""
        return self.values[variables] > 0.5


def check_size(variables: int, advice: str) -> None:
    """Refuse a program that is too large, before it is built."""
    if variables > MAX_VARIABLES:
        raise InputError(f"the integer program would have {variables:,} variables, over {MAX_VARIABLES:,}. {advice}")


def all_subsets(count: int) -> Flags:
    """A row of flags for each subset of this many things. Row n has the bits of n, so the empty subset is the first."""
    bits = (np.arange(2**count)[:, None] >> np.arange(count)) & 1
    return bits.astype(bool)


class _Terms(NamedTuple):
    """Some entries of the constraints' matrix."""

    coefficients: NDArray[Any]
    rows: Ints
    variables: Ints


class Program:
    """A program that maximises the sum of its variables times their gains. Every variable lies in [0, 1]."""

    def __init__(self) -> None:
        # Each list has a block for each call that added to it.
        self._gains: list[Floats] = []
        self._is_whole: list[Flags] = []
        self._lows: list[NDArray[Any]] = []
        self._highs: list[NDArray[Any]] = []
        self._terms: list[_Terms] = []
        self._variable_count = 0
        self._row_count = 0

    def variables(self, gains: Floats, *, whole: bool) -> Ints:
        """Make a variable for each gain, and return them in the same shape. A `whole` one is either 0 or 1."""
        first = self._variable_count
        self._variable_count += gains.size
        self._gains.append(gains.ravel())
        self._is_whole.append(np.full(gains.size, whole))
        return np.arange(first, self._variable_count).reshape(gains.shape)

    def rows(self, count: int, low: ArrayLike = -np.inf, high: ArrayLike = np.inf) -> Ints:
        """Make rows with no terms yet. The sum of each one's terms must lie from `low` to `high`."""
        first = self._row_count
        self._row_count += count
        self._lows.append(np.broadcast_to(low, count))
        self._highs.append(np.broadcast_to(high, count))
        return np.arange(first, self._row_count)

    def add(self, rows: ArrayLike, variables: ArrayLike, coefficients: ArrayLike = 1.0) -> None:
        """Add terms to rows. The three broadcast against each other."""
        coefficients, rows, variables = np.broadcast_arrays(coefficients, rows, variables)
        self._terms.append(_Terms(coefficients.ravel(), rows.ravel(), variables.ravel()))

    def solve(self, time_limit: float, gap: float = 0.0) -> Solution | None:
        """Search until the time is up, or the optimum is within `gap`. Returns None if there is no solution at all."""
        from scipy import optimize

        gains = np.concatenate(self._gains)
        scale = _LARGEST_GAIN / (np.abs(gains).max() or 1)
        constraints = optimize.LinearConstraint(self._matrix(), np.concatenate(self._lows), np.concatenate(self._highs))
        with _quiet_standard_output():
            found = optimize.milp(
                -gains * scale,  # The solver minimises.
                integrality=np.concatenate(self._is_whole),
                bounds=optimize.Bounds(0, 1),
                constraints=constraints,
                options={"time_limit": max(time_limit, _SHORTEST_TIME_LIMIT), "mip_rel_gap": gap},
            )
        if found.status == _INFEASIBLE:
            return None
        if found.x is None:
            raise InputError(
                f"the solver found no solution in {time_limit:g} s. Raise the time limit, or shrink the case."
            )
        gap_left = found.mip_gap or 0.0
        if not math.isfinite(gap_left):
            gap_left = 1.0
        return Solution(found.x, gap_left, is_optimal=found.status == _OPTIMAL)

    def _matrix(self) -> Any:
        from scipy import sparse

        coefficients = np.concatenate([terms.coefficients for terms in self._terms]).astype(float)
        rows = np.concatenate([terms.rows for terms in self._terms])
        variables = np.concatenate([terms.variables for terms in self._terms])
        return sparse.csr_array((coefficients, (rows, variables)), shape=(self._row_count, self._variable_count))


@contextmanager
def _quiet_standard_output() -> Iterator[None]:
    """Discard what C code prints. HiGHS has some debugging lines whatever its options say, which would spoil --json."""
    sys.stdout.flush()
    kept = os.dup(_STANDARD_OUTPUT)
    with Path(os.devnull).open("wb") as nowhere:
        os.dup2(nowhere.fileno(), _STANDARD_OUTPUT)
    try:
        yield
    finally:
        os.dup2(kept, _STANDARD_OUTPUT)
        os.close(kept)
