"""Finds what the values of samples show to be wrong or doubtful, whatever their format."""

from collections.abc import Iterator

import numpy as np

from cellcache.jit.arrays import Flags
from cellcache.readers.movements.samples import MovementOptions, Samples
from cellcache.readers.sites.projection import to_space

FASTEST = 150.0  # Metres a second, which no train reaches.
_NOISE = 100.0  # Metres by which a receiver that stands still may seem to jump.
_FASTEST_FLIGHT = 350.0
_STRAY = 10_000.0  # Metres. A lone position is left out only if it is at least so far off.
_NOTABLE_SHARE = 0.2


def without_failed_fixes(samples: Samples) -> Samples:
    """Leave out the positions at 0°, 0°, which a receiver with no fix logs, unless the others are near there."""
    if not samples.in_degrees:
        return samples
    is_failed = (samples.positions[:, 0] == 0) & (samples.positions[:, 1] == 0)
    others = samples.positions[~is_failed]
    if not is_failed.any() or (np.abs(others) < 1).all():
        return samples
    note = f"left out {is_failed.sum():,} positions at latitude 0 and longitude 0, which mean that GPS had no fix."
    return samples.select(~is_failed)._replace(notes=(*samples.notes, note), is_corrected=True)


def without_stray_fixes(samples: Samples) -> Samples:
    """Leave out each lone position that its UE can neither have reached nor come back from. `samples` are in order."""
    if not samples.in_degrees:
        return samples
    points = to_space(samples.positions)

    def is_too_far(earlier: slice, later: slice) -> Flags:
        distances = np.linalg.norm(points[later] - points[earlier], axis=1)
        return np.asarray(distances > _STRAY + _FASTEST_FLIGHT * (samples.times[later] - samples.times[earlier]))

    before = slice(None, -2)
    middle = slice(1, -1)
    after = slice(2, None)
    is_stray = np.zeros(len(points), bool)
    is_stray[middle] = samples.ues[before] == samples.ues[after]
    is_stray[middle] &= is_too_far(before, middle) & is_too_far(middle, after) & ~is_too_far(before, after)
    # If one follows upon another, the rows are rather those of two UEs in turn.
    if not is_stray.any() or (is_stray[1:] & is_stray[:-1]).sum() > _NOTABLE_SHARE * len(points):
        return samples
    note = f"left out {is_stray.sum():,} lone positions that are too far from those before and after to be true."
    return samples.select(~is_stray)._replace(notes=(*samples.notes, note), is_corrected=True)


def jumps_about(samples: Samples) -> bool:
    """Whether many legs are impossibly fast, as they are when the rows of several UEs are taken for one's."""
    ordered = samples.select(np.lexsort((samples.times, samples.ues)))
    return _has_many_jumps(without_failed_fixes(ordered))


def notes_on_tracks(samples: Samples, options: MovementOptions) -> Iterator[str]:
    """`samples` are in the order of their UEs and times."""
    if (samples.in_degrees or samples.columns) and _has_many_jumps(samples):
        yield "UEs often move at over 500 km/h. Check that each has a name of its own, and the unit of the times."
    if options.come_and_go is None and not samples.come_and_go and not samples.is_always_there:
        absent_share = _absent_share(samples)
        if absent_share > _NOTABLE_SHARE:
            yield (
                f"UEs spend {absent_share:.0%} of the time before their first position or after their last, and ask "
                'from there. If they are absent then, set network.mobility_presence = "listed"; if not, "always".'
            )


def _has_many_jumps(samples: Samples) -> bool:
    points = to_space(samples.positions) if samples.in_degrees else samples.positions
    is_leg = samples.ues[1:] == samples.ues[:-1]
    distances = np.linalg.norm(np.diff(points, axis=0), axis=1)
    jumps = (is_leg & (distances > _NOISE + FASTEST * np.diff(samples.times))).sum()
    return bool(jumps > max(1, _NOTABLE_SHARE * is_leg.sum()))


def _absent_share(samples: Samples) -> float:
    """The mean share of the file's time that lies outside a UE's track. A UE with one position is meant to stay."""
    firsts = np.flatnonzero(np.append(True, samples.ues[1:] != samples.ues[:-1]))
    lasts = np.append(firsts[1:], len(samples.ues)) - 1
    durations = samples.times[lasts] - samples.times[firsts]
    if not durations.any():
        return 0.0
    return float(1 - durations[durations > 0].mean() / np.ptp(samples.times))
