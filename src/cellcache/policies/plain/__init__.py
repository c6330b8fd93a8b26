"""Policies that are classes, and run as plain Python.

Such a policy sees the same members as a compiled one, and gets the same results from them. But all is written a second
time here, in Python's own containers, because a call into compiled code would cost several times the policy itself.

    group.py                 the loop over requests, which is the counterpart of `request_loop.py`
    station_and_request.py   the policy's two arguments
    cache.py, table.py, ranking.py, queues.py, records.py
                             a station's structures. Their namesakes in `cellcache/state/` document the members
    formulas.py              the little that is compiled after all, since it must agree to the bit: gains and draws
    faults.py                words an exception that the policy raises
"""
