"""Trace readers, one for each family of formats."""
