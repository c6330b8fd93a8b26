"""The command that repeats a comparison under load, for one that ranked on an idle network.

The user's own command could not always be repeated, since its trace may have been a pipe. So the comparison is written
into its folder as a sweep file, with the trace's copy and all that was filled in, and the command names that file.
"""

import hashlib
import shlex
from pathlib import Path

from cellcache.experiment.network_and_traffic import outage_times, set_up
from cellcache.experiment.stations import place_stations
from cellcache.files.units import RATE
from cellcache.files.writing import write_text
from cellcache.scenarios.schema import Scenario
from cellcache.studies.sweeps.points import points_of
from cellcache.studies.sweeps.runner import Workers
from cellcache.studies.sweeps.sweep_file import Sweep
from cellcache.studies.swept_metrics import MEAN_DELAY, NO_CACHE_DELAY, ORIGIN_TRAFFIC, REQUESTED_BYTES, REQUESTS
from cellcache.studies.tables.table import Table, UnderLoad

_GUESSED_BACKHAUL_RATE = "100Mbit/s"
_GUESSED_UTILISATION = 0.5


def prepare_under_load(sweep: Sweep, table: Table, folder: Path, workers: Workers) -> UnderLoad | None:
    """Write the sweep file, and return the command. None if load has a part already, or if nothing was run."""
    points = points_of(sweep)
    if any(point.scenario.delay.model == "loaded" or point.scenario.is_routing for point in points):
        return None
    were_run = [point for point, row in zip(points, table.points, strict=True) if row.figures.get(REQUESTS)]
    scenario = next((point.scenario for point in were_run if not point.planner), None)
    if scenario is None:
        return None

    text = sweep.to_toml()
    # With its content in its name, it overwrites neither a user's file nor that of another comparison.
    file = folder / f"comparison-{hashlib.sha256(text.encode()).hexdigest()[:8]}.toml"
    write_text(file, text)

    guesses = _guesses(scenario, table)
    words = ["cellcache", "compare", _as_argument(file), "--set", "delay.model=loaded"]
    for key, value in guesses.items():
        words += ["--set", f"{key}={value}"]
    if table.rank_by != MEAN_DELAY:
        words += ["--rank-by", table.rank_by]
    words += _options_for(workers)
    words += ["--out", _as_argument(folder / "loaded")]
    return UnderLoad(command=shlex.join(words), guessed_keys=list(guesses))


def _guesses(scenario: Scenario, table: Table) -> dict[str, str]:
    """Values for the keys that load needs, where the scenario has none."""
    guesses = {}
    placed, _ = place_stations(scenario)  # A station file may give the backhauls' rates.
    lacks_backhaul_rate = placed.backhaul.rate is None
    if lacks_backhaul_rate:  # Copies would cost nothing on an endless backhaul either.
        guesses["backhaul.rate"] = _GUESSED_BACKHAUL_RATE
    if _needs_request_rate(scenario):
        work = _most_seconds_of_work(table, has_guessed_backhaul=lacks_backhaul_rate)
        rate = _GUESSED_UTILISATION * len(placed.network.stations) / work
        if scenario.parent and scenario.parent.rate:  # All stations share that one link.
            rate = min(rate, _GUESSED_UTILISATION * scenario.parent.rate / _most_bits_from_origin(table))
        rounded = float(f"{rate:.2g}")
        guesses["traffic.rate"] = f"{rounded:g}"
    return guesses


def _needs_request_rate(scenario: Scenario) -> bool:
    """Traffic with no times of its own has one request a second by default, which may be far too many, or too few."""
    if scenario.traffic.rate is not None:
        return False
    if outage_times(scenario):  # Another rate would move such an outage.
        return False
    return set_up(scenario, whole_catalogue=False).catalogue.start is None


def _most_seconds_of_work(table: Table, *, has_guessed_backhaul: bool) -> float:
    """An upper estimate of how long a request keeps links busy, under the policy that makes the most copies."""
    estimates = []
    for mean in table.summary:
        if traffic := table.traffic_of(mean):
            one_copy = mean.figures[NO_CACHE_DELAY]
            if has_guessed_backhaul:
                bits = 8 * mean.figures[REQUESTED_BYTES] / mean.figures[REQUESTS]
                one_copy += bits / RATE.parse(_GUESSED_BACKHAUL_RATE)
            estimates.append(one_copy * max(traffic.multiple, 1))
    return max(estimates, default=1.0)


def _most_bits_from_origin(table: Table) -> float:
    """For each request, under any policy."""
    figures = [mean.figures for mean in table.summary if mean.figures.get(ORIGIN_TRAFFIC)]
    return max((8 * each[ORIGIN_TRAFFIC] / each[REQUESTS] for each in figures), default=1.0)


def _options_for(workers: Workers) -> list[str]:
    words = []
    if workers.engine != Workers().engine:
        words += ["--engine", workers.engine]
    if workers.jobs:
        words += ["--jobs", str(workers.jobs)]
    if workers.scheduler:
        words += ["--scheduler", workers.scheduler]
    return words


def _as_argument(path: Path) -> str:
    """A path that begins with a hyphen would be taken for an option."""
    return f"./{path}" if str(path).startswith("-") else str(path)
