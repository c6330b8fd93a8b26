"""The exact placement, as an integer program, for small cases.

The program has a whole variable for each station and candidate file, which says whether the station holds it, and a row
for each station's capacity. The delay that is saved is no linear function of those variables. So each group of UEs gets
more variables for each file, which carry the saving and are tied to its neighbours' copies. Under equal SNRs it needs
one for each number of copies, and otherwise one for each set of holders.
"""

import time

import numpy as np

from cellcache.jit.arrays import Flags, Floats, Ints
from cellcache.planning.audience import Audience
from cellcache.planning.file_delays import delay_and_hit_ratio
from cellcache.planning.integer_program import Program, Solution, all_subsets, check_size
from cellcache.planning.problem import Placement, Problem, Wishes


def optimal(problem: Problem, time_limit: float) -> tuple[Placement, Solution]:
    """The best placement that is found within the time limit, and the solver's account of how good it is."""
    files = _candidates(problem)
    check_size(_variable_count(problem, len(files)), "Use fewer files or stations, or greedy-ad and bound.")
    program = Program()
    # These two have a row for each station, and a column for each candidate.
    holds = program.variables(np.zeros((len(problem.limits), len(files))), whole=True)
    costs = np.where(problem.counts_files[:, None], 1, problem.sizes[files])
    _add_capacities(program, problem.limits, holds, costs)
    _add_savings(program, problem, files, holds)

    deadline = time.monotonic() + time_limit
    while True:
        solution = program.solve(deadline - time.monotonic())
        assert solution, "empty caches are always a solution"
        is_held = solution.is_set(holds)
        overfull = np.flatnonzero(np.where(is_held, costs, 0).sum(axis=1) > problem.limits)
        if not len(overfull):
            return [files[row] for row in is_held], solution
        # The solver's tolerance let a few bytes too many in. Rule out each such set of files, and solve again.
        for station in overfull:
            too_many = holds[station, is_held[station]]
            program.add(program.rows(1, high=len(too_many) - 1), too_many)


def _candidates(problem: Problem) -> Ints:
    """The files that the best placement may need."""
    if problem.demand is not None:
        return np.flatnonzero(problem.popularity)
    files = np.argsort(-problem.popularity, kind="stable")
    if problem.sizes.min() < problem.sizes.max():
        return files
    # With equal sizes and one demand, a file is worth caching only if every more popular one is cached too.
    most_cached = int(min(problem.slots.sum(dtype=float), len(files)))
    return files[: max(most_cached, 1)]


def _variable_count(problem: Problem, candidates: int) -> int:
    neighbour_counts = problem.audience.radio.coverage.neighbour_counts.tolist()
    if problem.demand is None:
        files_asked = [candidates] * len(neighbour_counts)
    else:
        files_asked = np.bincount(problem.demand.groups).tolist()
    count = candidates * len(problem.limits)
    for files, neighbours in zip(files_asked, neighbour_counts, strict=False):
        for_each_file = neighbours if problem.has_equal_snrs else 2**neighbours
        count += files * for_each_file
    return count


def _add_capacities(program: Program, limits: Ints, holds: Ints, costs: Ints) -> None:
    """Each row is in shares of its station's capacity, because the solver's tolerances are absolute."""
    scale = np.maximum(limits, 1)
    capacities = program.rows(len(limits), high=limits / scale)
    program.add(capacities[:, None], holds, costs / scale[:, None])


def _add_savings(program: Program, problem: Problem, candidates: Ints, holds: Ints) -> None:
    coverage = problem.audience.radio.coverage
    column_of_file = np.empty(len(problem.files), np.int64)
    column_of_file[candidates] = np.arange(len(candidates))
    for group, wishes in enumerate(_wishes(problem, candidates)):
        neighbours = coverage.stations[coverage.starts[group] : coverage.starts[group + 1]]
        neighbours_hold = holds[np.ix_(neighbours, column_of_file[wishes.files])]  # By rank and wished file.
        if problem.has_equal_snrs:
            _add_savings_by_copies(program, problem, wishes, neighbours_hold)
        else:
            _add_savings_by_holder_sets(program, problem, wishes, group, neighbours_hold)


def _wishes(problem: Problem, candidates: Ints) -> list[Wishes]:
    if problem.demand is not None:
        return [_only_for(candidates, wishes) for wishes in problem.wishes()]
    return [Wishes(candidates, share * problem.popularity[candidates]) for share in problem.audience.shares]


def _only_for(candidates: Ints, wishes: Wishes) -> Wishes:
    """A group's demand also lists the files that cannot be cached, which have no variables in the program."""
    is_candidate = np.isin(wishes.files, candidates)
    return Wishes(wishes.files[is_candidate], wishes.shares[is_candidate])


def _add_savings_by_copies(program: Program, problem: Problem, wishes: Wishes, holds: Ints) -> None:
    """Add a variable for the group's first, second … copy of each file. It uses no more than its neighbours hold.

    Each further copy saves less, so a maximum takes the first copies first with no constraint to say so.
    """
    savings = wishes.shares[:, None] * problem.gain_ladder(len(holds), wishes.files)
    uses_copy = program.variables(savings, whole=False)
    used_less_held = program.rows(len(wishes.files), high=0)
    program.add(used_less_held[:, None], uses_copy)
    program.add(used_less_held, holds, -1)


def _add_savings_by_holder_sets(program: Program, problem: Problem, wishes: Wishes, group: int, holds: Ints) -> None:
    """Add a variable for each file and each set of the group's neighbours, which is 1 if just those hold the file."""
    file_count = len(wishes.files)
    holder_sets = all_subsets(len(holds))
    delays = _delays_by_holder_set(problem.audience.lone_group(group), problem.sizes[wishes.files], holder_sets)
    delays_with_no_holder = delays[:, :1]
    is_the_set = program.variables(wishes.shares[:, None] * (delays_with_no_holder - delays), whole=False)

    one_set_for_each_file = program.rows(file_count, low=1, high=1)
    program.add(one_set_for_each_file[:, None], is_the_set)
    for rank, neighbour_holds in enumerate(holds):
        # The neighbour holds a file just if it is in that file's set.
        agreement = program.rows(file_count, low=0, high=0)
        program.add(agreement[:, None], is_the_set[:, holder_sets[:, rank]])
        program.add(agreement, neighbour_holds, -1)


def _delays_by_holder_set(lone_group: Audience, sizes: Ints, holder_sets: Flags) -> Floats:
    """The group's delay, in a row for each size and a column for each set of holders."""
    askers = lone_group.everybody
    delays = np.empty((len(sizes), len(holder_sets)))
    for row, size in enumerate(sizes):
        for column, holds in enumerate(holder_sets):
            delays[row, column], _ = delay_and_hit_ratio(lone_group, askers, holds, size)
    return delays
