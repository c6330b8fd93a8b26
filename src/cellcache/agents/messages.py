"""What the agents say to each other. docs/protocol.md tells the conversation."""

from typing import NamedTuple

from cellcache.model.compiled import Ints
from cellcache.model.coverage import Coverage
from cellcache.model.delay import Channel
from cellcache.model.requests import Requests
from cellcache.policies.group import Report, StationSpec, Tuning

UE, COLLECTOR = "ue", "collector"


def station_name(station: int) -> str:
    return f"station-{station}"


class Hello(NamedTuple):
    """To the UE agent: the sender has begun to listen, and missed whatever came before."""

    sender: str


class Briefing(NamedTuple):
    """To a station, as round 0: its settings, and the neighbours and SNRs of the UEs in its range."""

    seed: int
    channel: Channel
    tuning: Tuning
    specs: list[StationSpec]
    zones: Ints  # Ascending.
    coverage: Coverage  # Of those zones alone.
    holder_words: int


class Inquiry(NamedTuple):
    """To a station. Requests are named by their number."""

    round: int
    committed: int  # Every request below this is final.
    new: Requests
    revised: Ints  # Earlier requests whose piggyback is new or has changed, ascending.
    piggybacks: Ints  # Their holders, as last heard.
    report: bool
    sample: bool  # The report is to list the cached files.
    last: bool


class Offer(NamedTuple):
    """From a station: where its lookups differ from its earlier offers. A first offer differs if it is a hit."""

    sender: str
    round: int
    changed: Ints
    flips: Ints  # For each of those requests, the holder bits to flip.
    reports: list[Report]  # As of the inquiry's commit point.


class Status(NamedTuple):
    """What only the UE agent knows of the run."""

    state: str
    elapsed: float
    expected: int | None
    skipped: dict[str, int]


class Commit(NamedTuple):
    """To the collector: the next final requests."""

    sequence: int
    requests: Requests
    holders: Ints
    reports: list[Report]
    status: Status


class Receipt(NamedTuple):
    """From the collector: it has every commit below this."""

    next_sequence: int


Message = Hello | Briefing | Inquiry | Offer | Commit | Receipt
Outbox = list[tuple[str, Message]]  # Recipients and messages.
