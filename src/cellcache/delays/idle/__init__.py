"""The papers' model, in which each request meets an idle network."""
