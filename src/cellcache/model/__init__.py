"""Delay, topology, catalogue and random draws. No I/O."""
