"""A plan for a scenario, whichever kind of planner makes it."""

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
from cellcache.planning.integer_program import DEFAULT_TIME_LIMIT
from cellcache.planning.plan import ASSOCIATORS, PLACERS, Plan, load_plan, make_plan
from cellcache.traffic.catalogue_survey import Survey


def plan_for(setting: Setting, planner: str, time_limit: float = DEFAULT_TIME_LIMIT) -> Plan:
    """A plan to serve. Its figures are for the demand that it was chosen for, which need not be a run's."""
    _check_fits(setting, planner)
    if setting.scenario.association:
        return plan_association(setting, planner, time_limit)
    return make_plan(problem_to_solve(setting, planner), planner, time_limit)


def plan_to_show(setting: Setting, planner: str, time_limit: float = DEFAULT_TIME_LIMIT) -> Plan:
    """With the figures of the requests that a run measures, and warnings of what those figures leave out."""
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
    """It holds for each placement's run, and also for its predicted figures where those are a mean over draws."""
    predicted = predicted_problem(setting)
    bounds = [make_plan(predicted, "bound")]
    if predicted.demand is None:
        bounds.append(make_plan(measured_problem(setting), "bound"))
    lowest = min(bounds, key=lambda bound: bound.mean_delay_s)
    return lowest.model_copy(update={"elapsed_s": sum(bound.elapsed_s for bound in bounds)})


def _check_fits(setting: Setting, planner: str) -> None:
    if setting.scenario.association is None and planner in ASSOCIATORS:
        raise InputError(f"{planner} needs a scenario with [association], such as the bundled `association`.")
    if planner == "bound" and setting.scenario.radio.spread:
        raise InputError("radio.spread: the bound holds only for SNRs that do not vary. Set it to 0, or drop `bound`.")
    if setting.scenario.association and planner not in ASSOCIATORS:
        raise InputError(f"{planner} cannot plan for [association]. Use one of {', '.join(ASSOCIATORS)}.")


def _caveats(setting: Setting, plan: Plan) -> Iterator[str]:
    """Why a run's figures can differ from the plan's."""
    scenario = setting.scenario
    if scenario.radio.spread and scenario.radio.plans == "spread" and not scenario.association:
        yield "the plan's figures are means over about a thousand draws of the SNRs. Simulate it for finer ones."
    elif scenario.radio.spread:
        yield "the plan's figures are for the mean SNRs. Simulate it for those with the spread."
    assumed = _list_of(_assumptions(setting, plan))
    if assumed and plan.planner == "bound":
        yield f"the bound is for {assumed}. This scenario differs, so a placement's run may beat it."
    elif assumed:
        yield f"the plan's figures are for {assumed}. Simulate it for more."
    elif plan.planner == "bound" and is_in_expectation(setting):
        yield "the bound is on a placement's expected delay under the Zipf law, so a short run may beat it by chance."


def _assumptions(setting: Setting, plan: Plan) -> list[str]:
    """Those of the plan's figures that the scenario breaks. Expiry and lost caches only add delay, so a bound holds."""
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
    if scenario.traffic.ttl is not None and plan.planner != "bound":
        assumed.append("no expiry")
    return assumed


def _list_of(items: list[str]) -> str:
    if len(items) < 2:
        return "".join(items)
    return f"{', '.join(items[:-1])} and {items[-1]}"


def placement_for(setting: Setting, planner_or_path: str) -> Plan:
    """A new plan, or a stored one that fits the scenario."""
    if planner_or_path in PLACERS:
        return plan_for(setting, planner_or_path)
    plan = load_plan(Path(planner_or_path))
    stations = setting.deployment.stations
    ues, cells = len(setting.deployment.ues) if setting.scenario.association else 0, plan.association or []
    if len(plan.contents()) != stations or len(cells) != ues or not set(cells) <= set(range(-1, stations)):
        raise InputError(f"{planner_or_path}: the plan is for other stations or UEs. Plan again for this scenario.")
    copies = np.concatenate(plan.contents())
    # The planned files may be asked for only after the start of the trace.
    if not _is_for(copies, setting.catalogue) and not _is_for(copies, setting.whole_catalogue()):
        raise InputError(f"{planner_or_path}: the plan is for other files or sizes. Plan again, with this seed.")
    return plan


def _is_for(copies: Ints, catalogue: Survey) -> bool:
    """Whether the catalogue has some of these rows' files, and at the same sizes."""
    files, sizes = copies.T
    known = np.minimum(catalogue.files.searchsorted(files), len(catalogue.files) - 1)
    is_known = catalogue.files[known] == files
    return not len(files) or bool(is_known.any() and (catalogue.sizes[known] == sizes)[is_known].all())
