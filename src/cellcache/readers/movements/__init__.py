"""Reads files that say how UEs move.

    tracks.py         tells each file's format, and turns the samples into the `Tracks` that a run follows
    samples.py        `Samples`, which each reader returns: where a UE was at a time
    doubts.py         what the samples' values show to be wrong, whatever their format
    table.py          the reader of tables, with these three:
    table_layout.py   a table's format, and which column is what
    table_values.py   its times and positions
    ue_column.py      which of its columns names the UEs
    fcd.py            the reader of SUMO's floating car data
    ns2.py            the reader of ns-2 movements
    bonnmotion.py     the reader of BonnMotion's own format

Nothing here reads a scenario. `experiment/ues.py` does that, and calls `read_movements`.
"""
