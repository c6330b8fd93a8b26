"""`cellcache plan` and `cellcache regions`."""

import json as json_module
from pathlib import Path
from typing import Annotated

from cyclopts import Parameter

from cellcache.cli.options import UNCHANGED, Changes, Json, Out, ScenarioName


def plan(
    scenario: ScenarioName = None,
    /,
    *,
    planner: Annotated[
        str | None, Parameter(help="greedy-ad, greedy-hr, iga, optimal, bound, or an assoc- one.")
    ] = None,
    time_limit: Annotated[float, Parameter(help="Seconds for the solver. Default: 60.")] = 60.0,
    changes: Changes = UNCHANGED,
    out: Out = None,
    json: Json = False,
) -> None:
    """Compute a static placement, or a bound on any."""
    from cellcache import engines
    from cellcache.cli.display import Plain, print_pairs
    from cellcache.metrics.formatting import percent, seconds
    from cellcache.results.storing.folder import new_run_id

    folder = out or f"runs/{new_run_id()}"
    made = engines.plan(changes.applied_to(scenario), planner, time_limit=time_limit, out=folder, _observer=Plain())
    if json:
        print(made.model_dump_json(indent=2))
        return
    print_pairs(
        [
            ("Planner", made.planner + ("" if made.within_capacity else ", beyond the capacity")),
            ("Mean delay", ("" if made.hit_ratio is not None else "at least ") + seconds(made.mean_delay_s)),
            ("Delay saved", f"{percent(made.delay_saving)} against {seconds(made.no_cache_delay_s)} with no cache"),
            ("Hit ratio", percent(made.hit_ratio)),
            *([] if made.gap is None else [("Solver's gap", percent(made.gap))]),
            ("Wall time", f"{made.elapsed_s:.2f} s"),
            ("Plan", folder),
        ]
    )


def regions(
    scenario: Annotated[str, Parameter(help="Default: delay-policies.")] = "delay-policies",
    /,
    *,
    plot: Annotated[Path | None, Parameter(help="Draw the regions by SNR and latency into this PNG or PDF.")] = None,
    changes: Changes = UNCHANGED,
    json: Json = False,
) -> None:
    """Say whether full diversity or full replication would be optimal under full coverage."""
    from cellcache.cli.display import print_pairs
    from cellcache.errors import InputError
    from cellcache.experiment.demand import measured_problem
    from cellcache.experiment.network_and_traffic import set_up
    from cellcache.planning.full_coverage import conditions

    if plot and (plot.suffix not in (".png", ".pdf", ".svg") or not plot.parent.is_dir()):
        raise InputError(f"--plot {plot}: name a .png, .pdf or .svg file in a folder that exists.")
    problem = measured_problem(set_up(changes.applied_to(scenario), whole_catalogue=True))
    holds = conditions(problem)._asdict()
    if plot:
        from cellcache.studies.plots import region_figure

        region_figure("The optimal placement under full coverage", {scenario: problem}).savefig(plot, dpi=130)
    if json:
        print(json_module.dumps(holds))
    else:
        print_pairs(
            (name.replace("_", " ").capitalize(), "optimal" if yes else "not optimal") for name, yes in holds.items()
        )
