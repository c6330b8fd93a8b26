"""What the supervisor is given to run, and what it gives each agent."""

from collections.abc import Callable, Coroutine, Mapping
from dataclasses import dataclass
from multiprocessing.connection import Connection as Pipe
from typing import Any, NamedTuple, Protocol

from cellcache.broker.address import Address
from cellcache.broker.fragments import ROOM_FOR_TOPIC
from cellcache.broker.topics import Topics
from cellcache.cluster.host_messages import Invitation
from cellcache.cluster.options import ClusterOptions
from cellcache.results.outcome import Outcome
from cellcache.results.storing.folder import RunFolder

FROZEN_AFTER = 8.0  # An agent that gives its parent no sign of life for this many seconds counts as frozen.

# All that an agent's process does. It is given its end of the pipe to its parent, and runs until it is killed.
Shell = Callable[[Pipe], Coroutine[Any, Any, None]]


class Wiring(NamedTuple):
    """How an agent reaches the others."""

    broker: Address
    topics: Topics
    max_message: int  # In bytes, with the topic.
    retains: bool = True  # Whether the broker takes retained messages.

    @property
    def room(self) -> int:
        """The most bytes that one message's payload may have."""
        return self.max_message - ROOM_FOR_TOPIC

    def fits(self, payload: bytes) -> bool:
        return len(payload) <= self.room


class Attempt(NamedTuple):
    """An epoch's number, and the totals that it inherits from the epochs before."""

    epoch: int
    restarts: int
    elapsed: float  # Seconds of real time.
    dropped: int  # Messages that were malformed, oversized or of an old epoch.


class Roles(Protocol):
    """The agents of one kind of run. The supervisor knows no more of them than this."""

    @property
    def leader(self) -> str:
        """The name of the agent that is told when the user wants to stop."""

    def precompile(self) -> None:
        """Load all compiled code, so that forked agents share it."""

    def before_start(self) -> Outcome:
        """The outcome of a run that has served no request yet."""

    def stations(self, wiring: Wiring) -> Mapping[str, tuple[range, Shell]]:
        """This host's station agents by name, each with the stations that it hosts. They outlast epochs."""

    def invitation(self, wiring: Wiring) -> Invitation | None:
        """What to tell other hosts, if any take part."""

    def coordinators(
        self, wiring: Wiring, folder: RunFolder, attempt: Attempt, warn: Callable[[str], None]
    ) -> Mapping[str, Shell]:
        """All other agents, by name. They start anew with each epoch, from the last checkpoint."""


@dataclass(frozen=True)
class Job:
    """A run, as the launcher hands it to the supervisor. It goes over a pipe, so all of it must pickle."""

    roles: Roles
    folder: RunFolder
    topics: Topics
    options: ClusterOptions
