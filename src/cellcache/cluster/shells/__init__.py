"""Joins each agent to the broker, the disk and the clock, with asyncio.

The agents in `agents/` are state machines with no I/O: each takes a message and returns the messages to send. A *shell*
is the code around one that makes it a process. Every shell has a mailbox, and the leader's also has a watchdog.

    station.py      a station agent's shell
    collector.py    the collector's, which writes checkpoints and publishes the metric stream
    ue.py           the UE agent's, which feeds it the traffic (at the traffic's own speed, with pacing.py)
    mailbox.py      carries a state machine's messages over the broker
    resending.py    decides when the leader sends a message again
    watchdog.py     decides when the leader complains, and when it gives up
"""
