"""A synthetic stand-in for a CDN trace: the shot-noise model, with a daily cycle.

Each file is born at a random time, and its request rate then decays exponentially. Its *lifetime* is the mean of that
decay, and its *volume*, which follows a Zipf law, is its weight among the files. The constants are round guesses at
CDN traffic. They were fitted to no trace and to no result.

Following millions of rates would be slow. So there are only a few lifetimes, and births lie on a grid. The files that
share a lifetime and a birth form a *cohort*, and fade together. A request draws a cohort by its present rate, and then
a file within it by volume, which does not depend on the time.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from cellcache.jit.arrays import Floats, Ints
from cellcache.model.catalogue import zipf_popularity
from cellcache.model.draws import Purpose, uniforms
from cellcache.model.requests import BATCH
from cellcache.traffic.arrival_times import DAY
from cellcache.traffic.source import Log, Remarks

DEFAULTS = {"files": 2_000_000, "zipf": 0.9, "days": 5.0, "requests": 17_000_000}

_LIFETIMES = np.array([0.125, 1, 7, 365]) * DAY
_LIFETIME_SHARES = np.array([0.1, 0.3, 0.3, 0.3])
_HISTORY = 4  # Files are born for so many lifetimes before the start too, so that the start is not special.
_DAILY_SWING = 0.5  # The request rate rises and falls by this share of its mean.
_STEPS = 1024  # Births, and the moments at which popularity is updated, each lie on a grid this fine.
_LEAST_FADING = 1e-30  # It serves a catalogue so small that at some moment none of it is born yet.

# Sizes are log-normal, within bounds.
_MEDIAN_SIZE = 100_000
_SIZE_SIGMA = 2.0
_SMALLEST_SIZE = 100
_LARGEST_SIZE = 2 * 10**9

# The lanes of a file's draws:
_LIFETIME_LANE = 0
_BIRTH_LANE = 1
_SIZE_RADIUS_LANE = 2
_SIZE_ANGLE_LANE = 3
# The lanes of a request's draws:
_COHORT_LANE = 0
_MEMBER_LANE = 1


@dataclass(frozen=True)
class ShotNoise:
    """A made-up trace of so many requests, over so many days."""

    seed: int
    files: int
    zipf: float
    days: float
    requests: int
    lifetimes: tuple[float, ...] | None = None  # In place of the usual ones, each for an equal share of the files.

    def logs(self, remarks: Remarks) -> Iterator[Log]:
        cohorts = _Cohorts(self)
        sizes = self._sizes()
        moments = np.linspace(0, self.days * DAY, _STEPS + 1)
        requests_by_moment = self._requests_by(moments)
        for start in range(0, self.requests, BATCH):
            numbers = np.arange(start, min(start + BATCH, self.requests))
            times = np.interp(numbers, requests_by_moment, moments)
            steps = requests_by_moment.searchsorted(numbers, side="right") - 1
            cohort_draws = uniforms(self.seed, Purpose.FILE, numbers, _COHORT_LANE)
            chosen = np.empty(len(numbers), np.int64)
            for step in np.unique(steps):
                first, end = steps.searchsorted([step, step + 1])
                chosen[first:end] = cohorts.pick_cohorts(moments[step], cohort_draws[first:end])
            ids = cohorts.pick_members(chosen, uniforms(self.seed, Purpose.FILE, numbers, _MEMBER_LANE))
            yield Log(np.round(times, 3), ids, sizes[ids], progress=(numbers[-1] + 1) / self.requests)

    def file_draws(self, lane: int) -> Floats:
        """A uniform draw for each file."""
        return uniforms(self.seed, Purpose.SHOT, np.arange(self.files), lane)

    def _sizes(self) -> Ints:
        """Each file's size. The Box-Muller method makes a normal draw out of two uniform ones."""
        radii = np.sqrt(-2 * np.log1p(-self.file_draws(_SIZE_RADIUS_LANE)))
        normal = radii * np.cos(2 * np.pi * self.file_draws(_SIZE_ANGLE_LANE))
        unbounded = _MEDIAN_SIZE * np.exp(_SIZE_SIGMA * normal)
        sizes: Ints = np.clip(unbounded, _SMALLEST_SIZE, _LARGEST_SIZE).astype(np.int64)
        return sizes

    def _requests_by(self, moments: Floats) -> Floats:
        """How many requests have been made by each moment. It is the integral of a rate that is lowest at midnight."""
        integral = moments - _DAILY_SWING * DAY / (2 * np.pi) * np.sin(2 * np.pi * moments / DAY)
        requests: Floats = integral / integral[-1] * self.requests
        return requests


class _Cohorts:
    """The files, by lifetime and birth. A cohort's number is its lifetime's index times `_STEPS`, plus its birth's."""

    def __init__(self, noise: ShotNoise) -> None:
        if noise.lifetimes is None:
            lifetimes = _LIFETIMES
            shares = _LIFETIME_SHARES
        else:
            lifetimes = np.array(noise.lifetimes)
            shares = np.full(len(lifetimes), 1 / len(lifetimes))
        lifetime_indices = np.cumsum(shares[:-1]).searchsorted(noise.file_draws(_LIFETIME_LANE), side="right")
        birth_steps = (noise.file_draws(_BIRTH_LANE) * _STEPS).astype(np.int64)
        cohort_of_file = lifetime_indices * _STEPS + birth_steps

        # The files lie on a line, cohort after cohort, and each takes up as much of it as its volume.
        file_volumes = zipf_popularity(noise.files, noise.zipf)
        self._files_on_line = np.argsort(cohort_of_file, kind="stable")
        self._file_ends = np.cumsum(file_volumes[self._files_on_line])
        self._volumes = np.bincount(cohort_of_file, file_volumes, len(lifetimes) * _STEPS)
        self._starts = np.cumsum(self._volumes) - self._volumes

        # The births of each lifetime are spread evenly over a span that ends with the trace.
        duration = noise.days * DAY
        self._lifetimes = np.repeat(lifetimes, _STEPS)
        spans = duration + _HISTORY * self._lifetimes
        shares_into_span = np.tile(np.arange(_STEPS), len(lifetimes)) / _STEPS
        self._births = duration - spans * (1 - shares_into_span)
        # Over a longer span, fewer of the files are alive at once. The factor `spans` makes up for that.
        self._rates_at_birth = self._volumes * spans / self._lifetimes

    def pick_cohorts(self, moment: float, draws: Floats) -> Ints:
        """A cohort for each uniform draw, in proportion to the cohorts' request rates at this moment."""
        ages = moment - self._births
        fading = np.exp(-np.abs(ages) / self._lifetimes)  # Without `abs`, an unborn cohort could overflow.
        fading[ages < 0] = 0.0
        rate_sums = np.cumsum(self._rates_at_birth * np.maximum(fading, _LEAST_FADING))
        cohorts: Ints = rate_sums[:-1].searchsorted(draws * rate_sums[-1], side="right")
        return cohorts

    def pick_members(self, cohorts: Ints, draws: Floats) -> Ints:
        """A file of each cohort for each uniform draw, in proportion to the files' volumes."""
        spots = self._starts[cohorts] + draws * self._volumes[cohorts]
        return self._files_on_line[self._file_ends[:-1].searchsorted(spots, side="right")]
