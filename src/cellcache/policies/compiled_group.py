"""Stations under a compiled policy. All their state is in one journalled array, so any request can be undone.

This is the Python side of `request_loop.py`, whose header explains rows, revisions and the modes. It lays the stations
out, calls the loop, and deals with the two things that stop it: a lack of room, and an error that the policy raises.
"""

from collections.abc import Callable, Iterable, Sequence

import numpy as np

from cellcache.jit.arrays import Flags, Ints
from cellcache.jit.kernels import compiled_for
from cellcache.jit.numba_internals import COMPILE_ERRORS
from cellcache.model.radio import Radio
from cellcache.model.requests import Requests
from cellcache.model.topology import MAX_NEIGHBOURS
from cellcache.policies.compile_errors import explain_compile_error
from cellcache.policies.definition import Policy
from cellcache.policies.hosted_links import find_hosted_links
from cellcache.policies.request_loop import (
    JOURNALLED,
    SPECULATING,
    UNJOURNALLED,
    Batch,
    Findings,
    Progress,
    Settings,
    Task,
    compile_loop,
)
from cellcache.policies.saved_state import SavedStates, fill_cache, restore_expiring, restore_state, save_states
from cellcache.policies.station_group import ALL_FILES, Fault, StationGroup, StationSpec, Tuning
from cellcache.policies.station_layout import (
    BACKHAUL_BYTE_TIME,
    CACHE,
    ID,
    LARGEST_GAIN,
    LEARNS_BETA,
    QUEUES,
    STATION_WORDS,
    VIRTUAL,
)
from cellcache.state.arena import Arena
from cellcache.state.cache import COUNTERS, USES, cache_contents, lay_out_cache
from cellcache.state.memory import OutOfRoom
from cellcache.state.queues import lay_out_queues

_NO_TTLS = np.empty(0)
_NO_NUMBERS = np.empty(0, np.int64)
# Those of `Requests`.
_COLUMN_TYPES = (np.int64, np.float64, np.int64, np.int64, np.int64, np.float64, np.float64, np.int64, np.int64)
# While the state has at most this many words for each request of a batch, copying all of it costs less than a journal.
_COPIED_WORDS_PER_REQUEST = 8

_ROW = list(Progress.fields).index("row")
_FLIP_COUNT = list(Progress.fields).index("flip_count")


class _ProgressLog:
    """The array in which the loop keeps its `Progress`: the row that it is at, and the flips that it has made."""

    def __init__(self) -> None:
        self._adopt(np.zeros(Progress.words, np.int64))

    def _adopt(self, words: Ints) -> None:
        self.words = words
        self._fields = words.data  # Far quicker than the array, for one word at a time.

    @property
    def row(self) -> int:
        return self._fields[_ROW]

    def reserve(self, flips: int) -> None:
        """See that there is room for this many more flips."""
        used = Progress.words + self._fields[_FLIP_COUNT]
        if used + flips > len(self.words):
            longer = np.empty(2 * (used + flips), np.int64)
            longer[:used] = self.words[:used]
            self._adopt(longer)

    def take_flips(self) -> bytes:
        flips = self.words[Progress.words : Progress.words + self._fields[_FLIP_COUNT]]
        self._fields[_FLIP_COUNT] = 0
        return flips.astype(np.uint32).tobytes()


def _batch_of(requests: Requests, findings: Findings, revised: Flags) -> Batch:
    """Gather the loop's columns. An absent one is passed as an empty array, so that the loop's types never change."""
    ttls = _NO_TTLS if requests.ttls is None else requests.ttls
    next_asked = _NO_NUMBERS if requests.next_asked is None else requests.next_asked
    return Batch(requests.for_kernels, ttls, next_asked, findings, revised)


def _with_exact_types(requests: Requests) -> Requests:
    """Give each column the type and layout that the loop was compiled for, since a call to it checks neither."""
    return Requests._make(
        None if column is None else np.ascontiguousarray(column, kind)
        for column, kind in zip(requests, _COLUMN_TYPES, strict=True)
    )


class CompiledGroup(StationGroup):
    """The stations that one process hosts, under a policy that is a function."""

    def __init__(
        self, specs: Sequence[StationSpec], radio: Radio, policy: Policy, tuning: Tuning, holder_words: int
    ) -> None:
        super().__init__(specs, policy, tuning, holder_words)
        self.arena = Arena(len(specs), STATION_WORDS)
        self._bases: dict[int, int] = dict(zip(self._specs, self.arena.bases.tolist(), strict=True))  # By station id.
        self._radio = radio
        self._hosted = find_hosted_links(radio.coverage, self._bases)
        self._most_flips_per_row = 2 * self._hosted.most_in_a_zone  # A station has a bit in each of two masks.
        reacting = 1 if policy.nearest_only else MAX_NEIGHBOURS
        self._settings = Settings(tuning.parameters, reacting, tuning.stale)
        self._progress = _ProgressLog()

        self.wipe(self._bases)
        self._loop = self._compile()
        for spec in specs:
            if len(spec.prefetch):
                expiries = np.full(len(spec.prefetch), tuning.first_expiry or 0.0)
                fill_cache(self.arena, self._bases[spec.id], CACHE, spec.prefetch, expiries)

    def _compile(self) -> Callable[..., None]:
        no_rows = _batch_of(Requests.empty(), self._no_findings(0), np.empty(0, bool))
        try:
            loop = compile_loop(
                self._policy.react, self._mask_words == 1, self._tuning.expires, self._tuning.stale.frees
            )
            return compiled_for(loop, *self._loop_arguments(no_rows, Task(0, 0, 0, UNJOURNALLED)))
        except COMPILE_ERRORS as error:
            raise explain_compile_error(error, self._policy.react) from None

    def _loop_arguments(self, batch: Batch, task: Task) -> tuple[object, ...]:
        return self.arena.words, self._radio, self._hosted, self._settings, batch, task, self._progress.words

    def restore(self, states: SavedStates) -> None:
        for base, state in zip(self._bases.values(), states.split(), strict=True):
            restore_state(self.arena, base, state)
            if self._tuning.stale.frees:
                restore_expiring(self.arena, base, state)

    def wipe(self, stations: Iterable[int]) -> None:
        words = self.arena.words
        floats = words.view(np.float64)
        for station in self._bases.keys() & set(stations):
            base = self._bases[station]
            spec = self._specs[station]
            counters = words[base + CACHE + COUNTERS]
            self.arena.clear(base)
            words[base + CACHE + COUNTERS] = counters
            lay_out_cache(words, base + CACHE, spec.capacity, self._tuning.expires)
            lay_out_cache(words, base + VIRTUAL, spec.virtual_capacity)
            lay_out_queues(words, base + QUEUES)
            words[base + ID] = station
            words[base + LEARNS_BETA] = self._tuning.learns_beta
            floats[base + LARGEST_GAIN] = self._tuning.largest_gain
            floats[base + BACKHAUL_BYTE_TIME] = spec.backhaul_byte_time

    def _serve(self, requests: Requests, findings: Findings) -> Fault | None:
        rows = requests.length
        batch = _batch_of(_with_exact_types(requests), findings, np.zeros(rows, bool))
        is_state_small = len(self.arena.used) <= _COPIED_WORDS_PER_REQUEST * rows
        fault = None
        # If the policy raises an error with no journal, the batch is run again with one, to undo only that request.
        if not is_state_small or not self._try_without_journal(batch):
            fault = self._run_with_journal(batch, Task(start=0, to_decide=rows, end=rows, mode=JOURNALLED))
        self.arena.make_final()
        return fault

    def speculate(
        self, requests: Requests, findings: Findings, revised: Flags, start: int, to_decide: int, end: int
    ) -> Fault | None:
        batch = _batch_of(requests, findings, revised)
        fault = self._run_with_journal(batch, Task(start, to_decide, end, SPECULATING))
        if fault:
            failed = self._progress.row
            self._run_with_journal(batch, Task(start=failed, to_decide=failed, end=end, mode=SPECULATING))
        revised[start:end] = False
        return fault

    def _try_without_journal(self, batch: Batch) -> bool:
        """Serve the whole batch and return True, or if the policy raises an error, change no station at all."""
        rows = batch.requests.length
        task = Task(start=0, to_decide=rows, end=rows, mode=UNJOURNALLED)
        before = self.arena.used.copy()
        while True:
            try:
                self._loop(*self._loop_arguments(batch, task))
                return True
            except OutOfRoom as lack:
                self.arena.start_again(before)
                self.arena.grow(lack)
            except MemoryError:
                raise
            except Exception:
                self.arena.start_again(before)
                return False

    def _run_with_journal(self, batch: Batch, task: Task) -> Fault | None:
        """Do the task. If the policy raises an error, stop there, and undo every station to the row that failed."""
        while True:
            if task.mode == SPECULATING:
                self._progress.reserve((task.end - task.start) * self._most_flips_per_row)
            try:
                self._loop(*self._loop_arguments(batch, task))
                return None
            except OutOfRoom as lack:
                row = self._progress.row
                batch.revised[row] = True  # So that the stations which have begun on this row are undone.
                task = task._replace(start=row)
                self.arena.grow(lack)
            except MemoryError:
                raise
            except Exception as error:
                row = self._progress.row
                if row >= task.to_decide:  # No policy ran there, so the error is not the policy's.
                    raise
                self.undo(row)
                return self._fault(int(batch.requests.numbers[row]), error)

    def _fault(self, number: int, error: Exception) -> Fault:
        file = self._policy.react.__code__.co_filename
        return Fault(number, f"{file}: at request {number:,} the policy raised {type(error).__name__}: {error}")

    def undo(self, row: int) -> None:
        self.arena.undo(row)

    def forget(self, rows: int) -> None:
        self.arena.forget(rows)

    def take_flips(self) -> bytes:
        return self._progress.take_flips()

    def contents(self, most: int = ALL_FILES) -> Ints:
        with_expiries = cache_contents(self.arena.words, self.arena.bases + CACHE, most)
        return with_expiries[:, :2]

    def _uses(self) -> Ints:
        uses: Ints = self.arena.words[self.arena.bases[:, None] + (CACHE + USES)]
        return uses

    def _saved_states(self) -> SavedStates | None:
        return save_states(self.arena)
