"""What a policy sees: one station, and one request in its range."""

from cellcache.jit.structs import IntPointer, struct
from cellcache.model.coverage import Holders
from cellcache.model.draws import branch, uniform
from cellcache.model.radio import RadioLinks
from cellcache.state.cache import CACHE_WORDS, Cache
from cellcache.state.index import Index
from cellcache.state.memory import MEMORY_WORDS, Memory
from cellcache.state.queues import QUEUES_WORDS, Queues
from cellcache.state.ranking import RANKING_WORDS, Ranking
from cellcache.state.records import RECORDS_WORDS, Records
from cellcache.state.table import TABLE_WORDS, Table

# A station's words.
_NUMBER_COUNT = 16
ID, LARGEST_GAIN, LEARNS_BETA, BACKHAUL_BYTE_TIME, CACHE = range(MEMORY_WORDS, MEMORY_WORDS + 5)
VIRTUAL = CACHE + CACHE_WORDS
TABLE = VIRTUAL + CACHE_WORDS
RANKING = TABLE + TABLE_WORDS
RECORDS = RANKING + RANKING_WORDS
QUEUES = RECORDS + RECORDS_WORDS
NUMBERS = QUEUES + QUEUES_WORDS
STATION_WORDS = NUMBERS + _NUMBER_COUNT

DRAWS_PER_STATION = 1 << 32


@struct
class Station:
    """A station's state. A policy has no other place to keep anything between requests."""

    id: int
    _memory: Memory
    _draw_key: int
    _draws_made: IntPointer

    @property
    def cache(self) -> Cache:
        return Cache(self._memory, self._memory.station + CACHE)

    @property
    def virtual(self) -> Cache:
        """A second queue, for ids alone. It serves no request."""
        return Cache(self._memory, self._memory.station + VIRTUAL)

    @property
    def table(self) -> Table:
        return Table(Index(self._memory, self._memory.station + TABLE))

    @property
    def ranking(self) -> Ranking:
        return Ranking(Index(self._memory, self._memory.station + RANKING))

    @property
    def _records(self) -> Records:
        """Private, because nothing checks a record's field numbers."""
        return Records(self._memory, self._memory.station + RECORDS)

    @property
    def _queues(self) -> Queues:
        return Queues(Index(self._memory, self._memory.station + QUEUES))

    @property
    def _backhaul_byte_time(self) -> float:
        """For how long a byte takes up its backhaul; 0 unless fetches share that."""
        return self._memory.read_float(self._memory.station + BACKHAUL_BYTE_TIME)

    def number(self, which: int) -> float:
        """One of 16 numbers for the policy's own use. They start at 0."""
        return self._memory.read_float(self._number_at(which))

    def set_number(self, which: int, value: float) -> None:
        self._memory.write_float(self._number_at(which), value)

    def _number_at(self, which: int) -> int:
        if not 0 <= which < _NUMBER_COUNT:
            raise IndexError("a station's numbers go from 0 to 15")
        return self._memory.station + NUMBERS + which

    def draw(self) -> float:
        """A new private draw in [0, 1)."""
        made = self._draws_made[0]
        self._draws_made[0] = made + 1
        return uniform(self._draw_key, self.id * DRAWS_PER_STATION + made)

    def chance(self, probability: float) -> bool:
        return self.draw() < probability

    def scaled(self, gain: float) -> float:
        """Beta times the gain, at most 1. An online beta first learns from this gain."""
        largest = self._memory.read_float(self._memory.station + LARGEST_GAIN)
        if gain > largest and self._memory.words[self._memory.station + LEARNS_BETA]:
            self._memory.write_float(self._memory.station + LARGEST_GAIN, gain)
        return gain / max(gain, largest) if gain > 0 else 0.0


@struct
class Request:
    """A request as it found the caches: no neighbour sees what another did about it.

    A place is a position in the UE's list of neighbours, which runs from the nearest, 0.
    """

    number: int
    time: float
    file: int
    size: int
    place: int  # This station's.
    _stations: IntPointer
    _links: RadioLinks
    _holders: Holders
    _draw_key: int
    _next_asked: int  # The number of the file's next request, if the policy foresees.

    @property
    def neighbours(self) -> int:
        """How many stations the UE reaches."""
        return self._links.count

    @property
    def holders(self) -> int:
        """How many of them hold the file."""
        return self._holders.count

    @property
    def held(self) -> bool:
        """Whether this station is one of the holders."""
        return self._holders.has(self.place)

    @property
    def gain(self) -> float:
        """The seconds that a copy at this station saves this request, or would save it."""
        return self._links.gain(self._holders, self.place)

    def held_at(self, place: int) -> bool:
        return self._holders.has(self._checked(place))

    def snr_at(self, place: int) -> float:
        """Linear, not dB."""
        return self._links.snrs[self._checked(place)]

    def station_at(self, place: int) -> int:
        return self._stations[self._checked(place)]

    def shared_draw(self, which: int) -> float:
        """A draw in [0, 1) that is the same at every neighbour that passes the same `which`."""
        return uniform(branch(self._draw_key, self.number), which)

    def _checked(self, place: int) -> int:
        if not 0 <= place < self.neighbours:
            raise IndexError("a place must be at least 0 and below request.neighbours")
        return place
