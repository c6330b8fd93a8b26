"""Static placements and bounds, for a known popularity."""
