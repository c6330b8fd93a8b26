"""The rules by which a paper's claims are judged. `papers/` applies them.

A verdict takes three steps. First, `samples.py` picks an array of *samples* from a sweep's table, with a row for each
seed. All policies meet the same requests under one seed, so differences are taken seed by seed, which cancels most of
the noise. Next, `figures.py` turns the samples into means with 95% intervals. Last, such `Figures` are held against
what the paper says. That gives one of `verdicts.py`: an interval on both sides of the claim's limit decides nothing.

`convergence.py` does the same for the time that a policy takes to converge, which some runs are too short to show.
`claims.py` has the record of a claim with its verdict.
"""
