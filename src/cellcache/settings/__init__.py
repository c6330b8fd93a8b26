"""Checks of the values that users give to keys and options. Scenarios, sweeps and trace options all use them.

values.py         checks of plain values, and the `Codec` that ties a check to a key
clock.py          times on the traffic's clock, as they are read and printed
table_values.py   checks of the keys that say how to read a table: its columns, its encoding and so on
"""
