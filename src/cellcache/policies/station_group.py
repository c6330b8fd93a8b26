"""The stations that one process hosts: all of them in the simulator, and one or a few in a station agent.

The simulator calls `serve`, whose decisions are final. A station agent calls `speculate`, `undo`, `forget` and
`take_flips`, whose terms `request_loop.py` explains. The records here also travel in the agents' messages.
"""

import hashlib
from abc import ABC, abstractmethod
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from cellcache.errors import InputError
from cellcache.jit.arrays import Flags, Ints
from cellcache.model.requests import Requests, is_cacheable
from cellcache.policies.definition import Parameter, Policy
from cellcache.policies.expiry import StaleRules
from cellcache.policies.request_loop import Findings
from cellcache.policies.saved_state import SavedStates
from cellcache.state.cache import Capacity

FRONT_FILES = 12  # How many files from the front of each cache every report lists, for viewers to show.
HASH_BYTES = 32
ALL_FILES = 1 << 62  # More than any cache holds.


class StationSpec(NamedTuple):
    """What sets one station apart from the others at the start."""

    id: int
    capacity: Capacity
    virtual_capacity: Capacity
    prefetch: Ints  # The files that its cache starts with, as rows of file and size.
    backhaul_byte_time: float = 0.0  # See `Station.backhaul_byte_time`.


class Tuning(NamedTuple):
    """The settings under which all stations run the policy."""

    parameters: tuple[Parameter, ...]  # The values of the policy's own parameters, in their order.
    largest_gain: float  # 1 / beta.
    learns_beta: bool  # Whether a station raises `largest_gain` when it meets a larger one.
    first_expiry: float | None = None  # When the prefetched copies go stale, or None if no copy ever does.
    stale: StaleRules = StaleRules()

    @property
    def expires(self) -> bool:
        """Whether copies go stale."""
        return self.first_expiry is not None


class Asked(NamedTuple):
    """Which optional parts a report is to have. Each reads the whole of every cache, and so is made only on request."""

    contents_hash: bool = False
    files: bool = False
    saved_state: bool = False


class Report(NamedTuple):
    """The state of a group's stations at some request. It is in columns, since there may be thousands of stations."""

    stations: Ints  # Their ids.
    uses: Ints  # A row for each station, with the fields of `CacheUse`.
    fronts: Ints  # File and size of the first `FRONT_FILES` files of each cache, one cache after another.
    contents_hashes: bytes = b""  # The SHA-256 of each cache's contents, one after another.
    files: Ints | None = None  # All cached files, one cache after another.
    saved_states: SavedStates | None = None
    warning: str | None = None  # Only the run's last report, which is the one with hashes, can have one.


class Fault(NamedTuple):
    """An error that a policy raised, with the number of the request at which it did."""

    request: int
    message: str


class StationGroup(ABC):
    """Some stations, with their caches and the policy that they all run."""

    def __init__(self, specs: Sequence[StationSpec], policy: Policy, tuning: Tuning, holder_words: int) -> None:
        self._specs = {spec.id: spec for spec in specs}
        self._policy = policy
        self._tuning = tuning
        self._mask_words = holder_words

    def serve(self, requests: Requests) -> Findings:
        """Serve requests for good. All their neighbours must be hosted here."""
        heard = requests.cacheable
        findings = self._no_findings(heard.length)
        fault = self._serve(heard, findings)
        if fault:
            raise InputError(fault.message)
        if requests.marks is None or heard.length == requests.length:
            return findings
        all_findings = self._no_findings(requests.length)
        for all_masks, masks in zip(all_findings, findings, strict=True):
            all_masks[is_cacheable(requests.marks)] = masks
        return all_findings

    def report(self, asked: Asked) -> Report:
        uses = self._uses()
        hashes = b""
        files = None
        if asked.contents_hash or asked.files:
            contents = self.contents()
            if asked.contents_hash:
                hashes = _hash_each_cache(contents, file_counts=uses[:, 0])
            if asked.files:
                files = contents[:, 0].copy()
        return Report(
            stations=np.array(list(self._specs)),
            uses=uses,
            fronts=self.contents(FRONT_FILES),
            contents_hashes=hashes,
            files=files,
            saved_states=self._saved_states() if asked.saved_state else None,
            warning=self._warning() if asked.contents_hash else None,
        )

    @abstractmethod
    def restore(self, states: SavedStates) -> None:
        """Load a checkpoint's states into stations that hold nothing yet."""

    @abstractmethod
    def speculate(
        self, requests: Requests, findings: Findings, revised: Flags, start: int, to_decide: int, end: int
    ) -> Fault | None:
        """Bring the rows from `start` up to `end` up to date: look them up, and decide those below `to_decide`.

        The hosted stations' bits in `findings` are replaced by what they find, and `revised` is cleared. If the policy
        raises an error, that row and the later ones are only looked up. The error is returned and not raised, because
        the holders on which the policy acted may yet prove false.
        """

    @abstractmethod
    def undo(self, row: int) -> None:
        """Take every station back to the state that this row found."""

    @abstractmethod
    def forget(self, rows: int) -> None:
        """Make this many rows final, and number the rest from 0."""

    @abstractmethod
    def take_flips(self) -> bytes:
        """Return the `Flips` that `speculate` has made since the last call."""

    @abstractmethod
    def wipe(self, stations: Iterable[int]) -> None:
        """Make those of these stations that are hosted here forget everything but their statistics, for good."""

    @abstractmethod
    def contents(self, most: int = ALL_FILES) -> Ints:
        """List up to `most` files from the front of each cache, as rows of file and size, one cache after another."""

    @abstractmethod
    def _serve(self, requests: Requests, findings: Findings) -> Fault | None:
        """Look up and decide all rows for good, or stop at the first on which the policy raises an error."""

    @abstractmethod
    def _uses(self) -> Ints:
        """Return a row for each station, with the fields of `CacheUse`."""

    @abstractmethod
    def _saved_states(self) -> SavedStates | None:
        """Return all that a checkpoint needs of the stations, or None if their state cannot be stored."""

    def _warning(self) -> str | None:
        """Return anything that the user should know of how the policy behaved."""
        return None

    def _no_findings(self, rows: int) -> Findings:
        holders, inserted = np.zeros((2, rows, self._mask_words), np.int64)
        return Findings(holders, inserted)


def _hash_each_cache(contents: Ints, file_counts: Ints) -> bytes:
    little_endian = np.ascontiguousarray(contents, "<i8")
    caches = np.split(little_endian, np.cumsum(file_counts[:-1]))
    return b"".join(hashlib.sha256(cache.tobytes()).digest() for cache in caches)
