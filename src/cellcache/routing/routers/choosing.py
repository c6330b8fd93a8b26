"""Routes one event with the router that the policy names."""

import time

import numpy as np

from cellcache.errors import InputError
from cellcache.routing.network import Router, Routes, Sample
from cellcache.routing.routers.load_aware import route_by_load
from cellcache.routing.routers.programs import route_by_the_paper
from cellcache.scenarios.schema import LOAD_AWARE

_LOWER_OR_DROP = 'Lower it, or set routing.infeasible = "drop".'


def route(router: Router, sample: Sample) -> Routes:
    """A path for each request. If one has no route, and the router does not drop such, this raises `InputError`."""
    if not len(sample.contents):
        return Routes(paths=[], objective=0.0)
    started = time.perf_counter()
    if not router.drops:
        _check_links(router, sample)
    routes = route_by_load(router, sample) if router.name == LOAD_AWARE else route_by_the_paper(router, sample)
    if not router.drops and not all(routes.paths):
        raise InputError(
            f"routing.min_throughput: under the load, a request has no route that gives it. {_LOWER_OR_DROP}"
        )
    return routes._replace(seconds=time.perf_counter() - started)


def _check_links(router: Router, sample: Sample) -> None:
    """Refuse links that are too slow whatever the load, since the user can then be told just what to change."""
    laws = router.laws
    best_wireless_rtts = sample.wireless.min(axis=1)
    if (laws.strain(best_wireless_rtts) > 1).any():
        raise InputError(
            f"routing.min_throughput: a UE has no link that gives it, so no route exists. {_LOWER_OR_DROP}"
        )
    if sample.from_origin is None and laws.strain(np.array(laws.origin_rtt)) > 1:
        raise InputError("routing.origin_rtt: at this RTT the origin cannot give routing.min_throughput. Lower either.")
