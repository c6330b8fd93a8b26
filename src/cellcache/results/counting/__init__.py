"""Counts the committed requests into a result. Both engines use the same `Tally`."""
