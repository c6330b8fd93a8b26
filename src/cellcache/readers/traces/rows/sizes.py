"""An object's size, where its own row does not give it."""

from collections.abc import Callable, Iterable

import numpy as np

from cellcache.jit.arrays import Flags, Ints
from cellcache.readers.traces.rows.interpreter import Entries
from cellcache.readers.traces.rows.ranges import NONE
from cellcache.readers.traces.rows.skipping import Skipping
from cellcache.readers.traces.rows.statuses import COMPLETE, PARTIAL
from cellcache.traffic.folding_by_key import Keyed

# A claim to an object's size is a rank, the size, and whether the row shows the object's end. The highest wins.
_A_PART, _BYTES_SEEN, _DECLARED, _OWN_SIZE = range(1, 5)
_SIZE_BITS, _MOST_KEPT = 48, 2_000_000
_NO_SIZE = "no response gives its object's size"


def _claims(entries: Entries, is_request: Flags) -> Ints:
    claims = np.zeros(len(entries.ids), np.int64)

    def claim(rank: int | Ints, sizes: Ints, rows: Flags | bool, is_whole: bool = True) -> None:
        np.maximum(claims, ((rank << _SIZE_BITS | sizes) << 1 | is_whole) * ((sizes > 0) & rows), out=claims)

    ranges, bodies, lengths = entries.ranges, entries.bodies, entries.lengths
    is_ranged = ranges.are_given if ranges else np.zeros(len(claims), bool)
    is_complete = ~is_ranged & (True if entries.statuses is None else entries.statuses == COMPLETE)
    is_part = is_ranged if entries.statuses is None else np.isin(entries.statuses, [COMPLETE, PARTIAL]) & ~is_complete
    if bodies is not None:
        claim(_BYTES_SEEN, bodies, is_complete)
        claim(_A_PART, bodies, is_part, is_whole=False)
    if lengths is not None:
        claim(_DECLARED, lengths, is_complete)
    if ranges:
        has_first, asked = is_part & (ranges.firsts != NONE), ranges.lasts - ranges.firsts + 1
        is_closed = has_first & (ranges.lasts != NONE)
        served = (
            np.where(is_closed, asked, 0) if bodies is None else np.where(bodies == NONE, asked * is_closed, bodies)
        )
        if lengths is not None:
            claim(_DECLARED, lengths, is_closed & (lengths > asked))  # DataStream logs the whole object's length.
            served = np.where((lengths > 0) & (is_closed | (ranges.firsts == 0)), lengths, served)
        served = np.where(is_closed, np.minimum(served, asked), served)
        claim(_BYTES_SEEN, ranges.firsts + np.maximum(served, 1), has_first, is_whole=False)
        claim(_DECLARED, ranges.totals, True)
    if entries.sizes is not None:
        claim(np.where(is_request, _OWN_SIZE, _DECLARED), entries.sizes, True)
    return claims


class BestSizes:
    """The best that the whole trace says of each id's size."""

    def __init__(self, batches: Iterable[tuple[Entries, Flags]]) -> None:
        """Each batch comes with which of its rows are requests."""
        table = Keyed(np.maximum)
        for entries, is_request in batches:
            rows = is_request | entries.only_size
            table.add(entries.ids[rows], _claims(entries, is_request)[rows])
        self._ids, self._claims = table.folded()

    def of(self, ids: Ints) -> tuple[Ints, Flags]:
        """The sizes, 0 if unknown; and whether each comes from parts alone."""
        return _sizes_in(self._claims[np.minimum(self._ids.searchsorted(ids), len(self._ids) - 1)])


class SizesSoFar:
    """The same for a trace that is still being written. It forgets ids that millions of others have followed."""

    def __init__(self) -> None:
        self._newer, self._older = dict[int, int](), dict[int, int]()

    def see(self, entries: Entries, is_request: Flags) -> None:
        if len(self._newer) > _MOST_KEPT:
            self._newer, self._older = {}, self._newer
        rows, newer, older = is_request | entries.only_size, self._newer, self._older
        for key, claim in zip(entries.ids[rows].tolist(), _claims(entries, is_request)[rows].tolist(), strict=True):
            newer[key] = max(newer.get(key) or older.get(key, 0), claim)

    def of(self, ids: Ints) -> tuple[Ints, Flags]:
        return _sizes_in(np.array([self._newer[key] for key in ids.tolist()]))


def _sizes_in(claims: Ints) -> tuple[Ints, Flags]:
    return claims >> 1 & (1 << _SIZE_BITS) - 1, (claims > 0) & (claims & 1 == 0)


SizeTable = Callable[[], BestSizes | SizesSoFar]


def object_sizes(entries: Entries, rule: str | None, skipping: Skipping, best: SizeTable) -> tuple[Ints, bool]:
    """A row's own size where that is its object's true size, and otherwise the best known for its id.

    Also returns whether some object is known by its parts alone.
    """
    own, from_parts = entries.sizes, False
    if own is None and rule == "true-size" and entries.bodies is not None:
        own = entries.bodies
    if own is None or rule == "transferred":
        own = np.zeros(len(entries.ids), np.int64)
    unknown = (own <= 0) & skipping.kept
    if unknown.any():
        is_zero = (own == 0) & (entries.statuses is None and entries.sizes is own)
        if not entries.zero_is_a_size or not is_zero.any():
            own = own.copy()
            own[unknown], is_from_parts = best().of(entries.ids[unknown])
            from_parts = bool(is_from_parts.any())
        skipping.leave_out(is_zero & (own <= 0), "size 0")
        skipping.leave_out(own <= 0, _NO_SIZE)
    return own, from_parts
