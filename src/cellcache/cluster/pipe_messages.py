"""What the launcher, the supervisor and the agents of one host pass over their private pipes.

launcher   -> supervisor    the `Job`, and then `POLL` and `STOP`
supervisor -> launcher      `News`
supervisor -> agent         `STOP`, to the leader alone
agent      -> its parent    `PULSE`, `Snapshot`, `Notice`, `Setback` and `Failure`
"""

from typing import NamedTuple

from cellcache.results.outcome import Outcome

POLL = "poll"  # Asks for news.
STOP = "stop"  # The first asks the run to stop in order, and a second ends it at once.
PULSE = "pulse"  # Shows that an agent's event loop turns.


class Snapshot(NamedTuple):
    """The collector's figures so far. Most snapshots leave out the outcome's intervals, which are many."""

    outcome: Outcome
    secured: int  # The requests up to the last checkpoint.


class Notice(NamedTuple):
    """Something to tell the user."""

    text: str


class Setback(NamedTuple):
    """A fault that a restart may repair."""

    cause: str
    of_broker: bool = False  # Whether the broker is suspected, and not an agent.


class Failure(NamedTuple):
    """A fault that a restart would only meet again, and so ends the run."""

    cause: str
    bad_input: bool = False


class News(NamedTuple):
    """The supervisor's answer to a poll. The last news comes unasked, once every agent has gone."""

    outcome: Outcome | None  # None if there has been no new one since the news before.
    notices: list[str]
    broker: str | None  # Its URL, while the run is going.
    is_last: bool = False
