"""Planners by name, and the content of `plan.json`."""

import time
from pathlib import Path

import numpy as np
from pydantic import BaseModel, ConfigDict, Field, ValidationError

from cellcache.errors import InputError, suggestion
from cellcache.jit.arrays import Ints
from cellcache.model.requests import MAX_FILE_BYTES
from cellcache.planning.bound import lower_bound
from cellcache.planning.greedy import greedy
from cellcache.planning.integer_program import DEFAULT_TIME_LIMIT, Solution
from cellcache.planning.optimal import optimal
from cellcache.planning.problem import Problem
from cellcache.version import VERSION

FORMAT = 1
ASSOCIATORS = ("assoc-iterative", "assoc-greedy", "assoc-decoupled", "assoc-optimal", "assoc-search")
PLACERS = ("greedy-ad", "greedy-hr", "iga", "optimal", *ASSOCIATORS)
PLANNERS = (*PLACERS, "bound")


class Plan(BaseModel):
    model_config = ConfigDict(frozen=True, extra="allow")

    format: int = Field(default=FORMAT, le=FORMAT)
    version: str | None = None  # Of the cellcache that made it. Releases before 0.2.0 stored none.
    planner: str
    mean_delay_s: float
    hit_ratio: float | None = None
    no_cache_delay_s: float
    delay_saving: float
    within_capacity: bool = True
    gap: float | None = None
    warnings: list[str] = []
    elapsed_s: float
    # Each station's files and their sizes. Ids are text, because many JSON readers round 64-bit numbers.
    placement: list[dict[str, int]] | None = None
    association: list[int] | None = None  # Each UE's station, or -1 for the macro cell.

    def contents(self) -> list[Ints]:
        """Each station's rows of file and size."""
        stations = self.placement or []
        return [
            np.array([(int(file), size) for file, size in each.items()], np.int64).reshape(-1, 2) for each in stations
        ]


def gap_warnings(solution: Solution | None) -> list[str]:
    if solution is None or solution.is_optimal:
        return []
    return [f"the time limit ended the search: the best plan may gain {solution.gap:.2%} more."]


def check_planner(planner: str, time_limit: float) -> None:
    if not 0 < time_limit < 1e9:
        raise InputError(f"--time-limit {time_limit}: give a number of seconds above 0.")
    if planner not in PLANNERS:
        raise InputError(f"--planner: there is no planner {planner!r}. {suggestion(planner, PLANNERS)}")


def make_plan(
    problem: Problem, planner: str, time_limit: float = DEFAULT_TIME_LIMIT, *, measured: Problem | None = None
) -> Plan:
    """The placement is chosen for `problem`. The figures are for `measured`, which has the same catalogue."""
    measured = measured or problem
    started, warnings = time.perf_counter(), list[str]()
    details: dict[str, object] = {}
    if planner == "bound":
        delay = lower_bound(measured)
    else:
        if planner == "optimal":
            placement, solution = optimal(problem, time_limit)
            details["gap"] = solution.gap
            warnings = gap_warnings(solution)
        else:
            placement = greedy(problem, for_hits=planner == "greedy-hr", overfill=planner == "iga")
        delay, details["hit_ratio"] = measured.evaluate(placement)
        contents = [
            dict(zip(map(str, problem.files[files]), problem.sizes[files].tolist(), strict=True)) for files in placement
        ]
        used = np.where(problem.counts_files, [*map(len, contents)], [sum(each.values()) for each in contents])
        details |= {"placement": contents, "within_capacity": bool((used <= problem.limits).all())}
    no_cache = float((measured.popularity * measured.miss_delays()).sum())
    figures = {"mean_delay_s": delay, "no_cache_delay_s": no_cache, "delay_saving": 1 - delay / no_cache}
    timing = {"elapsed_s": time.perf_counter() - started}
    heading = {"version": VERSION, "planner": planner, "warnings": warnings}
    return Plan.model_validate(heading | figures | details | timing)


def load_plan(path: Path) -> Plan:
    """A stored placement, from a plan's folder or its `plan.json`."""
    file = path / "plan.json" if path.is_dir() else path
    try:
        plan = Plan.model_validate_json(file.read_bytes())
        sizes = np.concatenate(plan.contents())[:, 1]
        if ((sizes >= 1) & (sizes <= MAX_FILE_BYTES)).all():
            return plan
    except OSError as error:
        raise InputError(f"{file}: {error.strerror}. Name a stored plan, or one of {', '.join(PLACERS)}.") from None
    except (ValidationError, ValueError, OverflowError):
        pass
    raise InputError(f"{file}: this is no placement of format {FORMAT}. Make one with `cellcache plan`, or upgrade.")
