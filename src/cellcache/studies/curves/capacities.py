"""Which sizes of cache a curve has: those that the user lists, a usual series, and the one that matches the log."""

from collections.abc import Callable, Iterable
from itertools import count

from cellcache.errors import InputError
from cellcache.settings import values
from cellcache.state.cache import Capacity

Listed = str | int | Iterable[str | int]

_FIRST_DIGITS = (1, 2, 5)
_CLOSE_ENOUGH = 1.001  # The search ends when its two ends are within this factor.


def read_capacities(listed: Listed) -> list[Capacity]:
    """The capacities in ascending order. Text may list several, with commas."""
    if isinstance(listed, str):
        listed = listed.split(",")
    given = list(listed) if isinstance(listed, Iterable) else [listed]
    capacities = sorted(set(map(_read_capacity, given)))
    if len({capacity.counts_files for capacity in capacities}) != 1:
        raise InputError('--capacities: list either sizes, as in 1MB,10MB, or counts, as in "100 files,1000 files".')
    return capacities


def _read_capacity(value: str | int) -> Capacity:
    text = str(value).strip()
    if len(text) > 1 and text.startswith("0") and text[1].isdigit():
        raise InputError("--capacities: a comma ends a capacity. Write 1000MB, and not 1,000MB.")
    try:
        capacity = values.capacity(text)
    except ValueError as error:
        raise InputError(f"--capacities: {error}") from None
    if isinstance(capacity, values.Share):
        raise InputError('--capacities: a curve takes no percentage. Write it like 10MB or "100 files".')
    return capacity


def usual_capacities(least: int, most: int) -> list[int]:
    """The series 1, 2, 5, 10 and so on, from `least` up to the first that is no less than `most`."""
    capacities = []
    for capacity in (digit * 10**power for power in count() for digit in _FIRST_DIGITS):
        if capacity >= least:
            capacities.append(capacity)
            if capacity >= min(most, values.MAX_CAPACITY):
                break
    return capacities


def capacity_for(wanted: float, hit_ratio: Callable[[int], float], capacities: list[int]) -> int | None:
    """Where the curve first rises to a hit ratio, or None if it does not at any of these ascending capacities.

    A curve can also fall, where large files begin to fit. So the search halves only the first step that gets there.
    """
    too_small = -1
    for enough in [0, *capacities]:
        if hit_ratio(enough) >= wanted:
            break
        too_small = enough
    else:
        return None
    while enough > max(too_small + 1, too_small * _CLOSE_ENOUGH):
        middle = (too_small + enough) // 2
        if hit_ratio(middle) >= wanted:
            enough = middle
        else:
            too_small = middle
    return enough
