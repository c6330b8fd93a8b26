"""A result as lines of text, as a message for viewers, and as data for the dashboard."""
