"""What the agents say to each other. docs/reference/protocol.md tells the conversation.

An epoch is one attempt to go on from a checkpoint. A message of another epoch is dropped.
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

UE, COLLECTOR = "ue", "collector"


def station_name(stations: range) -> str:
    return f"station-{stations[0]}" + (f"-{stations[-1]}" if len(stations) > 1 else "")


class Briefing(NamedTuple):
    """To a station, as round 0: its settings and state, and the neighbours and SNRs of the UEs in its range."""

    epoch: int
    seed: int
    channel: Channel
    tuning: Tuning
    specs: list[StationSpec]
    zones: Ints  # Ascending.
    coverage: Coverage  # Of those zones alone.
    holder_words: int  # These two are the whole network's.
    has_equal_snrs: bool
    saved_states: SavedStates | None  # To go on from.


class Inquiry(NamedTuple):
    """To a station. Requests are named by their number."""

    epoch: int
    round: int
    previous: int  # The round that this station was last asked in.
    committed: int  # Every request below this is final.
    new: Table  # Requests to look up now, and to decide on from the next inquiry. Nobody holds them yet.
    piggybacks: Table  # Earlier requests whose holders, as last heard, have changed: number, then holders.
    report: Asked | None
    wiped: list[int]  # Stations that lose their caches at the commit point.


class Offer(NamedTuple):
    """From a station: where its lookups and insertions differ from its earlier offers, which start as "none"."""

    epoch: int
    sender: str
    round: int
    flips: bytes  # As `Flips`.
    report: Report | None  # As of the inquiry's commit point.
    dropped: int  # Messages that it could not use, since its last offer.
    busy: float  # The processor time that its policy took, in seconds.


class Lost(NamedTuple):
    """From a station: it was asked to go on from a round that it knows nothing of. It must have restarted."""

    epoch: int
    sender: str


class Status(NamedTuple):
    """What only the UE agent knows of the run."""

    state: str = "starting"
    elapsed: float = 0.0
    expected: int | None = None
    skipped: dict[str, int] = {}  # noqa: RUF012
    lag: float | None = None
    dropped: int = 0
    notes: dict[str, str] = {}  # noqa: RUF012
    gateway: dict[str, Any] | None = None  # As in the result.


class Commit(NamedTuple):
    """To the collector: the reports as of its last commit, and then the next final requests."""

    epoch: int
    sequence: int
    reports: list[Report]
    requests: Requests
    holders: Ints
    inserted: Ints
    asked_at: Floats  # When the requests were first inquired about, by the clock of the collector's host,
    asked_counts: Ints  # and how many at each moment.
    status: Status


class Receipt(NamedTuple):
    """From the collector: it has every commit below this."""

    epoch: int
    next_sequence: int


class Waiting(NamedTuple):
    """To the collector: the run is held up by these stations."""

    epoch: int
    stations: list[int]


Message = Briefing | Inquiry | Offer | Lost | Commit | Receipt | Waiting
decode = Decoder(Message)
Outbox = list[tuple[str, Message]]  # Recipients and messages.
