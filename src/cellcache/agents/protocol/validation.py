"""Checks of the arrays in a message.

The decoder has checked each field's type, but not an array's shape or values. Compiled code trusts its indices, so an
agent checks those before it touches any state. A message that fails raises `Malformed`, and is dropped.

Tables and flips are checked by the kernels that read them, in `pending.py` and `flips.py`.
"""

from typing import Any

import numpy as np

from cellcache.agents.protocol.encoding import Malformed
from cellcache.agents.protocol.messages import Briefing, Commit
from cellcache.jit.arrays import Ints
from cellcache.jit.kernels import kernel
from cellcache.model.coverage import Coverage
from cellcache.model.requests import MAX_FILE_BYTES, Requests
from cellcache.model.topology import MAX_NEIGHBOURS
from cellcache.policies.station_group import FRONT_FILES, HASH_BYTES, Report
from cellcache.settings.values import MAX_STATIONS
from cellcache.state.cache import CacheUse

# NumPy's letters for the kinds of array.
_INTS = "i"
_FLOATS = "f"

_FLOAT_COLUMNS = ("times", "ttls", "made")
_REQUEST_KINDS = [_FLOATS if name in _FLOAT_COLUMNS else _INTS for name in Requests._fields]
_FILE_AND_SIZE = 2  # The columns of a list of cached files.
_LATENCY_AND_RATE = 2  # Those of a list of backhauls.
_MOST_ZONES = 1 << 28


def require(condition: object, complaint: str) -> None:
    if not condition:
        raise Malformed(complaint)


def check_briefing(briefing: Briefing, parameters: int) -> None:
    """Check a briefing for an agent whose policy has so many parameters."""
    require(_is_within(briefing.zones, 0, _MOST_ZONES), "wrong zones")
    most_neighbours = min(64 * briefing.holder_words, MAX_NEIGHBOURS)
    _check_coverage(briefing.coverage, len(briefing.zones), most_neighbours)
    zones_with_outsiders = len(briefing.zones) if briefing.channel.is_shared else 0
    require(_is_array(briefing.coverage.outside_snrs, _FLOATS, zones_with_outsiders), "wrong interference")
    backhauls = briefing.channel.own_backhauls
    if backhauls is not None:
        require(_is_array(backhauls, _FLOATS, len(backhauls), _LATENCY_AND_RATE), "wrong backhauls")
        require(_is_within(briefing.coverage.stations, 0, len(backhauls)), "wrong backhauls")
    require(0 < briefing.holder_words <= MAX_NEIGHBOURS // 64, "no stations")
    require(briefing.specs, "no stations")
    require(len(briefing.tuning.parameters) == parameters, "the parameters of another policy")
    for spec in briefing.specs:
        require(0 <= spec.id < MAX_STATIONS, "a wrong station")
        require(_is_array(spec.prefetch, _INTS, len(spec.prefetch), _FILE_AND_SIZE), "a wrong station")
    if briefing.saved_states is not None:
        require(briefing.saved_states.is_sound(len(briefing.specs)), "a wrong state")


def _check_coverage(coverage: Coverage, zones: int, most_neighbours: int) -> None:
    require(_is_array(coverage.starts, _INTS, zones + 1), "wrong zones")
    require(_is_within(coverage.stations, 0, MAX_STATIONS), "wrong links")
    links = len(coverage.stations)
    require(_is_array(coverage.snrs, _FLOATS, links), "wrong links")
    require(coverage.starts[0] == 0 and coverage.starts[-1] == links, "wrong coverage")
    require(_is_within(np.diff(coverage.starts), 0, most_neighbours + 1), "wrong coverage")


def check_report(report: Report, stations: int) -> None:
    """Check a report from a network of so many stations."""
    hosted = len(report.stations)
    require(hosted and _is_within(report.stations, 0, stations), "a wrong report")
    require(_is_array(report.uses, _INTS, hosted, len(CacheUse._fields)), "a wrong report")

    cached_files = report.uses[:, 0]
    front_files = int(cached_files.clip(0, FRONT_FILES).sum())
    require((cached_files >= 0).all(), "wrong contents")
    require(_is_array(report.fronts, _INTS, front_files, _FILE_AND_SIZE), "wrong contents")

    require(len(report.contents_hashes) in (0, HASH_BYTES * hosted), "wrong hashes")
    if report.files is not None:
        require(_is_array(report.files, _INTS, len(report.files)), "a wrong list of files")
    if report.saved_states is not None:
        require(report.saved_states.is_sound(hosted), "a wrong state")


def check_commit(commit: Commit, *, zones: int, stations: int, holder_words: int) -> None:
    """Check a commit from a network of these dimensions."""
    requests = commit.requests
    _check_requests(requests, zones)
    for report in commit.reports:
        check_report(report, stations)
    require(_is_array(commit.holders, _INTS, requests.length, holder_words), "wrong holders")
    require(_is_array(commit.inserted, _INTS, requests.length, holder_words), "wrong holders")

    made = requests.times if requests.made is None else requests.made
    require(np.isfinite(made).all(), "wrong times")
    admissions = len(commit.asked_at)
    require(_is_array(commit.asked_at, _FLOATS, admissions), "wrong times")
    require(_is_array(commit.asked_counts, _INTS, admissions), "wrong times")


def _check_requests(requests: Requests, zones: int) -> None:
    shape = requests.numbers.shape
    for column, kind in zip(requests, _REQUEST_KINDS, strict=True):
        if column is not None and (column.dtype.kind != kind or column.shape != shape):
            raise Malformed("ragged requests")
    require(_is_within(requests.zones, 0, zones), "wrong requests")
    require(_is_within(requests.sizes, 1, MAX_FILE_BYTES + 1), "wrong requests")


def _is_array(array: Any, kind: str, *shape: int) -> bool:
    return bool(array.dtype.kind == kind and array.shape == shape)


def _is_within(values: Ints, low: int, end: int) -> bool:
    """Whether these are integers in one dimension, each at least `low` and below `end`."""
    if values.dtype.kind != _INTS or values.ndim != 1:
        return False
    if len(values) > 1:
        return _all_within(values, low, end)
    # Most arrays of a live run have one value or none, and are quicker to check without a kernel.
    return len(values) == 0 or low <= values.item() < end


@kernel
def _all_within(values: Ints, low: int, end: int) -> bool:
    is_any_outside = False
    for i in range(len(values)):
        # With no branch in it, this loop can use vector instructions.
        is_any_outside |= (values[i] < low) | (values[i] >= end)
    return not is_any_outside
