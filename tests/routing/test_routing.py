import itertools
import os
import signal
from collections import Counter
from pathlib import Path

import numpy as np
import psutil
import pytest
from helpers import COMMAND, background, figures, free_port, live_run, settings, wait_until
from hypothesis import given
from hypothesis import settings as examples
from hypothesis import strategies as st

from cellcache import InputError, load_scenario, resume, run, simulate
from cellcache.metrics.series import Interval, coarsened
from cellcache.metrics.table import Totals
from cellcache.observer import Observer
from cellcache.results.presenting.dashboard_data import Detail
from cellcache.routing.experiment import prepare_routing
from cellcache.routing.messages import Tick
from cellcache.routing.network import ORIGIN, Laws, Router, Sample
from cellcache.routing.routers.choosing import route
from cellcache.routing.sequential import route_sequentially
from cellcache.routing.users import Users
from cellcache.traffic.recording import RECORD, Recorder, RecordingFile

LAWS = Laws(0.001, 0.01, 48e6, 100e6, 100e6)


def test_rtt_laws():
    assert LAWS.wired_rtt(np.array([0, 2, 3, 5])).tolist() == [0.002, 0.002, 0.004, 0.008]
    assert LAWS.wireless_rtt(35, 70) == 0.0015 and LAWS.strain(np.array(0.48)) == 1


def path_cost(router, sample, request, path):
    """Equation 1 or 9 for one request, over any path."""
    hops = [LAWS.origin_rtt] if path[0] < 0 else [sample.wired[hop] for hop in itertools.pairwise(path)]
    strains = [
        100e6 / (48e6 / rtt) if np.isfinite(rtt) else np.inf for rtt in [*hops, sample.wireless[request, path[-1]]]
    ]
    if max(strains) > 1 or (router.name == "non-cooperative" and path[0] >= 0 and len(path) > 1):
        return np.inf
    placing = router.origin_cost if path[0] < 0 else 1 - sample.sizes[request] / sample.room[path[0]]
    return placing + (router.network_weight * sum(strains) if "aware" in router.name else len(strains))


def fits(sample, paths):
    copies = {
        (path[0], content, size) for path, content, size in zip(paths, sample.contents, sample.sizes, strict=True)
    }
    return all(
        sum(size for host, _, size in copies if host == station) <= room for station, room in enumerate(sample.room)
    )


@examples(max_examples=30)
@given(
    st.integers(0, 10**6), st.sampled_from(["network-aware", "multi-hop", "non-cooperative"]), st.sampled_from([1, 100])
)
def test_programs_against_all_paths_of_all_requests(seed, name, weight):
    draws, router = np.random.default_rng(seed), Router(name, LAWS, 4.0, weight, 10.0)
    wireless = np.column_stack([draws.uniform(0.001, 0.002, 4), draws.choice([0.0015, np.inf], 4), np.full(4, np.inf)])
    contents = np.sort(draws.integers(0, 3, 4))
    sample = Sample(
        draws.choice([0.002, 0.016, 0.6, np.inf], (3, 3)),
        wireless,
        draws.choice([2, 4, 10], 3),
        contents,
        2 << contents,
    )
    paths = [(-1, 0), (-1, 1), *(path for length in (1, 2, 3) for path in itertools.permutations(range(3), length))]
    options = [
        [path for path in paths if np.isfinite(path_cost(router, sample, request, path))] for request in range(4)
    ]

    def total(choice):
        return sum(path_cost(router, sample, request, path) for request, path in enumerate(choice))

    best = min(total(choice) for choice in itertools.product(*options) if fits(sample, choice))
    routes = route(router, sample)
    assert fits(sample, routes.paths) and [routes.objective, total(routes.paths)] == pytest.approx([best] * 2, abs=2e-3)


def test_the_heuristic_is_within_five_percent_at_every_event():
    objectives = []

    def both(router, sample):
        exact, quick = route(router, sample), route(router._replace(name="network-aware-fast"), sample)
        assert fits(sample, quick.paths)
        objectives.append(quick.objective / exact.objective)
        return exact

    route_sequentially(
        prepare_routing(load_scenario("network-aware", overrides={"routing.events": 20})), Observer(), both
    )
    assert len(objectives) == 20 and 0.999 < min(objectives) <= max(objectives) < 1.05


def test_users_arrive_as_a_poisson_process_and_move_within_their_cells():
    users = Users(prepare_routing(load_scenario("network-aware", overrides={"routing.lifetime": 1})))
    demands = [users.answer(Tick(event)) for event in range(1000)]
    counts = [len(demand.contents) for demand in demands]
    assert (np.mean(counts), np.var(counts)) == pytest.approx((5, 5), rel=0.12)
    cells = [each for demand in demands for each in demand.cells]
    assert {len(each) for each in cells} == {1, 2} and max(far for each in cells for _, far in each) <= 70
    assert len({each[0][1] for each in cells}) > 4000  # Of 200 UEs, so they have moved.


MACRO_OF = (3, 3, 4, 3, 4)  # Three small cells under two macro cells.


def small_case(seed):
    draws = np.random.default_rng(seed)
    wired, from_origin = np.full((5, 5), np.inf), np.array([np.inf] * 3 + [*draws.choice([0.002, 0.016, 0.6], 2)])
    for ends in ((0, 3), (1, 3), (2, 4), (3, 4)):
        wired[ends], wired[ends[::-1]] = draws.choice([0.002, 0.016, 0.6], 2, p=[0.6, 0.3, 0.1])
    wireless, contents = np.full((4, 5), np.inf), np.sort(draws.integers(0, 3, 4))
    for row in wireless:
        row[draws.integers(0, 3, 2)] = draws.uniform(0.001, 0.002, 2)
    hosts = (draws.random((3, 5)) < 0.4)[contents]
    return Sample(wired, wireless, draws.choice([2, 4, 10], 5), contents, 2 << contents, from_origin, hosts)


def rtts_of(sample, request, path):
    wired = [sample.from_origin[b] if a == ORIGIN else sample.wired[a, b] for a, b in itertools.pairwise(path)]
    return [*wired, sample.wireless[request, path[-1]]]


def all_choices(sample, most_hops=4):
    """Each way to give every request a usable path, or none if it has none."""
    ways = [path for length in range(1, 5) for path in itertools.permutations(range(5), length)]
    ways += [(ORIGIN, *path) for path in ways]
    options = [
        [
            path
            for path in ways
            if len(path) <= most_hops
            and max(rtts_of(sample, request, path)) <= 0.48
            and (path[0] == ORIGIN or sample.hosts[request, path[0]])
        ]
        for request in range(4)
    ]
    return [choice for choice in itertools.product(*options) if fits(sample, choice)]


@pytest.mark.parametrize("name", ["network-aware", "multi-hop", "load-aware"])
def test_with_gamma_and_a_wired_origin_routers_match_a_search_of_all_paths(name):
    laws, gaps = LAWS._replace(doubling_load=48e6), []

    def total(sample, choice):
        if name == "load-aware":
            loads = Counter(hop for path in choice for hop in itertools.pairwise(path))
            own = sum(sample.wireless[row, path[-1]] + 0.01 * (path[0] == ORIGIN) for row, path in enumerate(choice))
            return own + sum(count * 0.001 * 2 ** (count + 1) for count in loads.values())
        rooms = [100 if path[0] == ORIGIN else sample.room[path[0]] for path in choice]
        rtts = np.concatenate([rtts_of(sample, row, path) for row, path in enumerate(choice)])
        return (1 - sample.sizes / rooms).sum() + (len(rtts) if name == "multi-hop" else rtts.sum() / 0.48)

    for sample in map(small_case, range(25)):
        routes = route(Router(name, laws, None, 1, 10.0, 100, True, MACRO_OF), sample)
        if choices := all_choices(sample):
            assert tuple(map(tuple, routes.paths)) in choices
            assert routes.objective == pytest.approx(total(sample, routes.paths))
            gaps.append(routes.objective / min(total(sample, choice) for choice in choices) - 1)
        else:
            assert [] in routes.paths
    assert 15 < len(gaps) < 25 and np.mean(gaps) < (0.01 if name == "load-aware" else 1e-5)


def recorded(**keys):
    """A run's result, and each event's sample and paths."""
    events = []

    def keep(router, sample):
        events.append((sample, (routes := route(router, sample)).paths))
        return routes

    keys = {"routing.events": 30} | {key.replace("__", "."): value for key, value in keys.items()}
    return route_sequentially(
        prepare_routing(load_scenario("network-aware", overrides=keys)), Observer(), keep
    ).result, events


def test_both_latencies_and_the_copied_bytes_follow_from_the_paths():
    result, events = recorded(policy__name="network-aware-fast")
    before, after, held, copied, hosts = [], [], set(), 0, {}
    for sample, paths in events:
        loads, routed = Counter(hop for path in paths for hop in itertools.pairwise(path)), [*enumerate(paths)]
        for row, path in (each for each in routed if each[1]):
            before.append(sum(rtts_of(sample, row, path)))
            wired = (0.001 * 2 ** (loads[hop] * 48 // 100 + 1) for hop in itertools.pairwise(path))
            after.append(sum(wired) + sample.wireless[row, path[-1]])
            assert hosts.setdefault(sample.contents[row], sample.hosts[row].tolist()) == sample.hosts[row].tolist()
            assert sample.hosts[row].sum() == 6 and (path[1] >= 30 if path[0] == ORIGIN else sample.hosts[row, path[0]])
        now = {(path[0], sample.contents[row], sample.sizes[row]) for row, path in routed if path and path[0] != ORIGIN}
        held, copied = now, copied + sum(size for *_, size in now - held)
    assert (result.routing.sampled_mean_delay_s, result.mean_delay_s) == pytest.approx(
        (np.mean(before), np.mean(after))
    )
    assert result.routing.sampled_p75_delay_s == pytest.approx(np.quantile(before, 0.75), rel=0.01)
    assert result.fill_bytes == copied > 0


def test_a_miss_is_fetched_once_and_a_dropped_request_stays_dropped():
    arrivals = recorded(routing__lifetime=1, policy__name="non-cooperative")[0].requests
    keys = {"network__capacity": "0 B", "routing__macro_capacity": "0 B", "traffic__size": "1 GB"}
    missing = recorded(policy__name="non-cooperative", **keys)[0]
    assert missing.backhaul_bytes == arrivals * 10**9 and missing.requests > 8 * arrivals
    for name in ("network-aware", "load-aware"):
        nothing = recorded(policy__name=name, routing__min_throughput="100 Gbit/s")[0]
        assert (nothing.routing.dropped_requests, nothing.requests, nothing.total_requests) == (arrivals, 0, arrivals)
        assert "dropped for want of a route" in nothing.warnings[0]


@pytest.mark.slow
def test_the_load_aware_router_beats_the_papers_under_load():
    ours, *theirs = (recorded(policy__name=name)[0] for name in ("load-aware", "network-aware", "multi-hop"))
    for other in theirs:
        assert ours.mean_delay_s < other.mean_delay_s and ours.routing.p95_delay_s < other.routing.p95_delay_s
        assert ours.hit_ratio > other.hit_ratio - 0.02


SMALL = {"network.count": 4, "routing.hosts": 3, "routing.events": 40, "routing.arrivals": 2}


def test_a_trace_runs_to_its_end_with_moving_users_in_both_engines():
    Path("trace").write_text("".join(f"{n / 4} {n * n % 13} {10**9}\n" for n in range(80)))
    Path("moves.csv").write_text("time,ue,x,y\n0,a,0,0\n20,a,400,0\n0,b,10,10\n20,b,90,90\n")
    keys = SMALL | {"routing.events": None, "routing.lifetime": 1, "network.mobility": "moves.csv"}
    result = run(scenario := load_scenario("network-aware", trace="trace", overrides=keys))
    assert figures(result) == figures(simulate(scenario))
    assert result.total_requests == 80 and 10 < result.uncovered_requests < 40 and result.routing.events in (40, 41)
    cut = simulate(load_scenario(scenario, overrides={"routing.interval": "1 s", "routing.events": 5}))
    assert cut.total_requests == 20 and "before the last 60 of 80" in cut.warnings[-1]


@pytest.mark.long
def test_a_paced_run_with_a_remote_host_goes_on_from_its_checkpoints():
    keys = SMALL | {"routing.min_throughput": "10 Gbit/s", "network.mobility": "waypoint"}
    broker = f"127.0.0.1:{free_port()}"
    options = ["--pace", 4, "--checkpoint-every", 0.2, "--listen", broker, "--run-id", "r", "--remote", "0"]
    agent = [*COMMAND, "agent", "station", "--stations", "0", "--broker", f"mqtt://{broker}", "--run-id", "r"]
    with live_run("network-aware", *settings(keys), *options) as live:
        wait_until(lambda: (live.folder / "logs/controller.log").exists())
        with background(*agent) as host:
            live.wait_until_busy()
            controller = live.pid("controller")
            psutil.Process(host.pid).children()[0].kill()  # The launcher does not see this one die.
            wait_until(lambda: live.pid("controller") != controller)
            count = len(live.checkpoints())
            wait_until(lambda: len(live.checkpoints()) > count)
            os.kill(live.process.pid, signal.SIGINT)
            status, partial, errors = live.end()
            assert host.wait(30) == 0
    assert (status, partial["restarts"]) == (130, 1) and "lost its state" in errors and partial["lag_s"] is not None
    assert 0 < partial["routing"]["events"] < 40 and partial["elapsed_s"] > (partial["routing"]["events"] - 2) / 4
    first, *_, newest = live.checkpoints()
    stamp = first.stat().st_mtime_ns
    newest.write_bytes(newest.read_bytes()[:-40])

    class Listener(Observer):
        def progress(self, served, expected):
            assert first.stat().st_mtime_ns == stamp

    whole = resume("live", _observer=Listener())
    assert figures(whole) == figures(simulate(load_scenario("live/scenario.toml"))) and whole.routing.dropped_requests


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"routing.min_throughput": "100 Gbit/s", "routing.infeasible": "fail"}, "no route exists"),
        ({"routing.hosts": 33}, "only 32 stations"),
        ({"policy.name": "lru-all"}, "takes one of network-aware"),
    ],
)
def test_an_infeasible_case_says_so(keys, message):
    with pytest.raises(InputError, match=message):
        simulate(load_scenario("network-aware", overrides=keys))


def test_events_before_the_first_request_are_left_out_of_curves():
    idle, busy = Interval(0, 0.0, Totals()), Interval(2, 1.0, Totals(2, delay=1.0, no_cache_delay=4.0))
    fronts = [np.empty((0, 2), np.int64)]
    assert Detail.of([idle], fronts).history == []
    assert Detail.of([idle, busy], fronts).history == [(2, 0.5, 2.0, 0.0)]
    assert coarsened([idle, busy]) == [busy]


def test_links_of_tiny_weight_are_links():
    keys = {"routing.events": 4, "routing.origin": "direct"}
    usual, tiny = (
        simulate(load_scenario("network-aware", overrides=keys | {"routing.min_throughput": rate})).hit_ratio
        for rate in ("1 kbit/s", "1 bit/s")
    )
    assert tiny == usual


def test_a_recordings_ues_are_used_and_its_places_refused():
    def replayed(ue, x):
        (file := RecordingFile(Path(f"from-{ue}"))).create()
        Recorder(file).append(np.array([(n, n % 7, 10**9, ue, 0, x, x, np.nan, n) for n in range(30)], RECORD))
        return prepare_routing(load_scenario("network-aware", trace=file.path)).replayed

    assert set(replayed(150, np.nan).ues) == {150}
    with pytest.raises(InputError, match="no recording with places"):
        replayed(-1, 5.0)
