"""`--find`: the least capacity or link rate, or the highest request rate, that meets a target.

Each seed has a search of its own. Only a value that a run has met the target with is ever an answer for a seed, and
there is no answer at all unless every seed has one.
"""

import statistics

from cellcache.errors import InputError
from cellcache.metrics.formatting import clock_time
from cellcache.observer import Observer
from cellcache.results.result import Result
from cellcache.scenarios.schema import Scenario
from cellcache.studies.sizing.answers import Found, Tried
from cellcache.studies.sizing.keys import CAPACITY_KEYS, TRAFFIC_KEY, Scale, scale_and_start
from cellcache.studies.sizing.search import Reading, Search
from cellcache.studies.sizing.targets import Target
from cellcache.studies.sizing.trials import (
    NEED_NO_CACHES,
    Trial,
    Trials,
    check_capacities_can_change,
    follows_delays,
    is_utilisation,
    no_such_figure,
)
from cellcache.traffic.arrival_times import DAY

_FIRST_STEP = 2.0
_FIRST_STEP_OF_LATER_SEEDS = 1.25  # They start from the answer of the seed before, which is near.
_FIRST_STEP_FROM_AN_ESTIMATE = 1.015  # With rounding, that is within the precision, so two runs may be enough.
_IDLE = 0.01  # If no link is busier than this, fewer requests would hardly change a delay.


class _SeedSearch:
    """The search for one seed, and its findings in words."""

    def __init__(self, scenario: Scenario, key: str, scale: Scale, target: Target, trials: Trials) -> None:
        self._scenario = scenario
        self._key = key
        self._scale = scale
        self._target = target
        self._trials = trials
        self._by_value: dict[float, Trial] = {}
        self._search = Search(scale, target, self._measure)
        self.answer: float | None = None
        self.error: str | None = None
        self.warnings: list[str] = []

    def run(self, start: float, first_step: float) -> None:
        estimate = self._estimate(start, first_step)
        if estimate:
            met, missed = self._search.edge(estimate, _FIRST_STEP_FROM_AN_ESTIMATE)
        else:
            met, missed = self._search.edge(start, first_step)
            if met is not None and missed is not None:
                self._search.look_beyond(met)
        if met is None:
            self.error = self._why_none_meets()
        elif missed is None and met != 0:
            self.error = f"every {self._range()} meets {self._target}, so the target sets no limit. Tighten it."
        else:
            self.answer = met
            self.warnings = self._warnings(met, missed)

    @property
    def moves_one_way(self) -> bool:
        return self._search.reversal() is None

    def tried(self) -> list[Tried]:
        return [
            Tried(
                seed=self._scenario.seed,
                value=value,
                figure=trial.figure,
                meets=self._search.meets(value),
                overloaded=bool(trial.overload),
            )
            for value, trial in self._by_value.items()
        ]

    def _estimate(self, start: float, first_step: float) -> float | None:
        """The answer of a search among estimates, if there can be one and it raises no doubt."""
        if self._key != TRAFFIC_KEY:
            return None
        estimates = self._trials.rate_estimates(self._scenario, {self._key: self._scale.written(start)})
        if not estimates:
            return None
        search = Search(self._scale, self._target, lambda rate: Reading(estimates.at(rate)))
        met, missed = search.edge(start, first_step)
        if met is None or missed is None:
            return None
        search.look_beyond(met)
        return None if search.reversal() else met

    def _measure(self, value: float) -> Reading:
        metric = self._target.metric
        trial = self._trials.run(self._scenario, {self._key: self._scale.written(value)})
        if trial.overload and not _overload_is_a_miss(self._key, self._target):
            raise InputError(f"at {self._key} = {self._scale.written(value)}, the run failed: {trial.overload}")
        is_first = not self._by_value
        if is_first and trial.figure is None and not trial.overload and metric.name not in NEED_NO_CACHES:
            raise no_such_figure(metric)
        self._by_value[value] = trial
        return Reading(trial.figure, self._key == TRAFFIC_KEY and not trial.overload and _is_idle(trial.result))

    def _range(self) -> str:
        lowest = self._scale.written(min(self._by_value))
        highest = self._scale.written(max(self._by_value))
        return f"{self._key} tried, from {lowest} to {highest},"

    def _figure_at(self, value: float) -> str:
        trial = self._by_value[value]
        figure = "an overload" if trial.overload else self._target.metric.in_words(trial.figure)
        return f"{figure} at {self._scale.written(value)}"

    def _reversal(self) -> str | None:
        reversal = self._search.reversal()
        if not reversal:
            return None
        harder, easier = reversal
        more = "more" if self._scale.more_is_easier else "less"
        return (
            f"The metric does not move one way, towards the target, with {more} {self._key}: runs "
            f"gave {self._figure_at(harder)}, but {self._figure_at(easier)}."
        )

    def _why_none_meets(self) -> str:
        if any(map(self._search.meets, self._by_value)):
            return f"there is no answer, so check the target's sign, or sweep the key. {self._reversal()}"
        opening = f"nothing meets {self._target}: no {self._range()} does."
        figures = {value: trial.figure for value, trial in self._by_value.items() if trial.figure is not None}
        if figures:
            nearest = min(figures, key=lambda value: self._target.shortfall(figures[value]))
            advice = self._reversal() or "Loosen the target, or change another key."
            return f"{opening} The nearest is {self._figure_at(nearest)}. {advice}"
        easiest = self._search.tried[-1]
        cause = self._by_value[easiest].overload or f"the run has no {self._target.metric.name}."
        return f"{opening} Even at {self._scale.written(easiest)}: {cause}"

    def _warnings(self, met: float, missed: float | None) -> list[str]:
        result = self._by_value[met].result
        warnings = list(result.warnings)
        if reversal := self._reversal():
            warnings.append(f"other values may meet or miss the target too, so sweep the key to see. {reversal}")
        if missed is None:
            warnings.append(f"the target is met with a {self._key} of 0.")
        elif self._by_value[missed].figure is None:
            warnings.append(self._edge_without_a_figure(met, missed))
        if self._key == TRAFFIC_KEY:
            warnings += _short_day_warnings(self._scenario, result)
        return warnings

    def _edge_without_a_figure(self, met: float, missed: float) -> str:
        opening = f"the target is not what sets this answer, since a run gave {self._figure_at(met)}."
        where = f"At {self._scale.written(missed)}"
        overload = self._by_value[missed].overload
        if not overload:
            return f"{opening} {where}, the run has no {self._target.metric.name}."
        warning = f"{opening} {where}: {overload}"
        if _is_overloaded_since_warmup(self._by_value[missed].result):
            warning += " That began in the warm-up, so a longer traffic.warmup may cure it."
        return warning


def find(scenarios: list[Scenario], key: str, target: Target, observer: Observer) -> Found:
    """`scenarios` has one for each seed, with its stations written out."""
    scale, start = scale_and_start(scenarios[0], key)
    if key == "network.capacity":
        check_capacities_can_change(scenarios[0])
    # A utilisation tells of an overload by itself, and only of one that lasts beyond the warm-up.
    stops_at_overload = _overload_is_a_miss(key, target) and not is_utilisation(target.metric)
    trials = Trials(target.metric, observer, stops_at_overload=stops_at_overload)

    searches = []
    first_step = _FIRST_STEP
    for scenario in scenarios:
        search = _SeedSearch(scenario, key, scale, target, trials)
        search.run(start, first_step)
        searches.append(search)
        if search.answer:
            start = search.answer
            first_step = _FIRST_STEP_OF_LATER_SEEDS

    seeds = [scenario.seed for scenario in scenarios]
    found = Found(
        metric=target.metric.name,
        seeds=seeds,
        runs=trials.runs,
        replays=trials.replays,
        warnings=list(dict.fromkeys(warning for search in searches for warning in search.warnings)),
        error=_error(seeds, searches),
        key=key,
        target=str(target),
        unit=scale.unit,
        values=[search.answer for search in searches],
        moves_one_way=all(search.moves_one_way for search in searches),
        trials=[tried for search in searches for tried in search.tried()],
    )
    if not found.error:
        answers = [answer for answer in found.values if answer is not None]
        found.value = scale.rounded(statistics.fmean(answers))
        found.low = min(answers)
        found.high = max(answers)
    return found


def _overload_is_a_miss(key: str, target: Target) -> bool:
    """It is not if a capacity is sought for a figure such as the hit ratio, which waits on no link."""
    return key not in CAPACITY_KEYS or follows_delays(target.metric) or is_utilisation(target.metric)


def _error(seeds: list[int], searches: list[_SeedSearch]) -> str | None:
    failures = [(seed, search.error) for seed, search in zip(seeds, searches, strict=True) if search.error]
    if not failures:
        return None
    seed, error = failures[0]
    if len(seeds) == 1:
        return error
    return f"there is no answer for {len(failures)} of {len(seeds)} seeds. With seed {seed}, {error}"


def _is_overloaded_since_warmup(result: Result) -> bool:
    load = result.load
    return load is not None and any(overload.since_s < (load.warmup_s or 0) for overload in load.overloads)


def _is_idle(result: Result) -> bool:
    if not result.load or result.load.air_utilisation is None:
        return False
    of_parent = result.parent.utilisation if result.parent else None
    utilisations = (result.load.air_utilisation, result.load.backhaul_utilisation, of_parent)
    return all((utilisation or 0) < _IDLE for utilisation in utilisations)


def _short_day_warnings(scenario: Scenario, result: Result) -> list[str]:
    """A run has a fixed number of requests, so a higher rate makes it end earlier in the day."""
    if (scenario.traffic.peak or 1) == 1 or not result.load:
        return []
    start = result.load.warmup_s or 0.0
    end = result.load.clock_s
    if end - start >= DAY:
        return []
    return [
        f"at this rate, the measured requests last only from {clock_time(start)} to {clock_time(end)}, so they may "
        "miss the day's peak. Set traffic.peak=1 to find the rate of a peak hour, or raise traffic.requests."
    ]
