"""Attaching to a run: in a terminal, in a browser, or from Prometheus. A viewer only reads, and never holds a run back.

finding_runs.py     works out which run the user means, and opens a feed of it
feed.py             the latest that is known of that run, from its broker or from its folder
terminal.py         `cellcache watch`, which follows a feed and draws terminal_screen.py
server.py           `cellcache dashboard`, which serves a feed to page/ and, as prometheus.py words it, to Prometheus
page/               the dashboard's page: plain JavaScript modules that start from page.js, with no build step
"""
