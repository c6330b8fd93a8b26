"""Gets a plan for a scenario, from whichever kind of planner or from a file.

A run takes only a plan's placement, through `placement_for`. `cellcache plan` and sweeps also show its figures, through
`plan_to_show`. Those figures should be the ones that a run would give, and come with a warning where they may not be.
"""

from collections.abc import Iterator
from pathlib import Path

import numpy as np

from cellcache.errors import InputError
from cellcache.experiment.association import plan_association
from cellcache.experiment.demand import is_in_expectation, measured_problem, predicted_problem, problem_to_solve
from cellcache.experiment.network_and_traffic import Setting
from cellcache.experiment.outages import emptied_stations, lost_plan_warnings
from cellcache.jit.arrays import Ints
from cellcache.model.mobility import Waypoints
from cellcache.planning.association.instance import MACRO
from cellcache.planning.integer_program import DEFAULT_TIME_LIMIT
from cellcache.planning.plan import ASSOCIATORS, PLACERS, Plan, load_plan, make_plan
from cellcache.traffic.catalogue_survey import Survey


def plan_for(setting: Setting, planner: str, time_limit: float = DEFAULT_TIME_LIMIT) -> Plan:
    """A plan for a run to use. Its figures are for the demand that it was chosen for, which need not be a run's."""
    _check_fits(setting, planner)
    if setting.scenario.association:
        return plan_association(setting, planner, time_limit)
    return make_plan(problem_to_solve(setting, planner), planner, time_limit)


def plan_to_show(setting: Setting, planner: str, time_limit: float = DEFAULT_TIME_LIMIT) -> Plan:
    """A plan with the figures of the requests that a run measures, and warnings of what those figures leave out."""
    _check_fits(setting, planner)
    if is_in_expectation(setting):
        plan = plan_for(setting, planner, time_limit)
    elif planner == "bound":
        plan = _bound_for_trace(setting)
    else:
        plan = make_plan(problem_to_solve(setting, planner), planner, time_limit, measured=predicted_problem(setting))
    warnings = [*setting.notes, *_caveats(setting, plan), *lost_plan_warnings(setting, plan), *plan.warnings]
    return plan.model_copy(update={"warnings": warnings})


def _bound_for_trace(setting: Setting) -> Plan:
    """A bound that holds for each placement's run, and for its predicted figures if those are a mean over draws."""
    predicted = predicted_problem(setting)
    bounds = [make_plan(predicted, "bound")]
    if predicted.demand is None:  # All UEs ask alike in the prediction, but a run makes one particular draw.
        bounds.append(make_plan(measured_problem(setting), "bound"))
    lowest = min(bounds, key=lambda bound: bound.mean_delay_s)
    return lowest.model_copy(update={"elapsed_s": sum(bound.elapsed_s for bound in bounds)})


def _check_fits(setting: Setting, planner: str) -> None:
    """Refuse a planner that is not for this kind of scenario."""
    if setting.scenario.association is None and planner in ASSOCIATORS:
        raise InputError(f"{planner} needs a scenario with [association], such as the bundled `association`.")
    if planner == "bound" and setting.scenario.radio.spread:
        raise InputError("radio.spread: the bound holds only for SNRs that do not vary. Set it to 0, or drop `bound`.")
    if planner == "bound" and setting.scenario.radio.interference:
        raise InputError(
            "radio.interference: the bound needs each further copy to save less, but one that silences an interferer "
            "can save more. Use `optimal` for a small case, or drop `bound`."
        )
    if planner == "bound" and setting.deployment.radio.channel.backhauls_differ:
        raise InputError(
            "backhaul: the bound holds only if all stations have the same rate and latency. Use `optimal` for a small "
            "case, or drop `bound`."
        )
    if setting.scenario.association and planner not in ASSOCIATORS:
        raise InputError(f"{planner} cannot plan for [association]. Use one of {', '.join(ASSOCIATORS)}.")


def _caveats(setting: Setting, plan: Plan) -> Iterator[str]:
    """Warnings of why a run's figures can differ from the plan's."""
    scenario = setting.scenario
    if scenario.radio.spread and scenario.radio.plans == "spread" and not scenario.association:
        yield "the plan's figures are means over about a thousand draws of the SNRs. Simulate it for finer ones."
    elif scenario.radio.spread:
        yield "the plan's figures are for the mean SNRs. Simulate it for those with the spread."
    assumed = _list_of(_broken_assumptions(setting, plan))
    if assumed and plan.planner == "bound":
        yield f"the bound is for {assumed}. This scenario differs, so a placement's run may beat it."
    elif assumed:
        yield f"the plan's figures are for {assumed}. Simulate it for more."
    elif plan.planner == "bound" and is_in_expectation(setting):
        yield "the bound is on a placement's expected delay under the Zipf law, so a short run may beat it by chance."


def _broken_assumptions(setting: Setting, plan: Plan) -> list[str]:
    """What the plan's figures assume, though the scenario says otherwise.

    Expiry, lost caches and a parent only add delay, so a bound holds in spite of them.
    """
    scenario = setting.scenario
    assumed = []
    if scenario.delay.model == "loaded":
        assumed.append("an idle network")
    if is_in_expectation(setting) and isinstance(setting.deployment.mobility, Waypoints):
        assumed.append("the UEs' first places")
    if is_in_expectation(setting) and scenario.outages:
        assumed.append("no outages")
    elif emptied_stations(setting, plan):
        assumed.append("no lost caches")
    if (scenario.traffic.ttl is not None or setting.catalogue.has_lifetimes) and plan.planner != "bound":
        assumed.append("no expiry")
    if scenario.parent and plan.planner != "bound":
        assumed.append("no parent")
    return assumed


def _list_of(items: list[str]) -> str:
    """The items as in a sentence: "a, b and c"."""
    if len(items) < 2:
        return "".join(items)
    return f"{', '.join(items[:-1])} and {items[-1]}"


def placement_for(setting: Setting, planner_or_path: str) -> Plan:
    """A new plan from the placer of this name, or else the stored one at this path, which must fit the scenario."""
    if planner_or_path in PLACERS:
        return plan_for(setting, planner_or_path)
    plan = load_plan(Path(planner_or_path))
    if not _is_for_network(plan, setting):
        raise InputError(f"{planner_or_path}: the plan is for other stations or UEs. Plan again for this scenario.")
    copies = np.concatenate(plan.contents())
    # The planned files may be asked for only after the start of the trace.
    if not _is_for_files(copies, setting.catalogue) and not _is_for_files(copies, setting.whole_catalogue()):
        raise InputError(f"{planner_or_path}: the plan is for other files or sizes. Plan again, with this seed.")
    return plan


def _is_for_network(plan: Plan, setting: Setting) -> bool:
    """Whether the plan has a cache for each station, and with [association] a cell for each UE."""
    stations = setting.deployment.stations
    cell_of = plan.association or []
    joining_ues = len(setting.deployment.ues) if setting.scenario.association else 0
    known_cells = {MACRO, *range(stations)}
    return len(plan.contents()) == stations and len(cell_of) == joining_ues and set(cell_of) <= known_cells


def _is_for_files(copies: Ints, catalogue: Survey) -> bool:
    """Whether the catalogue has some of the files in these rows of file and size, and all those at the same sizes."""
    files, sizes = copies.T
    if not len(files):
        return True
    indices = np.minimum(catalogue.files.searchsorted(files), len(catalogue.files) - 1)
    is_known = catalogue.files[indices] == files
    has_same_size = catalogue.sizes[indices] == sizes
    return bool(is_known.any() and has_same_size[is_known].all())
