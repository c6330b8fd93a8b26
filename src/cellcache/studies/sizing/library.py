"""`cellcache.size`. Its docstring is published as the Python API, and the command line calls it too."""

from collections.abc import Iterable
from os import PathLike
from pathlib import Path

from cellcache.errors import InputError
from cellcache.experiment.stations import place_stations
from cellcache.files.units import SIZE
from cellcache.files.writing import write_text
from cellcache.metrics.table import Metric
from cellcache.metrics.units import Unit
from cellcache.observer import Observer
from cellcache.results.result import RunFailed
from cellcache.scenarios.loading import as_in_a_file, load_scenario
from cellcache.scenarios.schema import Scenario
from cellcache.settings import values
from cellcache.studies.sizing import finding, splitting
from cellcache.studies.sizing.answers import Found, Split
from cellcache.studies.sizing.targets import Target, metric_named
from cellcache.studies.sizing.trials import is_utilisation
from cellcache.studies.sweeps.file_values import parse_seeds
from cellcache.studies.sweeps.runner import make_folders
from cellcache.studies.swept_metrics import MEAN_DELAY

_ONLY_WARNINGS = Observer()


def size(
    scenario: Scenario,
    *,
    find: str | None = None,
    target: str | None = None,
    budget: int | str | None = None,
    minimise: str | None = None,
    seeds: int | str | Iterable[int | str] | None = None,
    out: str | PathLike[str] | None = None,
    _observer: Observer = _ONLY_WARNINGS,
) -> Found | Split:
    """Find the capacity or rate that just meets a target, or split a budget of storage among the caches.

    Example:
        ```python
        scenario = cellcache.load_scenario("downtown")
        print(cellcache.size(scenario, find="network.capacity", target="hit_ratio>=50%").value)
        print(cellcache.size(scenario, budget="70 GB").capacities)
        ```

    Args:
        scenario: The network and its traffic, from `load_scenario`.
        find: The key to search. The answer is the least `"network.capacity"`, `"parent.capacity"`, `"backhaul.rate"` or
            `"parent.rate"`, or the highest `"traffic.rate"`, that meets the target.
        target: With `find`, a limit on a metric, such as `"p95_delay_s<=1"` or `"hit_ratio>=80%"`.
        budget: Instead of `find`, the storage to split among the stations and any parent: bytes, or a size such as
            `"70 GB"`.
        minimise: With `budget`, the metric to make low. The default is `"mean_delay_s"`.
        seeds: How many seeds to try, counting from 1, or the seeds themselves. By default, the scenario's own seed.
        out: A folder for `size.json`. By default nothing is stored.

    Returns:
        A record with the keys of `size.json` as attributes. With `find`, it has `value` in the key's base unit, and
            `low` and `high` over the seeds. With `budget`, it has `capacities` and `parent_capacity` in bytes, and the
            `gain` over an even split.

    Raises:
        InputError: An argument or the scenario cannot be used. The message says how to mend that.
        RunFailed: There is no answer, as when nothing meets the target. The message says why, and the error's `result`
            is the record, with what was tried.
    """
    _check_question(find, target, budget, minimise)
    scenarios, notes = _for_each_seed(scenario, seeds)
    if out is not None:
        make_folders(Path(out))
    answer: Found | Split
    if find and target:
        answer = finding.find(scenarios, find, Target.parse(target), _observer)
    else:
        answer = splitting.split(scenarios, _bytes_in(budget), _metric_to_minimise(minimise), _observer)
    answer.warnings = list(dict.fromkeys([*notes, *answer.warnings]))

    if out is not None:
        write_text(Path(out) / "size.json", answer.model_dump_json(indent=1))
    for warning in answer.warnings:
        _observer.warn(warning)
    if answer.error:
        raise RunFailed(answer)  # type: ignore[arg-type]
    return answer


def _check_question(find: str | None, target: str | None, budget: object, minimise: str | None) -> None:
    if budget is not None:
        if find or target:
            raise InputError("--budget asks another question than --find and --target. Keep one of the two.")
    elif not find or not target:
        raise InputError('give --find KEY with a --target such as "p95_delay_s<=1", or a --budget such as 70GB.')
    elif minimise:
        raise InputError("--minimise is for --budget. With --find, the target names the metric.")


def _for_each_seed(scenario: Scenario, seeds: object) -> tuple[list[Scenario], list[str]]:
    """The scenarios with their stations written out, so that no station file overrules a trial's keys; and notes."""
    scenario = load_scenario(scenario)
    if isinstance(seeds, Iterable) and not isinstance(seeds, str):
        seeds = list(seeds)
    try:
        numbers = [scenario.seed] if seeds is None else parse_seeds(as_in_a_file(seeds))
    except ValueError as error:
        raise InputError(f"--seeds: {error}") from None
    scenarios = []
    notes = []
    for seed in numbers:
        placed, notes_of_seed = place_stations(load_scenario(scenario, overrides={"seed": seed}))
        scenarios.append(placed)
        notes += notes_of_seed
    return scenarios, notes


def _bytes_in(budget: object) -> int:
    try:
        return round(values.quantity(SIZE, 0, values.MAX_CAPACITY)(budget))
    except ValueError as error:
        raise InputError(f"--budget: {error}") from None


def _metric_to_minimise(name: str | None) -> Metric:
    metric = metric_named(name or MEAN_DELAY, "--minimise")
    is_a_cost = metric.unit in (Unit.SECONDS, Unit.BYTES) or is_utilisation(metric)
    if not is_a_cost:
        raise InputError(
            f"--minimise {metric.name}: name a delay, an amount of traffic or a utilisation, such as origin_bytes."
        )
    return metric
