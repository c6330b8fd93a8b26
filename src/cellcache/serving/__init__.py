"""Live runs, whose requests come from real clients or from a log that is still being written.

Every request is appended to the run's *recording* before any station hears of it, and the UE agent serves only what is
recorded. So a live run is the replay of a trace that is still growing. It recovers from a fault as any run does, and
`simulate` gives the same result from the recording afterwards.

    MQTT clients ---------- asks --+
                                   +--> AskShell --> recording --> stations
    HTTP clients --> gateway/ -----+
    the scenario --> background/ --+

    a log --> following/ --> recording --> RecordedShell --> stations

The shells are in the UE agent's process. The gateway and the follower are *feeders*: threads of the launcher.

    live_run.py         starts the cluster and its feeder
    recorded_shell.py   the UE agent's shell that serves the recording as it grows
    ask_shell.py        the shell that also takes asks, records them and answers them
    background_shell.py the one that also makes the scenario's own requests, with background/
    asks.py             the form of an *ask*, which is one client's request
    replies.py          which client waits for which answer
    intake.py           the notes and counts that feeders and shells have for the result
"""
