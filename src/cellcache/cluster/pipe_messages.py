"""What the launcher, the supervisor and the agents of one host pass over their private pipes."""

from typing import NamedTuple

from cellcache.results.outcome import Outcome

POLL, STOP = "poll", "stop"  # From the launcher. The supervisor passes the first STOP on to the leading agent.
PULSE = "pulse"  # From an agent: its event loop turns.


class Snapshot(NamedTuple):
    """The collector's figures so far. Most leave out the intervals, which are many."""

    outcome: Outcome
    secured: int  # Requests up to the last checkpoint.


class Failure(NamedTuple):
    """Ends the run."""

    cause: str
    bad_input: bool = False


class Setback(NamedTuple):
    """A new epoch may repair this."""

    cause: str
    of_broker: bool = False


class Notice(NamedTuple):
    text: str


class News(NamedTuple):
    """The supervisor's answer to a poll. Its last has the final outcome, and comes once every agent has gone."""

    outcome: Outcome | None
    notices: list[str]
    broker: str | None
    is_last: bool = False
