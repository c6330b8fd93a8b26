"""What the agents say to each other. `docs/reference/protocol.md` tells the conversation.

Every message carries its epoch, which is one attempt to go on from a checkpoint. A message of another epoch is dropped.

A message goes on the wire as its class's name and its fields in order. So whoever renames a class, or adds or moves a
field, must raise `VERSION` in `encoding.py`.
"""

from typing import Any, NamedTuple

from cellcache.agents.protocol.encoding import Decoder
from cellcache.agents.protocol.tables import Table
from cellcache.jit.arrays import Floats, Ints
from cellcache.model.coverage import Coverage
from cellcache.model.radio import Channel
from cellcache.model.requests import Requests
from cellcache.policies.saved_state import SavedStates
from cellcache.policies.station_group import Asked, Report, StationSpec, Tuning

# The names by which agents address each other.
UE = "ue"
COLLECTOR = "collector"


def station_name(stations: range) -> str:
    """The name of the agent that hosts these stations, such as `station-3` or `station-8-15`."""
    if len(stations) > 1:
        return f"station-{stations[0]}-{stations[-1]}"
    return f"station-{stations[0]}"


class Briefing(NamedTuple):
    """Round 0 for a station agent: its stations' settings and state, and the neighbours of the UEs in their range."""

    epoch: int
    seed: int
    channel: Channel  # If the stations' backhauls differ, it has them all, since a gain depends on the neighbours'.
    tuning: Tuning
    specs: list[StationSpec]  # One for each hosted station.
    zones: Ints  # The zones in range, ascending.
    coverage: Coverage  # It has those zones alone, numbered from 0.
    # These two follow from the whole network. The agent's own part of it might give other values.
    holder_words: int
    has_equal_snrs: bool
    saved_states: SavedStates | None  # The stations' state at the checkpoint, if the epoch starts from one.


class Inquiry(NamedTuple):
    """The UE agent's question to a station agent in one round. `inquiry_columns.py` describes its two tables."""

    epoch: int
    round: int
    previous: int  # The round that this agent was last asked in.
    committed: int  # The commit point: every request with a lower number is final.
    new: Table  # Requests to look up now, and to decide on from the next inquiry. Their piggybacks are "nobody".
    piggybacks: Table  # Earlier requests whose holders, as last heard, have changed.
    report: Asked | None  # What to report, if a report is wanted.
    wiped: list[int]  # The stations that lose their caches at the commit point.


class Offer(NamedTuple):
    """A station agent's answer to a briefing or an inquiry."""

    epoch: int
    sender: str
    round: int
    flips: bytes  # Where its lookups and insertions differ from its earlier offers; see `flips.py`.
    report: Report | None  # The stations' state at the inquiry's commit point.
    dropped: int  # How many messages it could not use since its last offer.
    busy: float  # The processor time that its policy took, in seconds.


class Lost(NamedTuple):
    """A station agent's answer when it is asked to go on from a round that it does not know. It must have restarted."""

    epoch: int
    sender: str


class Status(NamedTuple):
    """What only the UE agent knows of the run. It reaches the collector as part of each commit."""

    state: str = "starting"  # Later it is "running", and in the last commit "done" or "interrupted".
    elapsed: float = 0.0  # Seconds, over all epochs.
    expected: int | None = None  # How many requests the run will have, if that is known.
    skipped: dict[str, int] = {}  # The trace's rows that were left out, by reason.  # noqa: RUF012
    lag: float | None = None  # The seconds by which a paced run is behind its clock.
    dropped: int = 0  # The messages that the UE agent and the stations could not use.
    notes: dict[str, str] = {}  # What to tell the user about the traffic, by topic.  # noqa: RUF012
    gateway: dict[str, Any] | None = None  # The result's `gateway`, in a live run, if there is news of it.


class Commit(NamedTuple):
    """The next final requests, for the collector. Its reports tell the stations' state before the first of them."""

    epoch: int
    sequence: int  # An epoch's commits are numbered from 0.
    reports: list[Report]
    requests: Requests
    holders: Ints
    inserted: Ints
    # The first `asked_counts[0]` requests entered the window at `asked_at[0]`, and so on. The UE agent and the
    # collector share a host, and so a clock.
    asked_at: Floats
    asked_counts: Ints
    status: Status


class Receipt(NamedTuple):
    """The collector's answer to a commit: it has counted every commit below `next_sequence`."""

    epoch: int
    next_sequence: int


class Waiting(NamedTuple):
    """Tells the collector which stations hold the run up."""

    epoch: int
    stations: list[int]


Message = Briefing | Inquiry | Offer | Lost | Commit | Receipt | Waiting
decode = Decoder(Message)
Outbox = list[tuple[str, Message]]  # Messages to send, each after the name of its recipient.
