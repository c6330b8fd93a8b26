"""What a plain Python policy sees. `policies/station_and_request.py` has the same members, and documents them."""

from typing import NamedTuple

from cellcache.model.draws import Purpose
from cellcache.policies.plain.cache import Cache
from cellcache.policies.plain.formulas import Formulas
from cellcache.policies.plain.queues import Queues
from cellcache.policies.plain.ranking import Ranking
from cellcache.policies.plain.records import Records
from cellcache.policies.plain.table import Table
from cellcache.policies.station_and_request import DRAWS_PER_STATION, NO_SUCH_NUMBER, NO_SUCH_PLACE
from cellcache.policies.station_group import StationSpec, Tuning
from cellcache.policies.station_layout import NUMBER_COUNT

_PRIVATE = Purpose.PRIVATE.value
_SHARED = Purpose.SHARED.value


class Station:
    """One station. Unlike the compiled one, it lasts from request to request."""

    __slots__ = (
        "_drawn_for",
        "_draws_made",
        "_expiring",
        "_formulas",
        "_largest_gain",
        "_learns_beta",
        "_numbers",
        "_request_number",
        "backhaul_byte_time",
        "cache",
        "id",
        "queues",
        "ranking",
        "records",
        "table",
        "virtual",
    )

    def __init__(self, spec: StationSpec, tuning: Tuning, formulas: Formulas, insertions: int) -> None:
        self.id = spec.id
        self.cache = Cache(spec.capacity, tuning.expires, insertions)
        self.virtual = Cache(spec.virtual_capacity)
        self.table = Table()
        self.ranking = Ranking()
        self._expiring = Ranking()
        self.queues = Queues()
        self.records = Records()
        self.backhaul_byte_time = spec.backhaul_byte_time
        self._numbers = [0.0] * NUMBER_COUNT
        self._largest_gain = tuning.largest_gain
        self._learns_beta = tuning.learns_beta
        self._formulas = formulas
        self._request_number = 0  # The group sets this before each call of the policy.
        self._drawn_for = -1  # The request for which it last drew,
        self._draws_made = 0  # and how many draws it made for that.

    def number(self, which: int) -> float:
        return self._numbers[_checked_number(which)]

    def set_number(self, which: int, value: float) -> None:
        self._numbers[_checked_number(which)] = value

    def draw(self) -> float:
        made = self._draws_made if self._drawn_for == self._request_number else 0
        self._drawn_for = self._request_number
        self._draws_made = made + 1
        return self._formulas.draw(_PRIVATE, self._request_number, self.id * DRAWS_PER_STATION + made)

    def chance(self, probability: float) -> bool:
        return self.draw() < probability

    def scaled(self, gain: float) -> float:
        if self._learns_beta and gain > self._largest_gain:
            self._largest_gain = gain
        return gain / max(gain, self._largest_gain) if gain > 0 else 0.0


def _checked_number(which: int) -> int:
    if not 0 <= which < NUMBER_COUNT:
        raise IndexError(NO_SUCH_NUMBER)
    return which


class Zone(NamedTuple):
    """What the requests of one zone have in common."""

    number: int
    stations: list[int]  # The neighbours' ids, nearest first.
    formulas: Formulas


class Request:
    """One request at one station. Each call of the policy gets a new one, so the policy may keep it.

    The group fills in the fields, which is quicker than a call of `__init__`. All else is worked out when it is read.
    """

    __slots__ = ("_holders", "_zone", "file", "held", "next_asked", "number", "place", "size", "time")
    number: int
    time: float
    file: int
    size: int
    place: int
    held: bool
    next_asked: int
    _holders: int  # A mask with a bit for each neighbour.
    _zone: Zone

    @property
    def neighbours(self) -> int:
        return len(self._zone.stations)

    @property
    def holders(self) -> int:
        return self._holders.bit_count()

    @property
    def gain(self) -> float:
        return self._zone.formulas.gain(self.number, self._zone.number, self.size, self._holders, self.place)

    @property
    def backhaul_delay(self) -> float:
        return self._zone.formulas.backhaul_delay(self.number, self._zone.number, self.size, self.place)

    @property
    def has_equal_snrs(self) -> bool:
        return self._zone.formulas.has_equal_snrs

    def held_at(self, place: int) -> bool:
        rank = int(self._checked(place))  # One of NumPy's integers could not shift a mask of over 64 bits.
        return (self._holders >> rank) & 1 == 1

    def snr_at(self, place: int) -> float:
        return self._zone.formulas.snr(self.number, self._zone.number, self._checked(place))

    def station_at(self, place: int) -> int:
        return self._zone.stations[self._checked(place)]

    def shared_draw(self, which: int) -> float:
        return self._zone.formulas.draw(_SHARED, self.number, which)

    def _checked(self, place: int) -> int:
        if not 0 <= place < self.neighbours:
            raise IndexError(NO_SUCH_PLACE)
        return place
