"""A caching run in one process: the engine behind `simulate`. All of it is in `simulator.py`.

It shares the traffic, the stations and the tally with the agents in `agents/`, whose results must equal its own.
"""
