"""Readers of the files that users bring: traces, station sites and movements."""
