"""From committed requests to their delays.

No policy sees a delay that is worked out here, so this is a last step: it takes requests whose holders and insertions
are final. `interface.py` says what a delay model does, `idle/` and `loaded/` are the two models, and `choosing.py` is
the one place that picks between them. On a shared channel, both count SINRs in `radio_histograms.py`. `parent/`
is the cache that all fetches pass, if a scenario has one.
"""
