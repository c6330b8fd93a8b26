"""Warnings that only a finished run can give: signs that its figures do not mean what the user may think."""

from collections.abc import Iterator

from cellcache.experiment.preparing import Experiment
from cellcache.jit.arrays import Ints
from cellcache.metrics.formatting import clock_time
from cellcache.metrics.series import Series
from cellcache.readers.movements.tracks import FileTracks
from cellcache.results.counting.reports import LatestReports
from cellcache.results.counting.small_q import small_q_warnings
from cellcache.state.cache import CacheUse

_NOTABLE_SHARE = 0.05  # Of the requests, or of the traffic's time.


def closing_warnings(
    experiment: Experiment, series: Series, station_requests: Ints, reports: LatestReports
) -> Iterator[str]:
    if series.served > series.warmup:
        yield from small_q_warnings(experiment, station_requests.mean(), series.warmup / series.served)
    if not experiment.outages:
        yield from _many_uncovered(series)
    if isinstance(experiment.workload.mobility, FileTracks):
        yield from _movements_missing(experiment.workload.mobility, series.open.end_time)
    yield from reports.warnings
    yield from _uncounted_insertions(experiment, series, reports)


def _many_uncovered(series: Series) -> Iterator[str]:
    uncovered = series.overall.uncovered
    if uncovered > _NOTABLE_SHARE * series.served:
        yield (
            f"{uncovered / series.served:.0%} of the requests were made where no station reaches, and count "
            "in no figure. Check that UEs and stations are on one map, or raise network.radius."
        )


def _movements_missing(tracks: FileTracks, clock: float) -> Iterator[str]:
    last_movement = max(float(tracks.moments.max()), 0.0)
    if clock > (1 + _NOTABLE_SHARE) * last_movement:
        still = f"UEs stand still from {clock_time(last_movement)}, when their movements end, to {clock_time(clock)}."
        has_missed_all = tracks.moments.max() < 0
        yield still + _shift_advice(tracks) if has_missed_all else still
    time_without_ues = tracks.time_without_ues(clock)
    if time_without_ues > _NOTABLE_SHARE * clock:
        absent = (
            f"the movement file has no UE in {time_without_ues / clock:.0%} of the traffic's time, so UEs stood in "
            "from where they come or go."
        )
        starts_late = tracks.moments.min() > _NOTABLE_SHARE * clock
        yield absent + _shift_advice(tracks) if starts_late else absent


def _shift_advice(tracks: FileTracks) -> str:
    first_time = tracks.start_in_file + tracks.moments.min()
    return f" To start the run at the first movement, set network.mobility_start = {first_time:.15g}."


def _uncounted_insertions(experiment: Experiment, series: Series, reports: LatestReports) -> Iterator[str]:
    """The delay models hear only of insertions of the file that was asked for."""
    all_insertions = CacheUse(*reports.uses.sum(axis=0).tolist()).insertions
    prefetched = sum(len(spec.prefetch) for spec in experiment.stations)
    others = all_insertions - prefetched - series.overall.insertions
    if others > 0:  # An unknown sum fails this test too.
        yield (
            f"the policy made {others:,} insertions of other files than the one asked for, or of one that it held. "
            "They are in neither fill_fetches nor the load."
        )
