"""The routers. Each takes one event's `Sample`, and gives every request a path.

    choosing.py     `route`, which checks the sample and picks the router that the policy names

`network-aware`, `network-aware-fast`, `multi-hop` and `non-cooperative` minimise the paper's objectives:

    programs.py     those objectives, as the cost of serving each request from each source
    placing.py      the best choice of copies and sources at those costs, by an integer program
    heuristic.py    a good choice of them, quickly

`load-aware` is this project's own:

    load_aware.py   puts the event to the search, and reads the paths from its answer
    balancing.py    the search
"""
