"""On a shared channel, when does cooperation between caches pay? `docs/guides/cooperation.md` has the findings.

For each network, policy and seed, this finds the highest request rate that meets a target for the 95th percentile of
delay. The UEs stand still, so what is cached does not depend on the rate. The caches are therefore run once, and only
the delays are worked out at each rate. `gain2` watches the load, so its caches are run anew each time.

    python benchmarks/cooperation.py [PLOT.png]
"""

import math
import sys
import warnings
from concurrent.futures import ProcessPoolExecutor
from functools import cache
from typing import NamedTuple

import numpy as np

import cellcache
from cellcache.delays.choosing import links_of
from cellcache.delays.loaded.network import LoadedNetwork
from cellcache.experiment.preparing import Experiment, prepare
from cellcache.model.requests import Committed, Requests
from cellcache.policies.hosting import host_stations
from cellcache.studies.plots.chart_style import Curve, Panel, chart
from cellcache.traffic.workload import Playback

SEEDS = (1, 2, 3)
TARGETS = (3.0, 6.0)  # Seconds. The longer one is a video segment's length.
LOWEST_RATE = 1.0  # Requests a second.
HIGHEST_RATE = 64.0
HALVINGS = 7  # Of the range between those two, on a log scale. They leave a range of 3%.
WARMUP = 300_000
MEASURED = 50_000
HOPELESS_BACKLOG = 1000  # Transfers. With this many under way, no target is met.
LEAST_GAIN_AT_BOTTLENECK = 1.2
LEAST_GAIN_ANYWHERE = 0.95

# `downtown` at a steady rate, with a fifth of its files and of its caches so that those warm up sooner.
BASE = {
    "network.mobility": None,
    "network.speed": None,
    "network.ues": 2000,
    "network.capacity": "2 GB",
    "traffic.files": 20_000,
    "traffic.peak": 1,
    "traffic.warmup": WARMUP,
    "traffic.requests": WARMUP + MEASURED,
}


class Setting(NamedTuple):
    megabits: int  # The backhaul's rate.
    milliseconds: int = 20  # Its latency.
    density: float = 2.5
    megahertz: int = 40  # The radio's bandwidth.


class Contender(NamedTuple):
    policy: str
    cooperates: bool = True
    q: float | None = None

    @property
    def label(self) -> str:
        return self.policy if self.cooperates else f"{self.policy} alone"


BACKHAULS = (10, 20, 50, 100, 1000)
SETTINGS = [Setting(megabits, megahertz=megahertz) for megahertz in (40, 100) for megabits in BACKHAULS]
SETTINGS += [Setting(megabits, density=density, megahertz=100) for density in (1.5, 4) for megabits in (10, 100)]
SETTINGS += [Setting(megabits, milliseconds, megahertz=100) for milliseconds in (2, 500) for megabits in (10, 100)]
CONTENDERS = [
    *(Contender(policy, cooperates=False) for policy in ("lru-one", "s3fifo-one", "gain")),
    *(Contender(policy, q=q) for policy in ("qlru-hs", "qlru-dd") for q in (0.01, 0.1)),
    *map(Contender, ("2lru-dd", "s3fifo-one", "gain", "gain2")),
]


@cache
def radius_at(density: float) -> float:
    scenario = cellcache.load_scenario("downtown", overrides=BASE | {"network.density": density})
    return float(prepare(scenario).deployment.cells.radii[0])


def scenario_of(setting: Setting, contender: Contender, seed: int, rate: float) -> cellcache.Scenario:
    """A higher density lets UEs use farther stations. The stations' power stays that of `downtown`."""
    radius = radius_at(setting.density)
    keys = {
        "seed": seed,
        "network.radius": radius,
        "radio.snr": 3 + 36.7 * math.log10(radius_at(2.5) / radius),
        "network.max_neighbours": None if contender.cooperates else 1,
        "radio.bandwidth": f"{setting.megahertz} MHz",
        "backhaul.rate": f"{setting.megabits} Mbit/s",
        "backhaul.latency": f"{setting.milliseconds} ms",
        "traffic.rate": rate,
        "policy.q": contender.q,
    }
    return cellcache.load_scenario("downtown", policy=contender.policy, overrides=BASE | keys)


def measured_requests(experiment: Experiment) -> Committed:
    """Run the caches, and return what they made of the requests after the warm-up."""
    stations = host_stations(experiment.stations, experiment.radio, experiment.policy, experiment.tuning)
    batches = list(Playback(experiment.workload))
    holders, inserted = zip(*map(stations.serve, batches), strict=True)
    served = Committed(Requests.joined(batches), np.concatenate(holders), np.concatenate(inserted))
    return served.select(slice(WARMUP, None))


def p95_delay(experiment: Experiment, served: Committed, rate: float) -> float:
    """With the requests' times scaled to this rate."""
    times = served.requests.times * experiment.scenario.traffic.rate / rate
    served = served._replace(requests=served.requests._replace(times=times))
    network = LoadedNetwork(experiment.radio, links_of(experiment))
    delays = []
    for first in range(0, MEASURED, 5000):
        delays.append(network.step(served.select(slice(first, first + 5000))).log.ended.delays)
        if network.under_way > HOPELESS_BACKLOG:
            return math.inf
    delays.append(network.pass_time(math.inf).ended.delays)
    return float(np.quantile(np.concatenate(delays), 0.95))


def highest_rates(setting: Setting, contender: Contender, seed: int) -> list[float]:
    """For each target. It bisects, and interpolates between the last two rates."""

    @cache
    def caches_at(rate: float) -> tuple[Experiment, Committed]:
        experiment = prepare(scenario_of(setting, contender, seed, rate))
        return experiment, measured_requests(experiment)

    @cache
    def p95_at(rate: float) -> float:
        return p95_delay(*caches_at(rate if contender.policy == "gain2" else 1.0), rate)

    def highest_rate(target: float) -> float:
        met = LOWEST_RATE
        missed = HIGHEST_RATE
        for _ in range(HALVINGS):
            middle = math.sqrt(met * missed)
            if p95_at(middle) <= target:
                met = middle
            else:
                missed = middle
        if p95_at(met) > target:
            return 0.0
        # Near overload a delay grows as 1 / (limit - rate), so its inverse is about linear in the rate.
        return float(np.interp(1 / target, [1 / p95_at(missed), 1 / p95_at(met)], [missed, met]))

    return [highest_rate(target) for target in TARGETS]


def rates_in(setting: Setting) -> dict[str, np.ndarray]:
    """By label, a row for each seed and a column for each target. A policy with a q has its better one."""
    warnings.simplefilter("ignore")
    best: dict[str, np.ndarray] = {}
    for contender in CONTENDERS:
        rates = np.array([highest_rates(setting, contender, seed) for seed in SEEDS])
        if contender.label not in best or rates.sum() > best[contender.label].sum():
            best[contender.label] = rates
    return best


def gains_of(rates: dict[str, np.ndarray], label: str, target: int) -> np.ndarray:
    """For each seed, this contender's rate over that of the best with no cooperation under the same seed."""
    alone = np.max([rates[other][:, target] for other in rates if other.endswith("alone")], axis=0)
    with np.errstate(divide="ignore", invalid="ignore"):  # A slow backhaul can miss a target at any rate.
        return rates[label][:, target] / alone


def check_against_a_whole_run() -> None:
    scenario = scenario_of(Setting(20), Contender("gain"), seed=1, rate=8.0)
    whole = cellcache.simulate(scenario).delay_quantiles_s["p95"]
    experiment = prepare(scenario_of(Setting(20), Contender("gain"), seed=1, rate=1.0))
    replayed = p95_delay(experiment, measured_requests(experiment), 8.0)
    if abs(replayed / whole - 1) > 0.01:
        sys.exit(f"a replay gives a p95 of {replayed} s, and a whole run {whole} s")


def draw(found: dict[Setting, dict[str, np.ndarray]], path: str) -> None:
    def percent_more(rates: dict[str, np.ndarray], label: str) -> float:
        alone = max(rates[other][:, -1].mean() for other in rates if other.endswith("alone"))
        return 100 * (rates[label][:, -1].mean() / alone - 1)

    def panel(megahertz: int) -> Panel:
        row = [found[Setting(megabits, megahertz=megahertz)] for megabits in BACKHAULS]
        labels = [label for label in row[0] if not label.endswith("alone")]
        curves = [Curve(label, BACKHAULS, [percent_more(rates, label) for rates in row]) for label in labels]
        curves.append(Curve("the best with no cooperation", BACKHAULS, [0] * len(BACKHAULS), is_reference=True))
        x_label = f"Backhaul (Mbit/s), with a radio of {megahertz} MHz"
        return Panel(x_label, "More traffic carried (%)", curves, log_x=True, ticks={x: str(x) for x in BACKHAULS})

    title = f"What cooperation adds, with 95% of requests served within {TARGETS[-1]:g} s"
    chart(title, [panel(40), panel(100)]).savefig(path, dpi=110)


def main() -> None:
    warnings.simplefilter("ignore")  # Cold caches overload a slow backhaul for a while.
    check_against_a_whole_run()
    found = {}
    with ProcessPoolExecutor() as pool:
        for setting, rates in zip(SETTINGS, pool.map(rates_in, SETTINGS), strict=True):
            found[setting] = rates
            for index, target in enumerate(TARGETS):
                means = ", ".join(f"{label} {each[:, index].mean():.1f}" for label, each in rates.items())
                print(f"{setting}, p95 {target:g} s: {means}; gain by seed {gains_of(rates, 'gain', index).round(2)}")
            sys.stdout.flush()
    if len(sys.argv) > 1:
        draw(found, sys.argv[1])

    gains = [gains_of(rates, "gain", index) for rates in found.values() for index in range(len(TARGETS))]
    least = np.nanmin(gains)
    at_bottleneck = gains_of(found[Setting(10, megahertz=100)], "gain", -1).min()
    print(f"gain at 10 Mbit/s and 100 MHz: {at_bottleneck:.2f} or more (target {LEAST_GAIN_AT_BOTTLENECK})")
    print(f"gain anywhere: {least:.2f} or more (target {LEAST_GAIN_ANYWHERE})")
    sys.exit(bool(at_bottleneck < LEAST_GAIN_AT_BOTTLENECK or least < LEAST_GAIN_ANYWHERE))


if __name__ == "__main__":
    main()
