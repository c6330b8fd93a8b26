"""Stations under a plain Python policy.

The loop here takes the same two steps as the one in `request_loop.py`: all hosted neighbours look the file up, and then
each decides. But what a policy's instance has done cannot be undone. So on the cluster the UE agent lets a request be
decided only once its holders are known to be true, and no request is decided twice.

A mask is one Python integer here, however many words it takes in the `Findings`.
"""

import random
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from itertools import repeat
from typing import Any, NamedTuple

import numpy as np

from cellcache.errors import InputError
from cellcache.jit.arrays import Flags, Ints
from cellcache.model.coverage import RANK_BITS
from cellcache.model.radio import Radio
from cellcache.model.requests import MAX_REQUESTS, Requests
from cellcache.model.topology import MAX_NEIGHBOURS
from cellcache.policies.definition import Policy
from cellcache.policies.expiry import counts_as_held, free_stale_copies, note_expiry, settle_copy
from cellcache.policies.plain.cache import cache_contents, cache_use
from cellcache.policies.plain.faults import explain_fault
from cellcache.policies.plain.formulas import Formulas
from cellcache.policies.plain.station_and_request import Request, Station, Zone
from cellcache.policies.request_loop import WORD_BITS, Findings
from cellcache.policies.saved_state import SavedStates
from cellcache.policies.station_group import ALL_FILES, Fault, StationGroup, StationSpec, Tuning

_SHARED_GENERATOR = (
    "the policy drew from the shared generator of random or numpy.random, so this result may not repeat, and may "
    "differ between engines. Use station.draw(), or give each instance a seeded generator of its own."
)


@dataclass(slots=True)
class _Hosted:
    """One station, with its own instance of the policy."""

    station: Station
    react: Callable[[Station, Request], object]
    wiped_files: int  # How many cached files it has lost in outages.


@dataclass(slots=True)
class _HostedZone:
    """A zone, with those of its neighbours that are hosted here."""

    zone: Zone
    links: list[tuple[int, int, _Hosted]]  # Each one's rank, its bit in a mask, and the station.
    others_bits: int  # A mask of all neighbours but those.


class _Outcome(NamedTuple):
    """The masks of each of some requests, and the error that stopped the deciding, if one did."""

    holders: list[int]
    inserted: list[int]
    fault: Fault | None


class PlainGroup(StationGroup):
    """The stations that one process hosts, under a policy that is a class."""

    def __init__(
        self, specs: Sequence[StationSpec], radio: Radio, policy: Policy, tuning: Tuning, holder_words: int
    ) -> None:
        super().__init__(specs, policy, tuning, holder_words)
        self._coverage = radio.coverage
        self._formulas = Formulas(radio)
        self._reacting = 1 if policy.nearest_only else MAX_NEIGHBOURS  # How many of a request's neighbours decide.
        self._zones: dict[int, _HostedZone] = {}  # Those that have been met so far.
        self._flips: list[int] = []
        self._last_decided = -1  # A request's number.
        self._generators_at_start = _state_of_shared_generators()
        self._hosted = {spec.id: self._new_station(spec) for spec in specs}

    def _new_station(self, spec: StationSpec, insertions: int = 0, wiped_files: int = 0) -> _Hosted:
        policy = self._policy
        policy_class = policy.own_copy() if policy.own_copy else policy.react
        arguments = dict(zip(policy.defaults, self._tuning.parameters, strict=True))
        try:
            instance = policy_class(**arguments)
        except (Exception, SystemExit) as error:
            raise InputError(explain_fault(error, policy, "at the start")) from None
        return _Hosted(Station(spec, self._tuning, self._formulas, insertions), instance.react, wiped_files)

    def wipe(self, stations: Iterable[int]) -> None:
        for station in self._hosted.keys() & set(stations):
            old = self._hosted[station]
            cache = old.station.cache
            wiped_files = old.wiped_files + cache.count
            self._hosted[station] = self._new_station(self._specs[station], cache._insertions, wiped_files)
            self._zones.clear()  # They refer to the old station.

    def restore(self, states: SavedStates) -> None:
        raise AssertionError("a plain Python policy has no checkpoints")

    def _serve(self, requests: Requests, findings: Findings) -> Fault | None:
        outcome = self._run(requests, _as_integers(findings.holders), last_to_decide=MAX_REQUESTS)
        findings.holders[:] = _as_words(outcome.holders, self._mask_words)
        findings.inserted[:] = _as_words(outcome.inserted, self._mask_words)
        return outcome.fault

    def speculate(
        self, requests: Requests, findings: Findings, revised: Flags, start: int, to_decide: int, end: int
    ) -> Fault | None:
        if start < to_decide:
            assert requests.numbers[start] > self._last_decided, "a plain Python policy was asked to decide again"
            self._last_decided = int(requests.numbers[to_decide - 1])
        rows = slice(start, end)
        selected = requests.select(rows)
        outcome = self._run(selected, _as_integers(findings.holders[rows]), self._last_decided)
        self._update(findings.holders[rows], outcome.holders, selected.numbers, first_bit=0)
        self._update(findings.inserted[rows], outcome.inserted, selected.numbers, WORD_BITS * self._mask_words)
        revised[rows] = False
        return outcome.fault

    def _update(self, words: Ints, masks: list[int], numbers: Ints, first_bit: int) -> None:
        """Write new masks over these requests' old ones, and log each bit that flips, as `Flips` describes."""
        for number, old, new in zip(numbers.tolist(), _as_integers(words), masks, strict=True):
            flipped = old ^ new
            for rank in range(flipped.bit_length()):
                if (flipped >> rank) & 1:
                    self._flips.append(number << RANK_BITS | (first_bit + rank))
        words[:] = _as_words(masks, self._mask_words)

    def _run(self, requests: Requests, heard_holders: list[int], last_to_decide: int) -> _Outcome:
        """Look all requests up, and decide those up to the one with the number `last_to_decide`.

        This loop is most of a run's time, so it calls as little as it can, and reads the caches' containers itself.
        """
        all_holders = []
        all_inserted = []
        fault = None
        zones = self._zones
        reacting = self._reacting
        stale = self._tuning.stale
        for number, time, file, size, zone, ttl, next_asked, heard in self._rows(requests, heard_holders):
            here = zones.get(zone) or self._meet_zone(zone)
            holders = heard & here.others_bits
            for _, bit, hosted in here.links:
                cache: Any = hosted.station.cache
                if file in cache._sizes and (ttl is None or counts_as_held(cache, file, time, stale)):
                    holders |= bit

            inserted = 0
            deciding = here.links if number <= last_to_decide else ()
            for rank, bit, hosted in deciding:
                station: Any = hosted.station
                station._request_number = number
                held = holders & bit != 0
                request: Any = Request()
                request.number = number
                request.time = time
                request.file = file
                request.size = size
                request.place = rank
                request.held = held
                request.next_asked = next_asked
                request._holders = holders
                request._zone = here.zone
                has_policy = rank < reacting
                if stale.frees:
                    free_stale_copies(station, request, stale.grace)
                if ttl is not None and settle_copy(station, request, ttl, stale, has_policy):
                    inserted |= bit
                try:
                    if has_policy:
                        hosted.react(station, request)
                except (Exception, SystemExit) as error:
                    fault = Fault(number, explain_fault(error, self._policy, f"at request {number:,}"))
                    last_to_decide = -1  # The rest are only looked up.
                    break
                if stale.frees:
                    note_expiry(station, file)
                if not held and file in station.cache._sizes:
                    inserted |= bit
            all_holders.append(holders)
            all_inserted.append(inserted)
        return _Outcome(all_holders, all_inserted, fault)

    def _rows(self, requests: Requests, heard_holders: list[int]) -> Iterable[tuple[Any, ...]]:
        """Give each request's values as Python's own numbers. Its time to live is None if copies do not expire."""
        ttls: Iterable[float | None] = repeat(None)
        if self._tuning.expires and requests.ttls is not None:
            ttls = requests.ttls.tolist()
        next_asked: Iterable[int] = repeat(0)
        if self._policy.foresees and requests.next_asked is not None:
            next_asked = requests.next_asked.tolist()
        return zip(
            requests.numbers.tolist(),
            requests.times.tolist(),
            requests.files.tolist(),
            requests.sizes.tolist(),
            requests.zones.tolist(),
            ttls,
            next_asked,
            heard_holders,
            strict=False,
        )

    def _meet_zone(self, zone: int) -> _HostedZone:
        """Work out which of a zone's neighbours are hosted here, and keep that for its later requests."""
        starts = self._coverage.starts
        neighbours = self._coverage.stations[starts[zone] : starts[zone + 1]].tolist()
        links = []
        hosted_bits = 0
        for rank, station in enumerate(neighbours):
            if station in self._hosted:
                links.append((rank, 1 << rank, self._hosted[station]))
                hosted_bits |= 1 << rank
        self._zones[zone] = _HostedZone(Zone(zone, neighbours, self._formulas), links, ~hosted_bits)
        return self._zones[zone]

    def undo(self, row: int) -> None:
        """There is nothing to undo, since the rows that are not final have only been looked up."""

    def forget(self, rows: int) -> None:
        """There is nothing to forget, since no journal is kept."""

    def take_flips(self) -> bytes:
        flips = np.array(self._flips, np.int64).astype(np.uint32)
        self._flips = []
        return flips.tobytes()

    def contents(self, most: int = ALL_FILES) -> Ints:
        return np.concatenate([cache_contents(hosted.station.cache, most) for hosted in self._hosted.values()])

    def _uses(self) -> Ints:
        uses = [cache_use(hosted.station.cache, hosted.wiped_files) for hosted in self._hosted.values()]
        return np.array(uses, np.int64)

    def _saved_states(self) -> SavedStates | None:
        """An instance may hold anything, and only a pickle could store that."""
        return None

    def _warning(self) -> str | None:
        return None if _state_of_shared_generators() == self._generators_at_start else _SHARED_GENERATOR


def _as_integers(words: Ints) -> list[int]:
    """Turn masks that are rows of words into Python integers."""
    if words.shape[1] == 1:
        masks: list[int] = words[:, 0].view(np.uint64).tolist()
        return masks
    return [int.from_bytes(row.tobytes(), "little") for row in words]


def _as_words(masks: list[int], mask_words: int) -> Ints:
    """Turn masks that are Python integers into rows of words."""
    if mask_words == 1:
        return np.array(masks, np.uint64).view(np.int64).reshape(-1, 1)
    packed = b"".join(mask.to_bytes(8 * mask_words, "little") for mask in masks)
    return np.frombuffer(packed, np.int64).reshape(-1, mask_words)


def _state_of_shared_generators() -> object:
    """Return a value that changes whenever anyone draws from the global generator of `random` or of NumPy."""
    numpy_state: Any = np.random.get_state(legacy=False)
    return random.getstate(), [np.asarray(part).tobytes() for part in numpy_state["state"].values()]
