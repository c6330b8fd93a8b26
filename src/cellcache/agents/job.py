"""What the launcher, the supervisor and the agents of one host pass over their private pipes."""

from dataclasses import dataclass
from typing import NamedTuple

from cellcache.broker.address import Address
from cellcache.broker.topics import Topics
from cellcache.results.folder import Outcome, RunFolder
from cellcache.scenarios.experiment import Experiment

POLL, STOP = "poll", "stop"  # From the launcher. The supervisor passes STOP on to the UE agent.
PULSE = "pulse"  # From an agent: its event loop turns.

PATIENCE = 8.0  # Seconds of silence after which an agent or the broker counts as frozen.


@dataclass(frozen=True)
class Job:
    experiment: Experiment
    folder: RunFolder
    topics: Topics
    broker: Address | None  # None asks for an embedded one.
    window: int | None
    max_message: int


class Snapshot(NamedTuple):
    """The collector's figures so far."""

    outcome: Outcome
    expected: int | None


class Failure(NamedTuple):
    cause: str
    bad_input: bool = False


class Ending(NamedTuple):
    """The supervisor's last word, once every other process has gone."""

    snapshot: Snapshot | None
    failure: Failure | None
