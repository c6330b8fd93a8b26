"""The routing heuristic against the integer program, on the same events, at the paper's size and at ten times it."""

import cellcache
from cellcache.observer import Observer
from cellcache.routing.experiment import prepare_routing
from cellcache.routing.routers.choosing import route
from cellcache.routing.sequential import route_sequentially

TENFOLD = {"network.count": 300, "network.ues": 2000, "traffic.files": 1000, "routing.macro_cells": 20}
TENFOLD |= {"routing.arrivals": 50, "routing.events": 12, "routing.time_limit": "30 s"}
FILLING = 10  # Events until the first requests end. They are left out.


def compare(label: str, keys: dict[str, object]) -> None:
    samples = []

    def keep(router, sample):
        samples.append(sample)
        return route(router, sample)

    experiment = prepare_routing(cellcache.load_scenario("network-aware", policy="network-aware-fast", overrides=keys))
    route_sequentially(experiment, Observer(), keep)
    routers = experiment.router, experiment.router._replace(name="network-aware")
    quick, exact = zip(*([route(router, sample) for router in routers] for sample in samples[FILLING:]), strict=True)
    excess = [ours.objective / best.objective - 1 for ours, best in zip(quick, exact, strict=True)]
    ours, theirs = (sum(routes.seconds for routes in each) / len(each) for each in (quick, exact))
    print(
        f"{label}: objective {sum(excess) / len(excess):+.2%} on average, {max(excess):+.2%} at worst (target 5%); "
        f"{ours * 1000:.1f} ms an event against {theirs * 1000:.0f}, ratio {theirs / ours:.0f} (target 20); "
        f"solver's gap up to {max(routes.gap for routes in exact):.2%}"
    )


if __name__ == "__main__":
    compare("the paper's network", {})
    compare("ten times that", TENFOLD)
