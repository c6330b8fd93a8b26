"""What a compiled policy sees: one station, and one request in its range.

The request loop makes both anew for each call of the policy. Their public members are the published API, and
`plain/station_and_request.py` gives the same ones to a policy that is a class.
"""

from cellcache.jit.structs import IntPointer, struct
from cellcache.model.coverage import Holders
from cellcache.model.draws import branch, uniform
from cellcache.model.radio import RadioLinks
from cellcache.policies.station_layout import (
    BACKHAUL_BYTE_TIME,
    CACHE,
    EXPIRING,
    LARGEST_GAIN,
    LEARNS_BETA,
    NUMBER_COUNT,
    NUMBERS,
    QUEUES,
    RANKING,
    RECORDS,
    TABLE,
    VIRTUAL,
)
from cellcache.state.cache import Cache
from cellcache.state.index import Index
from cellcache.state.memory import Memory
from cellcache.state.queues import Queues
from cellcache.state.ranking import Ranking
from cellcache.state.records import Records
from cellcache.state.table import Table

# All stations' private draws for a request come from one key, under which each station has a range of this length.
DRAWS_PER_STATION = 1 << 32

NO_SUCH_NUMBER = "a station's numbers go from 0 to 15"
NO_SUCH_PLACE = "a place must be at least 0 and below request.neighbours"


@struct
class Station:
    """The station that is deciding: its cache, the structures in which a policy keeps notes, and its random draws.

    A policy that is a function keeps all its state here, and takes all its randomness from here or from the request.
    That is what makes runs repeat, and lets the cluster undo a decision. Each station has structures of its own.
    """

    id: int
    """The station's number, from 0."""

    _memory: Memory
    _draw_key: int  # The key of this request's private draws.
    _draws_made: IntPointer  # How many of those this station has made. The struct itself cannot change.

    @property
    def cache(self) -> Cache:
        """The files that the station holds. Only these serve requests."""
        return Cache(Index(self._memory, self._memory.base + CACHE))

    @property
    def virtual(self) -> Cache:
        """A second cache that holds only ids, and serves no request. Its capacity is `policy.virtual_capacity`."""
        return Cache(Index(self._memory, self._memory.base + VIRTUAL))

    @property
    def table(self) -> Table:
        """A number for each of any whole numbers, such as a count for each file."""
        return Table(Index(self._memory, self._memory.base + TABLE))

    @property
    def ranking(self) -> Ranking:
        """Files by priority, for a policy that evicts the lowest."""
        return Ranking(Index(self._memory, self._memory.base + RANKING))

    @property
    def queues(self) -> Queues:
        """Four queues of files, for a policy that divides its cache into parts, as ARC and S3-FIFO do."""
        return Queues(Index(self._memory, self._memory.base + QUEUES))

    @property
    def records(self) -> Records:
        """Seven numbers for each of a bounded number of files."""
        return Records(self._memory, self._memory.base + RECORDS)

    @property
    def _expiring(self) -> Ranking:
        """If stale copies are freed: the cached files by their expiry; see `expiry.py`."""
        return Ranking(Index(self._memory, self._memory.base + EXPIRING))

    @property
    def backhaul_byte_time(self) -> float:
        """The seconds for which a fetched byte takes up this station's backhaul. It is 0 but in the loaded model."""
        return self._memory.read_float(self._memory.base + BACKHAUL_BYTE_TIME)

    def number(self, which: int) -> float:
        """One of 16 numbers, from 0 to 15, that are for the policy's own use. They start at 0."""
        return self._memory.read_float(self._number_offset(which))

    def set_number(self, which: int, value: float) -> None:
        """Set one of the 16 numbers."""
        self._memory.write_float(self._number_offset(which), value)

    def draw(self) -> float:
        """A new random draw in [0, 1), which no other station shares."""
        made = self._draws_made[0]
        self._draws_made[0] = made + 1
        return uniform(self._draw_key, self.id * DRAWS_PER_STATION + made)

    def chance(self, probability: float) -> bool:
        """True with this probability, by a new draw."""
        return self.draw() < probability

    def scaled(self, gain: float) -> float:
        """Turn a gain into a probability: `policy.beta` times the gain, but at least 0 and at most 1.

        An online beta first learns from this gain, so the largest gain so far gives 1.
        """
        memory = self._memory
        largest = memory.read_float(memory.base + LARGEST_GAIN)
        if gain > largest and memory.words[memory.base + LEARNS_BETA]:
            memory.write_float(memory.base + LARGEST_GAIN, gain)
        return gain / max(gain, largest) if gain > 0 else 0.0

    def _number_offset(self, which: int) -> int:
        if not 0 <= which < NUMBER_COUNT:
            raise IndexError(NO_SUCH_NUMBER)
        return self._memory.base + NUMBERS + which


@struct
class Request:
    """A request, with the caches as it found them: no station sees what another did about the same request.

    The stations in range of the UE that asks are its *neighbours*, and those that have the file are the *holders*. A
    *place* is a position in the UE's list of neighbours, which starts at 0 with the nearest.
    """

    number: int
    """The request's position in the run, from 0."""

    time: float
    """The seconds since the start of the run."""

    file: int
    """The id of the file that is asked for."""

    size: int
    """The file's size in bytes."""

    place: int
    """This station's place among the neighbours."""

    next_asked: int
    """The number of the file's next request, or 10**15 if there is none. It is 0 unless the policy `foresees`."""

    _stations: IntPointer  # The neighbours' ids.
    _links: RadioLinks
    _holders: Holders
    _draw_key: int  # The key of all requests' shared draws.

    @property
    def neighbours(self) -> int:
        """How many stations the UE reaches."""
        return self._links.count

    @property
    def holders(self) -> int:
        """How many of the neighbours hold the file."""
        return self._holders.count

    @property
    def held(self) -> bool:
        """Whether this station is one of the holders. It stays the same if the policy inserts or evicts the file."""
        return self._holders.has(self.place)

    @property
    def gain(self) -> float:
        """The seconds that a copy at this station saves this request, or would save it, given the other holders."""
        return self._links.gain(self._holders, self.place)

    @property
    def backhaul_delay(self) -> float:
        """The seconds that this station takes to fetch the file over its backhaul, if that is idle."""
        return self._links.backhaul_at(self.place)

    @property
    def has_equal_snrs(self) -> bool:
        """Whether any neighbour is as good as another: all radio links have one fixed SNR, and backhauls are alike."""
        return self._links.equal

    def held_at(self, place: int) -> bool:
        """Whether the neighbour at this place holds the file."""
        return self._holders.has(self._checked(place))

    def snr_at(self, place: int) -> float:
        """The SNR of the link from the neighbour at this place, as a ratio and not in dB."""
        return self._links.snrs[self._checked(place)]

    def station_at(self, place: int) -> int:
        """The id of the neighbour at this place."""
        return self._stations[self._checked(place)]

    def shared_draw(self, which: int) -> float:
        """A random draw in [0, 1) that is the same at every neighbour that passes the same `which`.

        With it, neighbours can agree on a choice, such as which of them inserts the file, without a message.
        """
        return uniform(branch(self._draw_key, self.number), which)

    def _checked(self, place: int) -> int:
        if not 0 <= place < self.neighbours:
            raise IndexError(NO_SUCH_PLACE)
        return place
