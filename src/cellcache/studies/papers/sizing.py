"""Loads a paper's sweeps at the size that the user asks for, and on the user's trace where the paper used its own."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import TypeVar

from cellcache.experiment.traffic import with_defaults
from cellcache.scenarios.loading import load_scenario
from cellcache.scenarios.schema import Traffic
from cellcache.studies.papers.delay_policies_on_traces import SHORT_LIVED
from cellcache.studies.sweeps.sweep_file import Sweep

_FEWEST_SEEDS = 5
_QUICK_SEEDS = 2
_QUICK_REQUESTS = 40_000
_QUICK_FILES = 3000
_QUICK_UES = 300
_QUICK_EVENTS = 25
_QUICK_FILES_TO_PLAN = 150

_Value = TypeVar("_Value")


@dataclass(frozen=True)
class Variant:
    """How a reproduction is to differ from the sweep files."""

    quick: bool
    scale: float  # It multiplies the length of each run, or else the number of seeds.
    seeds: int | None
    trace: str | None
    reading: Mapping[str, object]  # Keys of [traffic] for that trace.


def sweeps_of(paper: str, variant: Variant) -> dict[str, Sweep]:
    """The paper's sweeps, by the names of their files."""
    paths = sorted((Path(__file__).parent / paper).glob("*.toml"))
    if variant.trace:
        paths = [path for path in paths if not path.stem.endswith(SHORT_LIVED)]
    return {path.stem: _adapted(str(path), variant) for path in paths}


def _adapted(file: str, variant: Variant) -> Sweep:
    sweep = _resized(file, variant)
    seeds = variant.seeds
    if variant.quick:
        seeds = seeds or _QUICK_SEEDS
        sweep = _with_fewer_settings(sweep)
    if seeds:
        sweep = sweep.model_copy(update={"seeds": list(range(1, seeds + 1))})
    return sweep


def _resized(file: str, variant: Variant) -> Sweep:
    written = Sweep.load(file)
    scenario = load_scenario(written.scenario, overrides=written.set)
    traffic = with_defaults(scenario.traffic)
    if written.plan_only or scenario.routing:
        # These papers' runs are short, so their size is in their number.
        seeds = max(round(len(written.seeds or []) * variant.scale), _FEWEST_SEEDS)
        smaller = _quick_keys_of_short_runs(traffic, is_routing=bool(scenario.routing)) if variant.quick else {}
        unvaried = {key: value for key, value in smaller.items() if key not in written.vary}
        return Sweep.load(file, {"seeds": seeds, "set": unvaried})

    keys: dict[str, object] = {"network.ues": _QUICK_UES} if variant.quick else {}
    stands_in_for_a_trace = bool(traffic.synthetic)
    if stands_in_for_a_trace and variant.trace:
        return _on_users_trace(file, keys, variant)
    return Sweep.load(file, {"set": keys | _keys_of_length(traffic, variant)})


def _quick_keys_of_short_runs(traffic: Traffic, *, is_routing: bool) -> dict[str, int]:
    if is_routing:
        return {"routing.events": _QUICK_EVENTS}
    assert traffic.files
    return {"traffic.files": min(traffic.files, _QUICK_FILES_TO_PLAN)}


def _on_users_trace(file: str, keys: dict[str, object], variant: Variant) -> Sweep:
    keys = keys | dict(variant.reading)
    if variant.quick:
        keys["traffic.requests"] = _QUICK_REQUESTS
    sweep = Sweep.load(file, {"trace": variant.trace, "set": keys})
    return sweep.model_copy(update={"title": str(sweep.title).replace("a synthetic trace", "your trace")})


def _keys_of_length(traffic: Traffic, variant: Variant) -> dict[str, object]:
    """The warm-up keeps its share of the run."""
    assert traffic.requests
    scale = _QUICK_REQUESTS / traffic.requests if variant.quick else variant.scale
    keys: dict[str, object] = {
        "traffic.requests": round(traffic.requests * scale),
        "traffic.warmup": round(traffic.warmup * scale),
    }
    if variant.quick:
        keys["traffic.files"] = _QUICK_FILES
    return keys


def _with_fewer_settings(sweep: Sweep) -> Sweep:
    vary = {key: _first_middle_and_last(choices) for key, choices in sweep.vary.items()}
    plot = sweep.plot
    if plot.x_ticks:
        plot = plot.model_copy(update={"x_ticks": _first_middle_and_last(plot.x_ticks)})
    return sweep.model_copy(update={"vary": vary, "plot": plot})


def _first_middle_and_last(values: list[_Value]) -> list[_Value]:
    if len(values) <= 3:
        return values
    return [values[0], values[len(values) // 2], values[-1]]
