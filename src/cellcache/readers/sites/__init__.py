"""Where stations stand: generated layouts and station files."""
