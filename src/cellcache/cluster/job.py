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

FROZEN_AFTER = 8.0  # Seconds of silence.

Shell = Callable[[Pipe], Coroutine[Any, Any, None]]


class Wiring(NamedTuple):
    """How an agent reaches the others."""

    broker: Address
    topics: Topics
    max_message: int
    retains: bool = True

    @property
    def room(self) -> int:
        """For one message's payload."""
        return self.max_message - ROOM_FOR_TOPIC

    def fits(self, payload: bytes) -> bool:
        return len(payload) <= self.room


class Attempt(NamedTuple):
    """What an epoch inherits from the ones before."""

    epoch: int
    restarts: int
    elapsed: float
    dropped: int


class Roles(Protocol):
    """The agents of one kind of run. The supervisor knows no more of them than this."""

    @property
    def leader(self) -> str:
        """The agent that is told to stop."""

    def precompile(self) -> None:
        """Load all compiled code, so that forked agents share it."""

    def before_start(self) -> Outcome: ...

    def stations(self, wiring: Wiring) -> Mapping[str, tuple[range, Shell]]:
        """This host's station agents, and the stations of each. They outlast epochs."""

    def invitation(self, wiring: Wiring) -> Invitation | None:
        """What to tell other hosts, if any take part."""

    def coordinators(
        self, wiring: Wiring, folder: RunFolder, attempt: Attempt, warn: Callable[[str], None]
    ) -> Mapping[str, Shell]:
        """The agents that start anew, from the last checkpoint, with each epoch."""


@dataclass(frozen=True)
class Job:
    roles: Roles
    folder: RunFolder
    topics: Topics
    options: ClusterOptions
