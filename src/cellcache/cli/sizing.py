"""`cellcache size`."""

from contextlib import closing
from typing import TYPE_CHECKING, Annotated

from cyclopts import Parameter

from cellcache.cli.options import NO_CHANGES, Changes, Json, ScenarioName, seeds_in
from cellcache.errors import ClusterError

if TYPE_CHECKING:
    from cellcache.studies.sizing.answers import Found, Split

_KEYS = "network.capacity, parent.capacity, backhaul.rate, parent.rate or traffic.rate."


def size(
    scenario: ScenarioName = None,
    /,
    *,
    find: Annotated[str | None, Parameter(help=f"The key to search: {_KEYS}")] = None,
    target: Annotated[str | None, Parameter(help='What it must meet, in quotes: "p95_delay_s<=1".')] = None,
    budget: Annotated[str | None, Parameter(help="Instead, storage to split among the caches: 70GB.")] = None,
    minimise: Annotated[str | None, Parameter(help="What the split is for. Default: mean_delay_s.")] = None,
    seeds: Annotated[str | None, Parameter(help="How many, or a list: 1,2,3. Default: the scenario's own.")] = None,
    changes: Changes = NO_CHANGES,
    out: Annotated[str | None, Parameter(help="A folder for size.json. Default: nothing is stored.")] = None,
    json: Json = False,
) -> None:
    """Find the capacity or rate that meets a target, or split a budget of storage."""
    from cellcache.cli.display import print_pairs
    from cellcache.cli.progress import ProgressBar
    from cellcache.results.result import RunFailed
    from cellcache.studies.sizing import library
    from cellcache.studies.sizing.answers import Found

    loaded = changes.applied_to(scenario)
    try:
        with closing(ProgressBar("runs")) as bar:
            answer = library.size(
                loaded,
                find=find,
                target=target,
                budget=budget,
                minimise=minimise,
                seeds=seeds_in(seeds),
                out=out,
                _observer=bar,
            )
    except RunFailed as failure:
        if json:
            print(failure.result.model_dump_json(indent=1))
        raise ClusterError(str(failure)) from None
    if json:
        print(answer.model_dump_json(indent=1))
        return
    lines = _found_lines(answer) if isinstance(answer, Found) else _split_lines(answer)
    print_pairs([*lines, ("Runs", f"{answer.runs:,}, of which {answer.replays:,} replayed earlier decisions")])


def _found_lines(found: "Found") -> list[tuple[str, str]]:
    from cellcache.studies.sizing.keys import SCALES

    assert found.value is not None and found.low is not None and found.high is not None
    scale = SCALES[found.unit]
    extreme = "Least" if scale.more_is_easier else "Highest"
    lines = [("Target", found.target), (f"{extreme} {found.key}", scale.written(found.value))]
    if len(found.seeds) > 1:
        lines.append((f"Over {len(found.seeds)} seeds", f"{scale.written(found.low)} to {scale.written(found.high)}"))
    return lines


def _split_lines(split: "Split") -> list[tuple[str, str]]:
    from cellcache.files.units import SIZE
    from cellcache.metrics.formatting import percent
    from cellcache.metrics.table import METRICS

    assert split.capacities is not None and split.parent_capacity is not None
    metric = METRICS[split.metric]
    gain = "none: no split tried beats the even one" if split.gain == 0 else percent(split.gain)
    if split.gain and len(split.seeds) > 1:
        gain += f", and from {percent(split.low)} to {percent(split.high)} over {len(split.seeds)} seeds"
    return [
        ("Stations", ", ".join(map(SIZE.format, split.capacities))),
        ("Parent", SIZE.format(split.parent_capacity)),
        (metric.label, metric.in_words(split.figure)),
        ("With an even split", "overloaded" if split.even_figure is None else metric.in_words(split.even_figure)),
        ("Gain", gain),
    ]
