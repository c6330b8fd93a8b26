"""Puts a trace's rows in time order."""
