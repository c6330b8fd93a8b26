"""Puts a trace's rows in time order. `Pass` in `trace.py` picks the way, by --order.

    first_times.py   when each file begins, which tells the merge when to open it
    merging.py       `auto`: merges the files by time, and keeps each one's own order
    sorting.py       `time`: sorts every row. The merge falls back on this if its files overlap too much

Both order rows by a *key*, and are stable. In a sort, a row's key is its time. In a merge, it is the latest time in its
file so far.
"""
