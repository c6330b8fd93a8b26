"""Reads files that say how UEs move.

    tracks.py     tells a file's format, and turns its samples into the `Tracks` that a run follows
    samples.py    `Samples`, which each of the three readers returns: where a UE was at a time
    table.py      the reader of delimited text
    fcd.py        the reader of SUMO's floating car data
    ns2.py        the reader of ns-2 movements

Nothing here reads a scenario. `experiment/ues.py` does that, and calls `read_tracks`.
"""
