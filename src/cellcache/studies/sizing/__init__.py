"""`cellcache size`: how much storage or link is enough, how much traffic is too much, and where a budget should go.

Both of its questions are answered by *trials*, which are whole runs that are judged by one metric.

    library.py          the Python API's `size`, which checks the arguments and picks the question
    finding.py          `--find`: a search for each seed, and what to tell the user of them
    search.py           one such search, which knows nothing of scenarios
    rate_estimates.py   where a search for a request rate should start
    keys.py             the keys that can be searched, and the values that each may take
    targets.py          a target, such as "p95_delay_s<=1"
    splitting.py        `--budget`
    trials.py           runs the trials, with the shortcuts that their metric allows
    answers.py          what `size` returns
"""
