"""Sweeps, reports and the papers' experiments."""
