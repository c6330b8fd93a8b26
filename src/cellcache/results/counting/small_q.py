"""Whether a run was too short for its policy's q."""

from collections.abc import Iterator

import numpy as np

from cellcache.experiment.preparing import Experiment

SMALL_Q = "policy.q: "


def small_q_warnings(experiment: Experiment, requests: float, warm_share: float) -> Iterator[str]:
    """A file is missed about 1 / q times before it enters. That is too many if it costs the files which would fill a
    cache over half of their hits. `requests` are those of a mean station, with the warm-up's share.
    """
    if experiment.popular is None:
        return
    q = float(dict(zip(experiment.policy.defaults, experiment.tuning.parameters, strict=True))["q"])
    counts = experiment.popular * requests

    def hits(q: float) -> float:
        missed = ((1 - q) ** (counts * warm_share) - (1 - q) ** counts) / q
        return float(np.maximum(counts * (1 - warm_share) - missed, 0).sum())

    if q > 0 and hits(q) < hits(1.0) / 2:
        proviso = ", if the rest of the trace is like its start" if experiment.popular_is_sampled else ""
        yield (
            f"{SMALL_Q}{q:g} is too small for a run of this length{proviso}. A station takes a file in after about "
            f"{1 / q:,.0f} misses, and few are asked for so often, so this result understates what caching saves. "
            "Raise it, or run `cellcache compare`."
        )
