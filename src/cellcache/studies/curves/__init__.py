"""`cellcache trace curve`: the hit ratios of one LRU cache at every size, from one reading of a trace.

    library.py      the Python API's `curve`, and the steps that the command shares with it
    capacities.py   which sizes are worked out
    estimating.py   the ratios at one size, and their errors if the trace was sampled
    record.py       what comes out
    wording.py      its text
    plotting.py     its plot

`traffic/key_sample.py` holds the requests, and `traffic/lru_hits.py` counts their misses.
"""
