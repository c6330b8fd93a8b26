"""A caching run in one process: the engine behind `simulate`.

It shares the traffic, the stations and the tally with the agents in `agents/`, whose results must equal its own.

    simulator.py       the run itself
    replaying.py       keeps the stations' decisions, for later runs that differ only in their delays
    decision_keys.py   says which runs those are
"""
