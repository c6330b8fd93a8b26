"""Checks the caches' capacities against the sizes of the files."""

import numpy as np

from cellcache.experiment.network_and_traffic import Setting
from cellcache.files.units import SIZE
from cellcache.jit.arrays import Floats, Ints
from cellcache.policies.definition import Policy
from cellcache.state.cache import Capacity
from cellcache.traffic.catalogue_survey import Survey

_POLICIES_WITH_Q = ("qlru-hs", "qlru-dd", "qlru-lazy")
_MOST_POPULAR_KEPT = 10_000


def capacity_warnings(capacities: list[Capacity], setting: Setting) -> list[str]:
    """A warning if no file fits any cache, or if all files fit every cache. Then the policy makes no difference."""
    if setting.scenario.parent and not any(capacity.amount for capacity in capacities):
        return []  # The stations are meant to leave all caching to the parent.
    catalogue = _catalogue_to_judge_by(capacities, setting)
    if _nothing_fits(capacities, catalogue):
        return [_too_small("network.capacity", catalogue)]
    files = len(catalogue.sizes)
    total_bytes = catalogue.sizes.sum(dtype=float)
    if catalogue.complete and all(_has_room(capacity, files, total_bytes) for capacity in capacities):
        total = SIZE.format(float(f"{total_bytes:.3g}"))
        return [
            f"network.capacity: all {files:,} files ({total}) fit in every cache, so no policy has to evict. Lower it."
        ]
    return []


def parent_capacity_warnings(capacity: Capacity, setting: Setting) -> list[str]:
    """A warning if no file fits the parent. With a capacity of 0, it is meant to be only a shared link."""
    if not capacity.amount:
        return []
    catalogue = _catalogue_to_judge_by([capacity], setting)
    if _nothing_fits([capacity], catalogue):
        return [_too_small("parent.capacity", catalogue)]
    return []


def _catalogue_to_judge_by(capacities: list[Capacity], setting: Setting) -> Survey:
    """If nothing at a trace's start fits, a smaller file may yet come later."""
    if _nothing_fits(capacities, setting.catalogue):
        return setting.whole_catalogue()
    return setting.catalogue


def _too_small(key: str, catalogue: Survey) -> str:
    smallest = SIZE.format(int(catalogue.sizes.min()))
    return f"{key}: nothing fits, since the smallest file is {smallest}. Raise it."


def _has_room(capacity: Capacity, files: int, total_bytes: float) -> bool:
    return capacity.amount >= (files if capacity.counts_files else total_bytes)


def _nothing_fits(capacities: list[Capacity], catalogue: Survey) -> bool:
    smallest = int(catalogue.sizes.min())
    return not any(_has_room(capacity, 1, smallest) for capacity in capacities)


def stretched(capacities: list[Capacity], contents: list[Ints], warnings: list[str]) -> list[Capacity]:
    """The capacities, each enlarged if need be to hold its station's planned rows of file and size."""
    enlarged = []
    for capacity, rows in zip(capacities, contents, strict=True):
        needed = len(rows) if capacity.counts_files else int(rows[:, 1].sum())
        enlarged.append(capacity._replace(amount=max(capacity.amount, needed)))
    if enlarged != capacities:
        warnings.append("the plan does not fit network.capacity, so caches were enlarged to hold it.")
    return enlarged


def popular_shares(policy: Policy, fills: bool, capacity: Capacity, catalogue: Survey) -> Floats | None:
    """The shares of the requests that go to the most popular files, as many as would fill a cache.

    They tell afterwards whether `q` was too small for the run, so the answer is None if no `q` limits insertions.
    `fills` is the policy's key `fill`. Of very many files, an even sample is kept.
    """
    if policy.name not in _POLICIES_WITH_Q:
        return None
    by_popularity = np.argsort(-catalogue.popularity, kind="stable")
    costs = np.ones(len(by_popularity)) if capacity.counts_files else catalogue.sizes[by_popularity]
    fits_alone = costs <= capacity.amount
    candidates = by_popularity[fits_alone]
    popular = candidates[np.cumsum(costs[fits_alone], dtype=float) <= capacity.amount]
    fills_free_room = fills or policy.name == "qlru-hs"
    if fills_free_room and len(popular) == len(candidates):  # There is always free room, so q never matters.
        return None
    step = len(popular) // _MOST_POPULAR_KEPT + 1
    return catalogue.popularity[popular[::step]]
