"""Stations under a plain Python policy. Nothing can be undone, so only a request with true holders is decided."""

import random
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from itertools import repeat
from typing import Any

import numpy as np

from cellcache.errors import InputError
from cellcache.jit.arrays import Flags, Ints
from cellcache.model.coverage import RANK_BITS
from cellcache.model.radio import Radio
from cellcache.model.requests import MAX_REQUESTS, Requests
from cellcache.policies.definition import Policy
from cellcache.policies.plain.faults import explain_fault
from cellcache.policies.plain.formulas import Formulas
from cellcache.policies.plain.station_and_request import Request, Station, Zone
from cellcache.policies.plain.structures import cache_contents, cache_use
from cellcache.policies.request_loop import Findings, drop_if_stale
from cellcache.policies.saved_state import SavedStates
from cellcache.policies.station_group import Fault, StationGroup, StationSpec, Tuning

_SHARED_GENERATOR = (
    "the policy drew from the shared generator of random or numpy.random, so this result may not repeat, and may "
    "differ between engines. Use station.draw(), or give each instance a seeded generator of its own."
)


@dataclass(slots=True)
class _Hosted:
    spec: StationSpec
    station: Station
    react: Callable[[Station, Request], object]
    wiped_files: int = 0


def _masks(words: Ints) -> list[int]:
    if words.shape[1] == 1:
        masks: list[int] = words[:, 0].view(np.uint64).tolist()
        return masks
    return [int.from_bytes(row.tobytes(), "little") for row in words]


def _words(masks: list[int], width: int) -> Ints:
    if width == 1:
        return np.array(masks, np.uint64).view(np.int64).reshape(-1, 1)
    return np.frombuffer(b"".join(mask.to_bytes(8 * width, "little") for mask in masks), np.int64).reshape(-1, width)


def _shared_generators() -> object:
    state: Any = np.random.get_state(legacy=False)
    return random.getstate(), [np.asarray(part).tobytes() for part in state["state"].values()]


class PlainGroup(StationGroup):
    def __init__(
        self, specs: Sequence[StationSpec], radio: Radio, policy: Policy, tuning: Tuning, holder_words: int
    ) -> None:
        super().__init__(specs, policy, tuning, holder_words)
        self._coverage, self._formulas = radio.coverage, Formulas(radio)
        self._zones: dict[int, tuple[Zone, int, list[tuple[int, int, _Hosted]]]] = {}
        self._flips: list[int] = []
        self._last_decided, self._generators = -1, _shared_generators()
        self._hosted = {spec.id: self._new_station(spec, 0, 0) for spec in specs}

    def _new_station(self, spec: StationSpec, insertions: int, wiped_files: int) -> _Hosted:
        policy, station = self._policy, Station(spec, self._tuning, self._formulas, insertions)
        kind = policy.own_copy() if policy.own_copy else policy.react
        try:
            instance = kind(**dict(zip(policy.defaults, self._tuning.parameters, strict=True)))
        except (Exception, SystemExit) as error:
            raise InputError(explain_fault(error, policy, "at the start")) from None
        return _Hosted(spec, station, instance.react, wiped_files)

    def wipe(self, stations: Iterable[int]) -> None:
        for station in self._hosted.keys() & set(stations):
            old, cache = self._hosted[station], self._hosted[station].station.cache
            self._hosted[station] = self._new_station(old.spec, cache._insertions, old.wiped_files + cache.count)
            self._zones.clear()

    def _zone(self, number: int) -> tuple[Zone, int, list[tuple[int, int, _Hosted]]]:
        """With a mask of the places that are not hosted here, and the place, bit and station of those that are."""
        stations = self._coverage.stations[slice(*self._coverage.starts[number : number + 2])].tolist()
        own = [(place, 1 << place, self._hosted[each]) for place, each in enumerate(stations) if each in self._hosted]
        self._zones[number] = Zone(number, stations, self._formulas), ~sum(bit for _, bit, _ in own), own
        return self._zones[number]

    def restore(self, states: SavedStates) -> None:
        raise AssertionError("a plain Python policy has no checkpoints")

    def _serve(self, requests: Requests, findings: Findings) -> Fault | None:
        holders, inserted, fault = self._react(requests, _masks(findings.holders), MAX_REQUESTS)
        findings.holders[:], findings.inserted[:] = (_words(each, self._width) for each in (holders, inserted))
        return fault

    def speculate(
        self, requests: Requests, findings: Findings, revised: Flags, start: int, to_decide: int, end: int
    ) -> Fault | None:
        if start < to_decide:
            assert requests.numbers[start] > self._last_decided, "a plain Python policy was asked to decide again"
            self._last_decided = int(requests.numbers[to_decide - 1])
        rest, width = requests.select(rows := slice(start, end)), self._width
        holders, inserted, fault = self._react(rest, _masks(findings.holders[rows]), self._last_decided)
        for offset, words, masks in ((0, findings.holders, holders), (64 * width, findings.inserted, inserted)):
            for number, old, new in zip(rest.numbers.tolist(), _masks(words[rows]), masks, strict=True):
                places = (place for place in range((old ^ new).bit_length()) if (old ^ new) >> place & 1)
                self._flips += [number << RANK_BITS | offset + place for place in places]
            words[rows] = _words(masks, width)
        revised[rows] = False
        return fault

    def _react(self, requests: Requests, told: list[int], last: int) -> tuple[list[int], list[int], Fault | None]:
        """This loop is most of a run's time, so it calls little."""
        all_holders, all_inserted, zones, fault = [], [], self._zones, None
        ttls: Iterable[Any] = repeat(None)
        if requests.ttls is not None and self._tuning.first_expiry is not None:
            ttls = requests.ttls.tolist()
        columns = (column.tolist() for column in requests[:5])
        for number, time, file, size, zone_number, ttl, holders in zip(*columns, ttls, told, strict=False):
            zone, others, own = zones.get(zone_number) or self._zone(zone_number)
            holders, inserted = holders & others, 0
            for _, bit, hosted in own:
                cache: Any = hosted.station.cache
                if file in cache._sizes and (ttl is None or time < cache._expiries[file]):
                    holders |= bit
            for place, bit, hosted in own if number <= last else ():
                station, request = hosted.station, Request()
                request.number, request.time, request.file = number, time, file
                request.size, request.place, request._zone = size, place, zone
                request._holders = holders
                request.held = held = holders & bit != 0
                station._number = number
                if ttl is not None:
                    drop_if_stale(station, request, ttl, False)  # type: ignore[arg-type]
                try:
                    hosted.react(station, request)
                except (Exception, SystemExit) as error:
                    fault, last = Fault(number, explain_fault(error, self._policy, f"at request {number:,}")), -1
                    break
                if not held and file in station.cache._sizes:
                    inserted |= bit
            all_holders.append(holders)
            all_inserted.append(inserted)
        return all_holders, all_inserted, fault

    def undo(self, row: int) -> None:
        """Only lookups lie past the commit point."""

    def forget(self, rows: int) -> None:
        """Nothing is kept for undoing."""

    def take_flips(self) -> bytes:
        flips, self._flips = np.array(self._flips, np.int64).astype(np.uint32).tobytes(), []
        return flips

    def contents(self, most: int = 1 << 62) -> Ints:
        return np.concatenate([cache_contents(each.station.cache, most) for each in self._hosted.values()])

    def _uses(self) -> Ints:
        return np.array([cache_use(each.station.cache, each.wiped_files) for each in self._hosted.values()], np.int64)

    def _saved_states(self) -> SavedStates | None:
        """An instance may hold anything, and only a pickle could store that."""
        return None

    def _warning(self) -> str | None:
        return None if _shared_generators() == self._generators else _SHARED_GENERATOR
