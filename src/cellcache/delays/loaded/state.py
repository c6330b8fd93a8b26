"""The memory of a loaded network. It is a few arrays of 64-bit words, so that it can be copied and stored.

    header      one `Header`
    links       a `Link` for each of the link list
    next_ends   when each link's next transfer ends, and
    winners     the tree that finds the earliest of those; see `schedule.py`
    buckets     the hash table of the fetches under way; see `fetches.py`
    transfers   | unused | slot | slot | slot | ... room to grow ... |
                0                             ^ header.top

A slot holds a `Fetch` or a `Transmission`, or is free. A transfer is named by its slot's offset, and offset 0 means
none. A transmission's mask of senders follows its fields, so all slots have `Transmission.words` and a mask's words.
On a shared channel they are longer still, by what `shared_channel/hearing.py` keeps of each transmission.
"""

from typing import NamedTuple

from cellcache.jit.arrays import Floats, Ints
from cellcache.jit.instructions import float_pointer, int_pointer
from cellcache.jit.kernels import inline
from cellcache.jit.structs import FloatPointer, IntPointer, struct
from cellcache.jit.views import View
from cellcache.model.coverage import Coverage

NONE = 0  # In place of a transfer.
NO_PARENT = -1


class Header(View):
    """What holds for the whole network."""

    now: float
    under_way: int  # Transfers.
    first_free: int  # Free slots form a list through `Transfer.next`.
    top: int  # The first word that no slot has had yet.
    transfers_begun: int
    parent: int  # The number that the parent has in place of a station's, or `NO_PARENT`.
    first_unsent: int  # While a request is being made, a list of its fetches that have yet to pass the parent.
    last_unsent: int


class Link(View):
    """Each kind of link uses only some of the fields."""

    # From its `LinkSpec`:
    kind: int
    rate: float
    latency: float
    # Where its transfers are:
    first: int  # The one that will end first: the root of a heap, or the front of a queue.
    # On a shared channel, an air's queue is in the order of arrival, and any of its transmissions may end first.
    last: int  # The back of a queue.
    joint: int  # The joint transmission that this air has a part in.
    # For a link that is shared equally; see `links/sharing.py`:
    sharers: int
    service: float  # The virtual clock.
    service_at: float  # When that was last brought up to date.
    # For its utilisation:
    busy_time: float  # In the spells that are over.
    busy_since: float  # When the present spell began.
    arrivals: int  # In that spell.
    overloaded_since: float  # When the first spell that overloaded it began. It is infinite if none has.
    all_arrivals: int
    sharers_met: int  # By all those, each as it came.
    # On a shared channel:
    guests: int  # Those of an air's sharers that are joint transmissions which another station leads.
    utilisation: float  # Of late, which is the first of the next two over the second; see `shared_channel/prices.py`.
    recent_busy: float
    recent_span: float
    noted_at: float  # When those were last brought up to date,
    busy_then: float  # and how long it had been busy by then.

    @property
    def slowdown(self) -> int:
        """Its transfers now go this many times more slowly than one would on the idle link."""
        return self.sharers


class Transfer(View):
    """What fetches and transmissions have in common."""

    # When it ends. On a shared link that is a value of the link's `service`, and on a latency it is a time. A joint
    # transmission has the air time that it still needed when it was last retimed. On a shared channel every
    # transmission has the time at which it will end if nothing changes.
    due: float
    began: float
    order: int  # Of two that are due together, the one that began first ends first.
    left: int  # Its children in its link's heap.
    right: int
    next: int  # In a latency's queue, among the waiters of a fetch, or among the free slots.
    size: int


class Fetch(Transfer):
    """A file on its way to a station."""

    file: int
    station: int
    next_in_bucket: int
    first_waiter: int  # The transfers that start when it ends: transmissions, or if it is the parent's, fetches.
    last_waiter: int


class Transmission(Transfer):
    """A request, from when it is made until its UE has the file."""

    number: int
    zone: int
    interval: int  # Of the time series, in which its delay counts.
    slowdown: int  # Of a joint one, or of any on a shared channel: that of its slowest sender,
    retimed_at: float  # and when its `due` was last brought up to date.
    senders: IntPointer  # A mask over the UE's neighbours. Until it starts, these are only the candidates.


LINK_WORDS = Link.words
TRANSMISSION_WORDS = Transmission.words


class NetworkArrays(NamedTuple):
    """The arrays drawn above, and the link list's routes."""

    header: Ints
    links: Ints
    next_ends: Floats
    winners: Ints
    buckets: Ints
    transfers: Ints
    routes: Ints


@struct
class Network:
    """A network as its kernels see it."""

    header: Header
    links: IntPointer
    next_ends: FloatPointer
    winners: IntPointer
    leaves: int  # Of the schedule's tree.
    buckets: IntPointer
    bucket_mask: int
    transfers: IntPointer
    routes: IntPointer
    route_words: int
    mask_words: int
    slot_words: int
    zone_starts: IntPointer
    zone_stations: IntPointer

    def link(self, index: int) -> Link:
        return Link(self.links, index * LINK_WORDS)

    def transfer(self, slot: int) -> Transfer:
        return Transfer(self.transfers, slot)

    def fetch(self, slot: int) -> Fetch:
        return Fetch(self.transfers, slot)

    def transmission(self, slot: int) -> Transmission:
        return Transmission(self.transfers, slot)

    def neighbour_count(self, zone: int) -> int:
        return self.zone_starts[zone + 1] - self.zone_starts[zone]

    def neighbour(self, zone: int, rank: int) -> int:
        """The station of this rank among the zone's neighbours."""
        return self.zone_stations[self.zone_starts[zone] + rank]

    def begin_transfer(self, size: int) -> int:
        """Returns its slot. The event loop has made sure of room."""
        header = self.header
        slot = header.first_free
        if slot == NONE:
            slot = header.top
            header.top += self.slot_words
        else:
            header.first_free = self.transfer(slot).next
        transfer = self.transfer(slot)
        transfer.began = header.now
        transfer.order = header.transfers_begun
        transfer.next = NONE
        transfer.size = size
        header.under_way += 1
        header.transfers_begun += 1
        return slot

    def free_transfer(self, slot: int) -> None:
        """Its fields but `next` stay readable until another transfer begins."""
        self.transfer(slot).next = self.header.first_free
        self.header.first_free = slot
        self.header.under_way -= 1


@inline
def open_network(arrays: NetworkArrays, coverage: Coverage, mask_words: int, further_words: int) -> Network:
    """A slot has `further_words` after its mask."""
    return Network(
        Header(int_pointer(arrays.header, 0), 0),
        int_pointer(arrays.links, 0),
        float_pointer(arrays.next_ends, 0),
        int_pointer(arrays.winners, 0),
        len(arrays.next_ends),
        int_pointer(arrays.buckets, 0),
        len(arrays.buckets) - 1,
        int_pointer(arrays.transfers, 0),
        int_pointer(arrays.routes, 0),
        arrays.routes.shape[1],
        mask_words,
        TRANSMISSION_WORDS + mask_words + further_words,
        int_pointer(coverage.starts, 0),
        int_pointer(coverage.stations, 0),
    )
