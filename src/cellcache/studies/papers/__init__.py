"""Each paper's experiments, and its claims."""
