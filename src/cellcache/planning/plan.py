"""The planners by name, and the `Plan` that they make, which is the content of `plan.json`."""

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
from cellcache.planning.problem import Placement, Problem
from cellcache.version import VERSION

FORMAT = 1
# These also choose each UE's station. They take another kind of problem, so `experiment/association.py` calls them.
ASSOCIATORS = ("assoc-iterative", "assoc-greedy", "assoc-decoupled", "assoc-optimal", "assoc-search")
# These give a placement that can be served.
PLACERS = ("greedy-ad", "greedy-hr", "iga", "optimal", *ASSOCIATORS)
PLANNERS = (*PLACERS, "bound")

_LONGEST_TIME_LIMIT = 1e9  # Seconds.


class Plan(BaseModel):
    """A static placement with its figures, or a bound on the mean delay of any placement.

    A bound has no placement and no hit ratio. `docs/reference/planners.md` says which requests the figures are for.
    """

    model_config = ConfigDict(frozen=True, extra="allow")

    format: int = Field(default=FORMAT, le=FORMAT)
    version: str | None = None  # Of the cellcache that made it. Releases before 0.2.0 stored none.
    planner: str
    mean_delay_s: float
    hit_ratio: float | None = None
    no_cache_delay_s: float
    delay_saving: float  # As a share of the delay with no cache.
    within_capacity: bool = True  # Only iga can overfill a cache.
    gap: float | None = None  # From an exact planner: the share by which the best plan could still gain more.
    warnings: list[str] = []
    elapsed_s: float
    # Each station's files and their sizes. Ids are text, because many JSON readers round 64-bit numbers.
    placement: list[dict[str, int]] | None = None
    association: list[int] | None = None  # Each UE's station, or -1 for the macro cell.

    def contents(self) -> list[Ints]:
        """For each station, an array with a row of id and size for each of its files."""
        contents = []
        for sizes_by_id in self.placement or []:
            rows = [(int(file), size) for file, size in sizes_by_id.items()]
            contents.append(np.array(rows, np.int64).reshape(-1, 2))
        return contents


def check_planner(planner: str, time_limit: float) -> None:
    """Refuse a planner's name or a time limit that a user got wrong."""
    if not 0 < time_limit < _LONGEST_TIME_LIMIT:
        raise InputError(f"--time-limit {time_limit}: give a number of seconds above 0.")
    if planner not in PLANNERS:
        raise InputError(f"--planner: there is no planner {planner!r}. {suggestion(planner, PLANNERS)}")


def make_plan(
    problem: Problem, planner: str, time_limit: float = DEFAULT_TIME_LIMIT, *, measured: Problem | None = None
) -> Plan:
    """Choose a placement for `problem`. The figures are for `measured`, if given, which has the same catalogue."""
    if measured is None:
        measured = problem
    started = time.perf_counter()
    solution = None
    contents = None
    hit_ratio = None
    if planner == "bound":
        delay = lower_bound(measured)
    else:
        placement, solution = _place(problem.cacheable_part, planner, time_limit)
        # A solver may fill spare room with files that save nothing.
        placement = [files[~np.isin(files, problem.uncacheable)] for files in placement]
        delay, hit_ratio = measured.evaluate(placement)
        contents = [_sizes_by_id(problem, files) for files in placement]
    no_cache_delay = measured.no_cache_delay()
    return Plan(
        version=VERSION,
        planner=planner,
        mean_delay_s=delay,
        hit_ratio=hit_ratio,
        no_cache_delay_s=no_cache_delay,
        delay_saving=1 - delay / no_cache_delay,
        within_capacity=contents is None or _is_within_capacity(problem, contents),
        gap=solution.gap if solution else None,
        warnings=gap_warnings(solution),
        elapsed_s=time.perf_counter() - started,
        placement=contents,
    )


def _place(problem: Problem, planner: str, time_limit: float) -> tuple[Placement, Solution | None]:
    if planner == "optimal":
        return optimal(problem, time_limit)
    return greedy(problem, for_hits=planner == "greedy-hr", overfill=planner == "iga"), None


def _sizes_by_id(problem: Problem, files: Ints) -> dict[str, int]:
    ids = map(str, problem.files[files])
    return dict(zip(ids, problem.sizes[files].tolist(), strict=True))


def _is_within_capacity(problem: Problem, contents: list[dict[str, int]]) -> bool:
    files_used = [len(sizes_by_id) for sizes_by_id in contents]
    bytes_used = [sum(sizes_by_id.values()) for sizes_by_id in contents]
    used = np.where(problem.counts_files, files_used, bytes_used)
    return bool((used <= problem.limits).all())


def gap_warnings(solution: Solution | None) -> list[str]:
    """A warning if the solver ran out of time."""
    if solution is None or solution.is_optimal:
        return []
    return [f"the time limit ended the search: the best plan may gain {solution.gap:.2%} more."]


def load_plan(path: Path) -> Plan:
    """Read a stored plan that has a placement, from its folder or its `plan.json`."""
    file = path / "plan.json" if path.is_dir() else path
    try:
        plan = Plan.model_validate_json(file.read_bytes())
        # This raises ValueError if there is no placement or an id is no number, and OverflowError past 64 bits.
        sizes = np.concatenate(plan.contents())[:, 1]
        if ((sizes >= 1) & (sizes <= MAX_FILE_BYTES)).all():
            return plan
    except OSError as error:
        raise InputError(f"{file}: {error.strerror}. Name a stored plan, or one of {', '.join(PLACERS)}.") from None
    except (ValidationError, ValueError, OverflowError):
        pass
    raise InputError(f"{file}: this is no placement of format {FORMAT}. Make one with `cellcache plan`, or upgrade.")
