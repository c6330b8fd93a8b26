"""`gain` and `gain2` against the greedy placement on steady traffic, and against every built-in policy on traces.

Usage: gain.py FOLDER_OF_TRACES [steady] [traces]. Finished points are kept under runs/gain.
"""

import sys
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from cellcache import load_scenario
from cellcache.experiment.traffic import open_shot_noise
from cellcache.observer import Observer
from cellcache.policies.finding import built_in_policies
from cellcache.readers.traces.writers import write_trace
from cellcache.scenarios.loading import open_trace
from cellcache.studies.sweeps.runner import Workers, run_sweeps
from cellcache.studies.sweeps.sweep_file import Sweep
from cellcache.studies.tables.estimates import estimate
from cellcache.studies.tables.table import Table
from cellcache.traffic.replay import Resized
from cellcache.traffic.source import Remarks

FOLDER = Path("runs/gain")
OURS = ["gain", "gain2"]
RIVALS = {
    f"{name} {q or ''}".strip(): {"name": name} | ({"q": q} if q else {})
    for name, policy in built_in_policies().items()
    if name not in (*OURS, "static", "belady")
    for q in ((1, 0.1, 0.01) if "q" in policy.defaults else (None,))
}
STEADY = {
    "qlru-hs": (1_000_000, ["10 GB", "50 GB", "500 GB"]),
    "delay-policies": (3_000_000, ["20 files", "100 files"]),
}
NOISE = {"synthetic": "shot-noise", "days": 1, "requests": 100_000}
TRAFFIC = {
    "Tragen": {"trace": "tragen_gen_sequence.txt.gz", "size_unit": "kB"},
    "CloudPhysics": {"trace": "cloudPhysicsIO.oracleGeneral.zst"},
    "bursts": NOISE | {"lifetimes": ["2 min", "20 min"], "zipf": 0.3, "files": 60_000},
    # These had no part in choosing gain2's constants.
    "AdaptSize": {"trace": "adaptsize_request.trace.xz"},
    "web07": {"trace": "web07.ids.txt.xz", "size": "1 Mbit"},
    "flashes": NOISE | {"lifetimes": ["90 s", "5 min"], "zipf": 0.6, "files": 40_000},
    "hours": NOISE | {"lifetimes": ["10 min", "3 h"], "zipf": 0.8, "files": 80_000},
}
# A scenario, a density, and the bits a second that the loaded model is asked for.
NETWORKS = [("synthetic-cdn", 2, 40e6), ("synthetic-cdn", 5.9, 40e6), ("city", 2.5, 175e6)]
CAPACITIES = ["0.2%", "5%"]


def tables(sweeps: list[dict[str, object]]) -> list[Table]:
    loaded = {FOLDER / "latest" / str(n): Sweep.load(None, keys) for n, keys in enumerate(sweeps)}
    return run_sweeps(loaded, FOLDER / "points", Workers(), Observer())


def by_seed(table: Table, metric: str) -> dict[tuple[object, ...], dict[str, np.ndarray]]:
    """For each setting and policy. A run that overloads its network has no end of delay."""
    found = defaultdict(lambda: defaultdict(list))
    for row in table.points:
        found[tuple(row.settings.values())][row.policy].append(row.figures.get(metric, np.inf))
    return {case: {policy: np.array(values) for policy, values in each.items()} for case, each in found.items()}


def steady() -> None:
    print("| Scenario | Capacity | Density | `gain` | `gain2` |\n|---|---|---|---|---|")
    for name, (warmup, capacities) in STEADY.items():
        keys = {"traffic.warmup": warmup, "traffic.requests": warmup + 500_000}
        vary = {"network.capacity": capacities, "network.density": [2, 5.9, 9.4]}
        (table,) = tables([{"scenario": name, "policies": [*OURS, "greedy-ad"], "set": keys, "vary": vary, "seeds": 3}])
        for (capacity, density), savings in by_seed(table, "delay_saving").items():
            shares = ("{:.1f} ± {:.1f}".format(*estimate([*100 * savings[p] / savings["greedy-ad"]])) for p in OURS)
            print(f"| `{name}` | {capacity} | {density} | {' | '.join(shares)} |", flush=True)


def converted(name: str, folder: Path) -> tuple[str, float]:
    """The traffic as a compact trace, and its mean request in bits."""
    keys = {key: str(folder / value) if key == "trace" else value for key, value in TRAFFIC[name].items()}
    traffic = load_scenario({"traffic": keys}).traffic
    logs = open_trace(traffic) if traffic.trace else open_shot_noise(traffic, 7)
    logs = Resized(logs, 0, traffic.size) if traffic.size else logs
    if not (path := FOLDER / f"{name}.parquet").exists():
        FOLDER.mkdir(parents=True, exist_ok=True)
        write_trace(logs, path, None, lambda *_: None, synthetic=False)
    return str(path), 8 * float(np.concatenate([log.sizes for log in logs.logs(Remarks())]).mean())


def cases(trace: str, bits: float, model: str) -> Iterator[dict[str, object]]:
    for scenario, density, load in NETWORKS:
        keys = {"network.ues": 1000, "network.density": density, "network.mobility": "", "delay.model": model}
        keys |= {"traffic.rate": round(load / bits, 2), "traffic.arrivals": "poisson"}
        yield from ({"scenario": scenario, "trace": trace, "set": keys | {"network.capacity": c}} for c in CAPACITIES)


def entries(labels: list[str]) -> list[dict[str, object]]:
    return [RIVALS.get(label, {"name": label}) | {"label": label} for label in labels]


def traces(folder: Path) -> None:
    """All rivals run on one seed, and the best two of them on three."""
    print("| Traffic | Model | Network | Capacity | Best rival | `gain` | `gain2` | `gain2` against both |")
    for name in TRAFFIC:
        trace, bits = converted(name, folder)
        for model in ("papers", "loaded"):
            sweeps, finals = list(cases(trace, bits, model)), []
            for table in tables([sweep | {"policies": entries([*RIVALS]), "seeds": 1} for sweep in sweeps]):
                delays = by_seed(table, "mean_delay_s")[()]
                finals.append(entries([*OURS, *sorted(delays, key=lambda label: delays[label][0])[:2]]))
            again = [sweep | {"policies": final, "seeds": 3} for sweep, final in zip(sweeps, finals, strict=True)]
            for sweep, table in zip(again, tables(again), strict=True):
                delays = by_seed(table, "mean_delay_s")[()]
                rival = min(delays.keys() - OURS, key=lambda label: delays[label].mean())
                both = min(rival, "gain", key=lambda label: delays[label].mean())
                pairs = (("gain", rival), ("gain2", rival), ("gain2", both))
                leads = ("{:+.1f} ± {:.1f}".format(*estimate([*100 * (delays[a] / delays[b] - 1)])) for a, b in pairs)
                network = f"{sweep['scenario']} {sweep['set']['network.density']}"
                print(
                    "", name, model, network, sweep["set"]["network.capacity"], rival, *leads, "", sep=" | ", flush=True
                )


if __name__ == "__main__":
    parts = sys.argv[2:] or ["steady", "traces"]
    if "steady" in parts:
        steady()
    if "traces" in parts:
        traces(Path(sys.argv[1]))
