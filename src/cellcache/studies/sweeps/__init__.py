"""Sweeps, from the file that describes one to its finished points.

A *point* is one combination of a policy, a value for each varied key, and a seed.

    sweep_file.py        what the user wrote, with file_values.py for the forms that its values may take
    points.py            the points of a sweep, each with its whole scenario
    point_keys.py        the key under which a point's result is stored
    runner.py            runs the points that are not stored yet, and writes the tables
    workers.py           the processes that it runs them in
    running_a_point.py   what such a process does
"""
