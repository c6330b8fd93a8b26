"""Caching policies, and the state that a station gives them."""
