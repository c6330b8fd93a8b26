"""Which of a trace's columns play which role: guessed from names and places, and checked against the values."""
