"""Static placements and bounds, for a demand that is known in advance. `docs/reference/planners.md` has the rules.

A *placement* says which files each station keeps, and a *copy* is one file at one station. `experiment/` turns a
scenario into a `Problem`, and `make_plan` solves that with the planner of a given name.

    plan.py             the planners by name, and the `Plan` that is stored
    problem.py          the `Problem`: caches, files and demand, and the figures of any placement
    audience.py         its UEs, in groups that have the same neighbours
    file_delays.py      the kernels that say what one file's copies are worth to those groups

The planners:

    greedy.py           greedy-ad, greedy-hr and iga
    optimal.py          the exact placement, by way of integer_program.py
    bound.py            a mean delay that no placement beats, with station_bound.py
    full_coverage.py    when one of the two extreme placements is optimal
    association/        another paper's problem, in which each UE must also be given one station
"""
