"""What a run and the other hosts that take part in it tell each other.

These messages are JSON, unlike those between agents, so that any release can read the version of any other's.
"""

from pydantic import BaseModel

from cellcache.agents.protocol import encoding


class Versioned(BaseModel):
    """The part of these messages that never changes."""

    protocol: int = encoding.VERSION


class Invitation(Versioned):
    """All that a host needs to take part. The run sends it several times a second, and it never carries code."""

    token: str  # That of the run's `Topics`.
    kind: str = "caching"
    state: str = "running"  # The last invitation has the state that the run ended in.
    remote: str  # The stations that other hosts are to run, such as "0-9,20".
    stations: int  # How many the run has in all.
    stations_per_process: int
    max_message: int
    policy: str | None = None  # The name of a built-in policy, or None for a file of the user's.
    policy_hash: str = ""


class Claim(Versioned):
    """The stations that a host runs, or means to. Each host sends its own several times a second."""

    host: str  # Its name, for an error message.
    id: str  # It is random. Of two hosts that start together, the one with the lower id gets the stations.
    stations: str
    is_settled: bool  # Whether the host has listened for rivals and found none.
