"""The ways that a trace can be written. Each format is a `Dialect`, and `detection` picks one for a file."""
