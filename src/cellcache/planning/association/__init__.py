"""Joint caching and user association, after Karaliopoulos, Chatzieleftheriou, Darzanos and Koutsopoulos.

Each user has a demand of its own. It joins at most one small cell, at a cost that the cell's budget must cover, and
hits only in that cell's cache. The macro cell takes the other users, and has no cache. A planner chooses the users'
cells and the cells' caches together, for the highest hit ratio. See `docs/reference/papers/association.md`.

This folder keeps the paper's words: a *user* is a UE, a *cell* is a station, and an *item* is a file.

    instance.py     the problem, and the `Association` that answers it
    knapsack.py     the best cache for a cell whose users are known
    heuristics.py   assoc-iterative, assoc-greedy and assoc-decoupled, from the paper
    exact.py        assoc-optimal
    search.py       assoc-search, which is this project's own
"""
