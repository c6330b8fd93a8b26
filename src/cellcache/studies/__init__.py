"""Studies over many runs: sweeps, comparisons, their reports, and the papers' experiments.

Most studies are made of sweeps, and their data flow through the folders in this order:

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
So does `sizing/`. It is `cellcache size`, which chooses each run from those before it, and so makes no sweep.

The folders share `swept_metrics.py`, `wording.py`, and `migrations.py` for what earlier releases stored.
"""
