"""What the launcher, the supervisor and the agents of one host pass over their private pipes."""

from collections.abc import Callable, Coroutine, Mapping
from dataclasses import dataclass
from multiprocessing.connection import Connection as Pipe
from typing import Any, NamedTuple, Protocol

from cellcache.agents.call import Call
from cellcache.agents.options import ClusterOptions
from cellcache.broker.address import Address
from cellcache.broker.topics import Topics
from cellcache.results.folder import Outcome, RunFolder

POLL, STOP = "poll", "stop"  # From the launcher. The supervisor passes the first STOP on to the leading agent.
PULSE = "pulse"  # From an agent: its event loop turns.

FROZEN_AFTER = 8.0  # Seconds of silence.

Shell = Callable[[Pipe], Coroutine[Any, Any, None]]


class Wiring(NamedTuple):
    """How an agent reaches the others."""

    broker: Address
    topics: Topics
    max_message: int


class Attempt(NamedTuple):
    """What an epoch inherits from the ones before."""

    epoch: int
    restarts: int
    elapsed: float
    dropped: int


class Cast(Protocol):
    """The agents of one kind of run. The supervisor knows no more of them than this."""

    @property
    def leader(self) -> str:
        """The agent that is told to stop."""

    def rehearse(self) -> None:
        """Load all compiled code, so that forked agents share it."""

    def before_start(self) -> Outcome: ...

    def stations(self, wiring: Wiring) -> Mapping[str, tuple[range, Shell]]:
        """This host's station agents, and the stations of each. They outlast epochs."""

    def call(self, wiring: Wiring) -> Call | None:
        """What to tell other hosts, if any take part."""

    def coordinators(self, wiring: Wiring, attempt: Attempt, warn: Callable[[str], None]) -> Mapping[str, Shell]:
        """The agents that start anew, from the last checkpoint, with each epoch."""


@dataclass(frozen=True)
class Job:
    cast: Cast
    folder: RunFolder
    topics: Topics
    options: ClusterOptions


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
