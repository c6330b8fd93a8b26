"""`cellcache trace curve`: the hit ratios of one LRU cache at every size, from one reading of a trace.

    library.py      the Python API's `curve`, and the steps that the command shares with it
    key_sample.py   the requests in memory, or those for a sample of the files
    capacities.py   which sizes are worked out
    estimating.py   the ratios at one size, and their errors if the trace was sampled
    record.py       what comes out
    wording.py      its text
    plotting.py     its plot

`traffic/lru_hits.py` counts the misses.
"""
