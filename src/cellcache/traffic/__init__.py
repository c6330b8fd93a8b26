"""Synthetic traffic and trace readers."""
