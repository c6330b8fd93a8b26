"""The `Result` of a run, and the three jobs around it.

counting/     the `Tally`, which turns committed requests into an `Outcome`: a result with what goes beside it
storing/      a run's folder, and its checkpoints
presenting/   a result as lines of text, as a message for viewers, and as data for the dashboard
"""
