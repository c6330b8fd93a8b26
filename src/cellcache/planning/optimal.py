"""The exact placement, as an integer program, for small cases."""

import operator
import time

import numpy as np

from cellcache.jit.arrays import Ints
from cellcache.planning.integer_program import Program, Solution, check_size
from cellcache.planning.problem import Audience, Placement, Problem, Wishes, file_service


def optimal(problem: Problem, time_limit: float) -> tuple[Placement, Solution]:
    files, coverage = _candidates(problem), problem.audience.radio.coverage
    choices = [int(count) if problem.has_equal_snrs else 2 ** int(count) for count in coverage.neighbour_counts]
    asked = [len(files)] * len(choices) if problem.demand is None else np.bincount(problem.demand.groups).tolist()
    variables = len(files) * len(problem.limits) + sum(map(operator.mul, asked, choices))
    check_size(variables, "Use fewer files or stations, or greedy-ad and bound.")
    program = Program()
    holds = program.variables(np.zeros((len(problem.limits), len(files))), whole=True)
    costs = np.where(problem.counts_files[:, None], 1, problem.sizes[files])
    scale = np.maximum(problem.limits, 1)
    program.add(program.rows(len(scale), high=problem.limits / scale)[:, None], holds, costs / scale[:, None])
    add_savings = _by_copies if problem.has_equal_snrs else _by_holder_sets
    columns = np.empty(len(problem.files), np.int64)  # Of `holds`, for each candidate.
    columns[files] = np.arange(len(files))
    for zone, wishes in enumerate(_wishes(problem, files)):
        stations = coverage.stations[coverage.starts[zone] : coverage.starts[zone + 1]]
        add_savings(program, problem, wishes, zone, holds[np.ix_(stations, columns[wishes.files])])

    deadline = time.monotonic() + time_limit
    while True:
        solution = program.solve(deadline - time.monotonic())
        assert solution, "empty caches are always a solution"
        chosen = solution.values[holds] > 0.5
        overfull = np.flatnonzero((costs * chosen).sum(axis=1) > problem.limits)
        if not len(overfull):
            return [files[row] for row in chosen], solution
        for station in overfull:  # The solver's tolerance let a few bytes too many in: rule that set out.
            program.add(program.rows(1, high=chosen[station].sum() - 1), holds[station, chosen[station]])


def _candidates(problem: Problem) -> Ints:
    """With equal sizes and one demand, a file is worth caching only if every more popular one is cached too."""
    if problem.demand is not None:
        return np.flatnonzero(problem.popularity)
    files = np.argsort(-problem.popularity, kind="stable")
    if problem.sizes.min() < problem.sizes.max():
        return files
    slots = np.where(problem.counts_files, problem.limits, problem.limits // problem.sizes[0])
    return files[: max(int(min(slots.sum(dtype=float), len(files))), 1)]


def _wishes(problem: Problem, candidates: Ints) -> list[Wishes]:
    if problem.demand is not None:
        return problem.wishes()
    return [Wishes(candidates, share * problem.popularity[candidates]) for share in problem.audience.shares]


def _by_copies(program: Program, problem: Problem, wishes: Wishes, zone: int, holds: Ints) -> None:
    """Each further copy saves less, so a maximum takes a UE's first copies first with no constraint to say so."""
    files = wishes.files
    copies = program.variables(wishes.shares[:, None] * problem.gain_ladder(len(holds), files), whole=False)
    rows = program.rows(len(files), high=0)
    program.add(rows[:, None], copies)
    program.add(rows, holds, -1)


def _by_holder_sets(program: Program, problem: Problem, wishes: Wishes, zone: int, holds: Ints) -> None:
    """One variable for each set of neighbours that could hold the file, tied to the stations' own."""
    radio, bits = problem.audience.radio, problem.audience.bits
    alone = radio.coverage.only(np.array([zone]))._replace(stations=np.arange(len(holds)))
    ue = Audience(radio._replace(coverage=alone), np.ones(1), bits)
    members = (np.arange(2 ** len(holds))[:, None] >> np.arange(len(holds)) & 1).astype(bool)
    files = wishes.files
    askers = ue.everybody
    delays = np.array([[file_service(ue, askers, each, size)[0] for each in members] for size in problem.sizes[files]])
    sets = program.variables(wishes.shares[:, None] * (delays[:, :1] - delays), whole=False)
    program.add(program.rows(len(files), 1, 1)[:, None], sets)
    for place, own in enumerate(holds):
        rows = program.rows(len(files), 0, 0)
        program.add(rows[:, None], sets[:, members[:, place]])
        program.add(rows, own, -1)
