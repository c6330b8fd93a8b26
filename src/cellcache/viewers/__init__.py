"""Attaching to a run: in a terminal, in a browser, or from Prometheus."""
