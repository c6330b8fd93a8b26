"""Finds what a policy that foresees, such as Belady's rule, must know: when each request's file is next asked for."""

from dataclasses import replace

import numpy as np

from cellcache.errors import InputError
from cellcache.model.coverage import Coverage
from cellcache.model.requests import MAX_REQUESTS, is_cacheable
from cellcache.traffic.folding_by_key import next_rows
from cellcache.traffic.workload import Playback, Workload

_MOST_REQUESTS = 10**9


def with_foresight(workload: Workload, coverage: Coverage, policy: str, stations: int, is_live: bool) -> Workload:
    """Play all the requests once, and give each the number of the next one for its file that the station hears."""
    if stations > 1:
        raise InputError(
            f"policy.name: {policy} is for one station, and this network has {stations:,}. Use "
            '--set "network.stations=[[0,0]]" --set network.density=1, or the planner "bound".'
        )
    if is_live or (workload.limit or 0) > _MOST_REQUESTS:
        raise InputError(
            f"policy.name: {policy} reads all requests first, so there can be at most {_MOST_REQUESTS:,}, "
            "and none live. Set traffic.requests, or replay a recording."
        )
    is_covered = coverage.neighbour_counts > 0
    heard_by_batch = []
    files_by_batch = []
    for requests in Playback(workload):
        is_heard = is_covered[requests.zones]
        if requests.marks is not None:
            is_heard &= is_cacheable(requests.marks)
        heard_by_batch.append(is_heard)
        files_by_batch.append(requests.files[is_heard])
    heard_numbers = np.flatnonzero(np.concatenate(heard_by_batch))
    # For a file's last request, `next_rows` gives the row past the end. `MAX_REQUESTS` stands there, for never.
    next_heard = next_rows(np.concatenate(files_by_batch))
    next_asked = np.full(sum(map(len, heard_by_batch)), MAX_REQUESTS)
    next_asked[heard_numbers] = np.append(heard_numbers, MAX_REQUESTS)[next_heard]
    return replace(workload, next_asked=next_asked)
