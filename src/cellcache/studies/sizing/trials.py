"""Runs trials: whole runs of which only one metric is wanted.

A trial's figure is the one that `simulate` gives. It comes sooner because decisions are replayed where they can be, the
network with no caches is run only for the metrics that need it, and a run stops at an overload that rules it out.
"""

from collections.abc import Mapping
from dataclasses import replace
from typing import NamedTuple

from cellcache.delays.loaded.overloads import overload_warning
from cellcache.errors import InputError
from cellcache.experiment.preparing import Shortcuts
from cellcache.metrics.table import Metric, figures_in
from cellcache.metrics.units import Unit
from cellcache.observer import Observer
from cellcache.planning.plan import PLACERS
from cellcache.results.result import Result
from cellcache.run_kinds import CachingRun, Run, prepare_run
from cellcache.scenarios.loading import load_scenario
from cellcache.scenarios.schema import Scenario
from cellcache.simulation.replaying import Replayer
from cellcache.studies.sizing.rate_estimates import RateEstimates, can_estimate

NEED_NO_CACHES = ("delay_saving", "no_cache_delay_s")


class Trial(NamedTuple):
    """What one run gave."""

    figure: float | None  # None if the run has no such figure, or if an overload rules it out.
    overload: str | None  # What was overloaded, if that rules the run out.
    result: Result


def follows_delays(metric: Metric) -> bool:
    """Whether the metric comes from the delays. In an overloaded run, those only tell how long the run was."""
    return metric.unit in (Unit.SECONDS, Unit.BIT_RATE) or metric.name == "delay_saving"


def is_utilisation(metric: Metric) -> bool:
    return metric.name.endswith("_utilisation")


def check_capacities_can_change(scenario: Scenario) -> None:
    plan = getattr(scenario.policy, "plan", None)
    if plan and plan not in PLACERS:
        raise InputError("policy.plan: caches grow to hold a stored plan, whatever their size. Name a planner instead.")


def no_such_figure(metric: Metric) -> InputError:
    return InputError(
        f"this scenario gives no {metric.name}. Choose another metric, or set what this one needs, such as "
        "delay.model=loaded."
    )


class Trials:
    """Runs the trials of one question, and counts them."""

    def __init__(self, metric: Metric, observer: Observer, *, stops_at_overload: bool) -> None:
        self.metric = metric
        self.runs = 0
        self._observer = observer
        self._shortcuts = Shortcuts(metric.name not in NEED_NO_CACHES, stops_at_overload)
        self._replayer = Replayer()

    @property
    def replays(self) -> int:
        return self._replayer.replays

    def rate_estimates(self, scenario: Scenario, keys: Mapping[str, object]) -> RateEstimates | None:
        """From the decisions of the scenario with these keys, if its run is of a kind that can be estimated."""
        prepared = _prepare(scenario, keys)
        if not isinstance(prepared, CachingRun) or not can_estimate(prepared.experiment):
            return None
        return RateEstimates(replace(prepared.experiment, shortcuts=self._shortcuts), self.metric)

    def run(self, scenario: Scenario, keys: Mapping[str, object], *, in_full: bool = False) -> Trial:
        """Run the scenario with these keys. With `in_full`, the stations decide anew and no figure is left out."""
        prepared = _prepare(scenario, keys)
        if isinstance(prepared, CachingRun):
            shortcuts = self._shortcuts._replace(skips_no_caches=False) if in_full else self._shortcuts
            replayer = None if in_full else self._replayer
            prepared = CachingRun(replace(prepared.experiment, shortcuts=shortcuts), replayer)
        outcome = prepared.simulate(Observer())
        result = outcome.result
        if result.state == "interrupted":
            raise KeyboardInterrupt
        if outcome.bad_input or (result.error and not result.load):
            raise InputError(result.error)
        self.runs += 1
        self._observer.progress(self.runs, None)

        if result.error:  # Under load, only a backlog ends a run early.
            return Trial(None, result.error, result)
        if self._shortcuts.stops_at_overload and result.load and result.load.overloads:
            return Trial(None, overload_warning(result.load.overloads), result)
        return Trial(figures_in(result.model_dump())[self.metric.name], None, result)


def _prepare(scenario: Scenario, keys: Mapping[str, object]) -> Run:
    return prepare_run(load_scenario(scenario, overrides=keys, _origin="size"))
