"""Scenario files: schema, loading, and the bundled ones."""
