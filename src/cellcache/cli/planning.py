"""`cellcache plan` and `cellcache regions`: the commands that work on a placement, and serve no requests."""

import json as json_module
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from cyclopts import Parameter

from cellcache.cli.options import NO_CHANGES, Changes, Json, Out, ScenarioName
from cellcache.errors import InputError

if TYPE_CHECKING:
    from cellcache.planning.plan import Plan


def plan(
    scenario: ScenarioName = None,
    /,
    *,
    planner: Annotated[
        str | None, Parameter(help="greedy-ad, greedy-hr, iga, optimal, bound, or an assoc- one.")
    ] = None,
    time_limit: Annotated[float, Parameter(help="Seconds for the solver. Default: 60.")] = 60.0,
    changes: Changes = NO_CHANGES,
    out: Out = None,
    json: Json = False,
) -> None:
    """Compute a static placement, or a bound on any."""
    from cellcache import engines
    from cellcache.cli.progress import MessagePrinter
    from cellcache.results.storing.folder import new_run_id

    folder = out or f"runs/{new_run_id()}"
    loaded = changes.applied_to(scenario)
    made = engines.plan(loaded, planner, time_limit=time_limit, out=folder, _observer=MessagePrinter())
    if json:
        print(made.model_dump_json(indent=2))
    else:
        _print_plan(made, folder)


def _print_plan(made: "Plan", folder: str) -> None:
    from cellcache.cli.display import print_pairs
    from cellcache.metrics.formatting import percent, seconds

    planner = made.planner
    if not made.within_capacity:
        planner += ", beyond the capacity"
    mean_delay = seconds(made.mean_delay_s)
    if made.hit_ratio is None:  # It is a bound, and has no placement.
        mean_delay = f"at least {mean_delay}"
    pairs = [
        ("Planner", planner),
        ("Mean delay", mean_delay),
        ("Delay saved", f"{percent(made.delay_saving)} against {seconds(made.no_cache_delay_s)} with no cache"),
        ("Hit ratio", percent(made.hit_ratio)),
    ]
    if made.gap is not None:
        pairs.append(("Solver's gap", percent(made.gap)))
    pairs.append(("Wall time", f"{made.elapsed_s:.2f} s"))
    pairs.append(("Plan", folder))
    print_pairs(pairs)


def regions(
    scenario: Annotated[str, Parameter(help="Default: delay-policies.")] = "delay-policies",
    /,
    *,
    plot: Annotated[Path | None, Parameter(help="Draw the regions by SNR and latency into this PNG or PDF.")] = None,
    changes: Changes = NO_CHANGES,
    json: Json = False,
) -> None:
    """Say whether full diversity or full replication would be optimal under full coverage."""
    from cellcache.cli.display import print_pairs
    from cellcache.experiment.demand import measured_problem
    from cellcache.experiment.network_and_traffic import set_up
    from cellcache.planning.full_coverage import conditions

    if plot and (plot.suffix not in (".png", ".pdf", ".svg") or not plot.parent.is_dir()):
        raise InputError(f"--plot {plot}: name a .png, .pdf or .svg file in a folder that exists.")
    setting = set_up(changes.applied_to(scenario), whole_catalogue=True)
    if setting.scenario.network.max_neighbours:
        raise InputError("network.max_neighbours: under full coverage, every station serves every UE. Drop it.")
    problem = measured_problem(setting)
    is_optimal = conditions(problem)._asdict()
    if plot:
        from cellcache.studies.plots.regions import region_figure

        figure = region_figure("The optimal placement under full coverage", {scenario: problem})
        figure.savefig(plot, dpi=130)
    if json:
        print(json_module.dumps(is_optimal))
        return
    pairs = []
    for placement in is_optimal:
        label = placement.replace("_", " ").capitalize()
        pairs.append((label, "optimal" if is_optimal[placement] else "not optimal"))
    print_pairs(pairs)
