"""One loaded network, as Python sees it. It owns the arrays, grows them, and runs the event loop on them."""

import copy
import math
from typing import Any, NamedTuple

import numpy as np
from numpy.lib.recfunctions import drop_fields

from cellcache.delays.interface import SavedArrays, as_part, part_of
from cellcache.delays.loaded.event_log import EventLog
from cellcache.delays.loaded.event_loop import MOST_UNDER_WAY, Step, run_events, run_events_on_shared_channel
from cellcache.delays.loaded.fetches import rehash
from cellcache.delays.loaded.link_list import LinkList
from cellcache.delays.loaded.schedule import new_schedule
from cellcache.delays.loaded.state import NO_PARENT, Header, Link, NetworkArrays
from cellcache.delays.parent.asking import PARENT, Asking
from cellcache.jit.arrays import Floats, Ints
from cellcache.model.radio import Radio
from cellcache.model.requests import Committed, Requests, is_cacheable
from cellcache.policies.lone_cache import LoneCache, LoneSpec

_FIRST_BUCKETS = 1024
_FIRST_TRANSFER_WORDS = 1024
_TRANSFER_WORDS_PER_BUCKET = 8
_FROM_THE_SPEC = ("kind", "rate", "latency")  # A link's fields that the scenario gives, and a checkpoint does not.


class Stepped(NamedTuple):
    """What a step did."""

    made: int  # Fewer requests than it was given, if the backlog has reached its limit.
    log: EventLog


class LoadedNetwork:
    """No result depends on how the requests are split into steps."""

    def __init__(
        self,
        radio: Radio,
        link_list: LinkList,
        saved: SavedArrays | None = None,
        parent_cache: LoneSpec | None = None,
        *,
        notes_starts: bool = False,
    ) -> None:
        """`saved` is what `state` gave. With no `parent_cache`, a parent in the link list is only a link."""
        self._parent_cache = parent_cache and LoneCache(parent_cache, part_of(saved, PARENT))
        self.link_list = link_list
        self._radio = radio.for_another_thread()
        self._notes_starts = notes_starts
        self._arrays = _restored(link_list, saved) if saved else _idle(link_list)
        nobody = radio.coverage.no_holders(0)
        self._no_requests = Committed(Requests.empty(), nobody, nobody)

    def state(self) -> SavedArrays:
        """The header and the links are stored with their fields' names, so a later release can add fields."""
        return {
            "header": self._arrays.header.view(Header.dtype).copy(),
            "links": drop_fields(self.links, _FROM_THE_SPEC),
            "next_ends": self._arrays.next_ends[: len(self.links)].copy(),
            "buckets": self._arrays.buckets.copy(),
            "transfers": self._arrays.transfers[: self._header["top"]].copy(),
            **(as_part(self._parent_cache.state(), PARENT) if self._parent_cache else {}),
        }

    def copy(self) -> "LoadedNetwork":
        """One that can be run to the end of its transfers with no effect on this one. It lacks the parent's cache."""
        twin = copy.copy(self)
        twin._parent_cache = None
        twin._arrays = NetworkArrays._make([array.copy() for array in self._arrays])
        twin._radio = self._radio.for_another_thread()
        return twin

    @property
    def _header(self) -> Any:
        return self._arrays.header.view(Header.dtype)[0]

    @property
    def links(self) -> Any:
        """A NumPy record with the fields of `Link` for each link."""
        return self._arrays.links.view(Link.dtype)

    @property
    def under_way(self) -> int:
        return int(self._header["under_way"])

    @property
    def is_full(self) -> bool:
        return self.under_way >= MOST_UNDER_WAY

    @property
    def is_overloaded(self) -> bool:
        return bool(np.isfinite(self.links["overloaded_since"]).any())

    def forget_past_overloads(self) -> None:
        """From now on, a link counts as overloaded only if its present or a later busy spell overloads it."""
        links = self.links
        is_in_that_spell = (links["sharers"] > 0) & (links["busy_since"] == links["overloaded_since"])
        links["overloaded_since"][~is_in_that_spell] = math.inf

    @property
    def next_event(self) -> float:
        """When a transfer next reaches the end of a link."""
        return float(self._arrays.next_ends.min())

    def busy_time(self, now: float) -> Floats:
        """Each link's, since the start. All that ends up to `now` must have ended."""
        links = self.links
        present_spells = np.where(links["sharers"] > 0, now - links["busy_since"], 0.0)
        busy_time: Floats = links["busy_time"] + present_spells
        return busy_time

    def step(
        self, batch: Committed, interval: int = 0, until: float = -math.inf, totals: Ints | None = None
    ) -> Stepped:
        """Make the requests at their `times`, and then let time pass up to `until`.

        Their fetches are added to `totals`, a `TotalsRow`, if the caller wants them.
        """
        stations = self.link_list.stations
        room = self.under_way + batch.length
        is_shared = self._radio.channel.is_shared
        log = EventLog.empty(room, stations, totals, notes_starts=self._notes_starts, notes_sinrs=is_shared)
        rest = batch._replace(requests=_with_unshared_files(batch.requests))
        while True:
            stored = rest.holders if rest.stored is None else rest.stored
            asking = Asking.of(self._parent_cache, rest.requests)
            made = self._run_events(Step(rest.for_kernels, stored, interval, until, asking), log)
            if made == rest.length or self.is_full:
                return Stepped(batch.length - rest.length + made, log.trimmed())
            rest = rest.select(slice(made, None))
            if not (self._parent_cache and self._parent_cache.make_room()):
                self._grow()

    def _run_events(self, step: Step, log: EventLog) -> int:
        if hearing := self.link_list.hearing:
            return run_events_on_shared_channel(self._arrays, hearing, self._radio, step, log)
        return run_events(self._arrays, self._radio, step, log)

    def pass_time(self, until: float) -> EventLog:
        return self.step(self._no_requests, until=until).log

    def _grow(self) -> None:
        """Double the room for transfers, and keep the hash table in proportion to it."""
        old = self._arrays
        transfers = np.concatenate([old.transfers, np.zeros_like(old.transfers)])
        self._arrays = old._replace(transfers=transfers)
        buckets = len(old.buckets)
        while len(transfers) > _TRANSFER_WORDS_PER_BUCKET * buckets:
            buckets *= 2
        if buckets > len(old.buckets):
            self._arrays = self._arrays._replace(buckets=np.zeros(buckets, np.int64))
            rehash(self._arrays, old.buckets, self._radio.coverage)


def _with_unshared_files(requests: Requests) -> Requests:
    """Give each uncacheable request a file of its own, so that it waits for no other request's fetch.

    Until here, all uncacheable requests for one object have the same file; see `arrivals_of`.
    """
    if requests.marks is None:
        return requests
    return requests._replace(
        files=np.where(is_cacheable(requests.marks), requests.files, requests.files ^ requests.numbers)
    )


def _idle(link_list: LinkList) -> NetworkArrays:
    """The arrays of a network in which nothing has happened."""
    header = np.zeros(1, Header.dtype)
    header["top"] = 1  # Offset 0 means no transfer.
    header["parent"] = link_list.stations if link_list.has_parent else NO_PARENT
    links = np.zeros(len(link_list.specs), Link.dtype)
    for name in _FROM_THE_SPEC:
        links[name] = [getattr(spec, name) for spec in link_list.specs]
    links["overloaded_since"] = math.inf
    next_ends, winners = new_schedule(np.full(len(links), math.inf))
    return NetworkArrays(
        header=header.view(np.int64),
        links=links.view(np.int64),
        next_ends=next_ends,
        winners=winners,
        buckets=np.zeros(_FIRST_BUCKETS, np.int64),
        transfers=np.zeros(_FIRST_TRANSFER_WORDS, np.int64),
        routes=link_list.routes,
    )


def _restored(link_list: LinkList, saved: SavedArrays) -> NetworkArrays:
    arrays = _idle(link_list)
    for name in saved["header"].dtype.names:
        arrays.header.view(Header.dtype)[name] = saved["header"][name]
    for name in saved["links"].dtype.names:
        arrays.links.view(Link.dtype)[name] = saved["links"][name]
    next_ends, winners = new_schedule(saved["next_ends"])
    return arrays._replace(
        next_ends=next_ends, winners=winners, buckets=saved["buckets"].copy(), transfers=saved["transfers"].copy()
    )
