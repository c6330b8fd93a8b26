"""Studies over many runs: sweeps, comparisons, their reports, and the papers' experiments.

Every study is made of sweeps, and its data flow through the folders in this order:

    sweeps/     a sweep file, its points, and the processes that run them
    tables/     the points' figures, their means over seeds, and a ranking
    judging/    verdicts on a paper's claims, from tables
    papers/     each paper's sweep files and claims
    plots/      figures, from tables
    reports/    a page of figures, tables and claims

Three files drive them, besides `cellcache sweep` and `cellcache report`, which call the folders directly:

    library.py      the Python API's `sweep`
    comparing.py    `cellcache compare`; `under_load.py` makes the command that repeats it under load
    reproduce.py    `cellcache reproduce`

`curves/` stands apart. It is `cellcache trace curve`, which needs no sweep.

The folders share `swept_metrics.py`, `wording.py`, and `migrations.py` for what earlier releases stored.
"""
