"""The papers' experiments and claims. `docs/reference/papers/` describes the papers, and gives the verdicts.

Each paper has a folder of ordinary sweep files, one for each figure, and a module whose `claims` function judges their
tables by the rules in `judging/`. It gets the tables by the names of their sweep files. Where a claim lists several
measured figures, they follow the values of the sweep's varied key, in order.

`catalogue.py` lists the papers, and `sizing.py` makes their sweeps as long or as short as the user asks.
"""
