"""`--budget`: splits some storage among the stations and the parent, so that a metric is low.

The search starts from the even split, and keeps each change that lowers the metric's mean over the seeds:

1. The parent's share is tried from none to all, since that matters most.
2. The stations' shares are made to follow their requests.
3. Each station's share is doubled or halved, for as long as that helps. Many stations move in groups.
4. The parent's share is tried again, in smaller steps.

That finds a good split, which need not be the best. It is then run in full, as the even split was, and unless those
runs favour it, the even split is the answer.
"""

import math
import statistics
from typing import NamedTuple

import numpy as np

from cellcache.errors import InputError
from cellcache.jit.arrays import Floats
from cellcache.metrics.table import Metric, ratio
from cellcache.observer import Observer
from cellcache.scenarios.schema import Scenario
from cellcache.studies.sizing.answers import Split
from cellcache.studies.sizing.trials import Trial, Trials, check_capacities_can_change, follows_delays, no_such_figure

_PARENT_SHARES = (0.0, 0.25, 0.5, 0.75, 1.0)
_PARENT_STEPS = (0.12, 0.06)
_EXPONENTS = (0.5, 1.0)  # A station's share is tried in proportion to these powers of its requests.
_MOST_GROUPS = 10
_MOST_DOUBLINGS = 4
_LEAST_GAIN = 0.002  # A change that gains a smaller share than this is more likely luck than a better split.
_DIGITS = 4  # Of an even share. Capacities are rounded down there, so that they are easy to read.


class _Shares(NamedTuple):
    """A split, whatever the budget."""

    parent: float  # Of the budget.
    weights: Floats  # The stations share the rest in proportion to these.


class Capacities(NamedTuple):
    """A split, in bytes."""

    stations: tuple[int, ...]
    parent: int


def _mean_figure(trials: list[Trial]) -> float:
    """It is infinite if any run is overloaded, so that such a split loses to all others."""
    return statistics.fmean(math.inf if trial.figure is None else trial.figure for trial in trials)


class _Splitter:
    """The search. It holds the best shares so far."""

    def __init__(self, scenarios: list[Scenario], budget: int, trials: Trials) -> None:
        self._scenarios = scenarios
        self._budget = budget
        self._trials = trials
        self._has_parent = scenarios[0].parent is not None
        stations = len(scenarios[0].network.stations)
        caches = stations + 1 if self._has_parent else stations
        if budget < caches:
            raise InputError(f'--budget: {budget} B is less than a byte for each cache. Write it like "70 GB".')
        self._grain = 10 ** max(len(str(budget // caches)) - _DIGITS, 0)
        self._best = _Shares(1 / caches if self._has_parent else 0.0, np.ones(stations))
        self.even = Capacities((budget // caches,) * stations, budget // caches if self._has_parent else 0)
        self._best_capacities = self.even

        self.even_runs = self.run(self.even, in_full=True)
        if any(trial.figure is None and not trial.overload for trial in self.even_runs):
            raise no_such_figure(trials.metric)
        self._figures = {self.even: _mean_figure(self.even_runs)}
        requests = [[record.requests for record in trial.result.stations[:stations]] for trial in self.even_runs]
        self._requests: Floats = np.sum(requests, axis=0, dtype=float)

    def run(self, capacities: Capacities, *, in_full: bool = False) -> list[Trial]:
        """A trial for each seed."""
        keys: dict[str, object] = {"network.capacity": list(capacities.stations)}
        if self._has_parent:
            keys["parent.capacity"] = capacities.parent
        return [self._trials.run(scenario, keys, in_full=in_full) for scenario in self._scenarios]

    def search(self) -> Capacities:
        if self._has_parent:
            for share in _PARENT_SHARES:
                self._try(self._best._replace(parent=share))
        for exponent in _EXPONENTS:
            self._try(self._best._replace(weights=self._requests**exponent))
        by_requests = np.argsort(-self._requests, kind="stable")
        for group in np.array_split(by_requests, min(len(by_requests), _MOST_GROUPS)):
            if not self._scale(group.tolist(), 2.0):
                self._scale(group.tolist(), 0.5)
        if self._has_parent:
            for step in _PARENT_STEPS:
                if not self._try(self._best._replace(parent=min(self._best.parent + step, 1.0))):
                    self._try(self._best._replace(parent=max(self._best.parent - step, 0.0)))
        return self._best_capacities

    def _scale(self, stations: list[int], factor: float) -> bool:
        """Multiply these stations' weights for as long as that helps. Returns whether it did at all."""
        for doublings in range(_MOST_DOUBLINGS):
            weights = self._best.weights.copy()
            weights[stations] *= factor
            if not self._try(self._best._replace(weights=weights)):
                return doublings > 0
        return True

    def _try(self, shares: _Shares) -> bool:
        """Keep these shares if they beat the best so far. Returns whether they do."""
        if not shares.weights.any():  # A run that a backlog ended in its warm-up has counted no requests.
            return False
        capacities = self._in_bytes(shares)
        if capacities not in self._figures:
            self._figures[capacities] = _mean_figure(self.run(capacities))
        figure = self._figures[capacities]
        if figure + _LEAST_GAIN * abs(figure) >= self._figures[self._best_capacities]:
            return False
        self._best = shares
        self._best_capacities = capacities
        return True

    def _in_bytes(self, shares: _Shares) -> Capacities:
        """What rounding leaves over goes to the largest cache, so the capacities add up to the budget."""
        of_stations = (1 - shares.parent) * shares.weights / shares.weights.sum()
        exact = [share * self._budget for share in (*of_stations, shares.parent)]
        amounts = [int(amount / self._grain + 1e-6) * self._grain for amount in exact]
        largest = amounts.index(max(amounts))
        amounts[largest] += self._budget - sum(amounts)
        return Capacities(tuple(amounts[:-1]), amounts[-1])


def split(scenarios: list[Scenario], budget: int, metric: Metric, observer: Observer) -> Split:
    """`scenarios` has one for each seed, with its stations written out."""
    _check(scenarios)
    trials = Trials(metric, observer, stops_at_overload=follows_delays(metric))
    splitter = _Splitter(scenarios, budget, trials)
    chosen = splitter.search()

    even_runs = splitter.even_runs
    chosen_runs = even_runs if chosen == splitter.even else splitter.run(chosen, in_full=True)
    if _mean_figure(chosen_runs) >= _mean_figure(even_runs):
        chosen = splitter.even
        chosen_runs = even_runs

    answer = Split(
        metric=metric.name,
        seeds=[scenario.seed for scenario in scenarios],
        runs=trials.runs,
        replays=trials.replays,
        warnings=list(dict.fromkeys(warning for run in chosen_runs for warning in run.result.warnings)),
        budget=budget,
    )
    if math.isinf(_mean_figure(chosen_runs)):
        overload = next(run.overload for run in even_runs if run.overload)
        answer.error = f"every split tried overloads a link. Raise the budget or that link's rate. Evenly: {overload}"
        return answer
    answer.capacities = list(chosen.stations)
    answer.parent_capacity = chosen.parent
    answer.figure = _mean_figure(chosen_runs)
    if math.isinf(_mean_figure(even_runs)):
        answer.warnings.append("the even split overloads a link, so there is no figure to measure a gain against.")
        return answer
    answer.even_figure = _mean_figure(even_runs)
    answer.gain = _gain(chosen_runs, even_runs)
    gains = [_gain([run], [even_run]) for run, even_run in zip(chosen_runs, even_runs, strict=True)]
    answer.low = min(gains)
    answer.high = max(gains)
    if answer.low < 0:
        answer.warnings.append("with some seeds this split is worse than the even one, so its gain may be chance.")
    return answer


def _gain(runs: list[Trial], even_runs: list[Trial]) -> float:
    even_figure = _mean_figure(even_runs)
    return ratio(even_figure - _mean_figure(runs), abs(even_figure)) or 0.0


def _check(scenarios: list[Scenario]) -> None:
    if scenarios[0].is_routing:
        raise InputError("--budget does not work in a routing run. Use --find network.capacity.")
    check_capacities_can_change(scenarios[0])
    if len({len(scenario.network.stations) for scenario in scenarios}) > 1:
        raise InputError("--seeds: the seeds have different numbers of stations, so no split fits all. Use one seed.")
