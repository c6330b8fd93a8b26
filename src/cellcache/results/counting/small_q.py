"""Warns when a run was too short for its policy's q.

A station misses a file about 1 / q times before it takes it in. That is too often if it costs the files that would
fill a cache over half of their hits.
"""

from collections.abc import Iterator

import numpy as np

from cellcache.experiment.preparing import Experiment
from cellcache.jit.arrays import Floats

SMALL_Q = "policy.q: "  # The start of the warning, by which a sweep knows it.


def small_q_warnings(experiment: Experiment, station_requests: float, warmup_share: float) -> Iterator[str]:
    """`station_requests` are those of a mean station, of which the warm-up had `warmup_share`."""
    if experiment.popular is None:
        return
    parameters = dict(zip(experiment.policy.defaults, experiment.tuning.parameters, strict=True))
    q = float(parameters["q"])
    file_requests = experiment.popular * station_requests
    if q > 0 and _hits(q, file_requests, warmup_share) < _hits(1.0, file_requests, warmup_share) / 2:
        proviso = ", if the rest of the trace is like its start" if experiment.popular_is_sampled else ""
        yield (
            f"{SMALL_Q}{q:g} is too small for a run of this length{proviso}. A station takes a file in after about "
            f"{1 / q:,.0f} misses, and few are asked for so often, so this result understates what caching saves. "
            "Raise it, or run `cellcache compare`."
        )


def _hits(q: float, file_requests: Floats, warmup_share: float) -> float:
    """The expected hits after the warm-up, if each miss inserts with the chance q and nothing is evicted."""
    misses = ((1 - q) ** (file_requests * warmup_share) - (1 - q) ** file_requests) / q
    return float(np.maximum(file_requests * (1 - warmup_share) - misses, 0).sum())
