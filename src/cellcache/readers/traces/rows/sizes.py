"""An object's size, where its own row does not give it.

Many logs have only the bytes sent, which fall short of the size in a range request or a broken-off download. So each
row makes a *claim* to its object's size, and the best claim in the whole trace holds for all the object's rows. A claim
is packed into one integer, so that the best is simply the largest:

    | evidence | size, in 48 bits | 1 if the row shows where the object ends |

So better evidence wins, and among equal evidence the larger size. A row that says nothing of the size claims 0.
"""

from collections.abc import Callable, Iterable
from typing import NamedTuple

import numpy as np

from cellcache.jit.arrays import Flags, Ints
from cellcache.readers.traces.rows.entries import Entries
from cellcache.readers.traces.rows.ranges import UNKNOWN, Ranges
from cellcache.readers.traces.rows.skipping import Skipping
from cellcache.readers.traces.rows.statuses import COMPLETE, PARTIAL
from cellcache.traffic.folding_by_key import FoldedColumns

# The kinds of evidence, from the weakest:
_A_PART = 1  # The bytes sent in a part.
_BYTES_SEEN = 2  # The bytes sent in a whole response, or the furthest byte of a range.
_DECLARED = 3  # A whole response's Content-Length, a Content-Range's total, or the size on a row that is no request.
_OWN_SIZE = 4  # The size on a request.

_SIZE_BITS = 48
_SIZE_MASK = (1 << _SIZE_BITS) - 1
_IDS_IN_A_GENERATION = 2_000_000


class _Claims:
    """The best claim of each row of a batch, while they are being worked out."""

    def __init__(self, rows: int) -> None:
        self.packed = np.zeros(rows, np.int64)

    def add(self, evidence: int | Ints, sizes: Ints, rows: Flags | bool = True, *, shows_end: bool = True) -> None:
        """Let these rows claim these sizes, where they are positive."""
        packed = ((evidence << _SIZE_BITS) | sizes) << 1 | int(shows_end)
        np.maximum(self.packed, np.where((sizes > 0) & rows, packed, 0), out=self.packed)


def _claims_of(entries: Entries, is_request: Flags) -> Ints:
    claims = _Claims(len(entries.ids))
    is_ranged = entries.ranges.are_given if entries.ranges else np.zeros(len(entries.ids), bool)
    if entries.statuses is None:
        is_whole = ~is_ranged
        is_part = is_ranged
    else:
        is_whole = ~is_ranged & (entries.statuses == COMPLETE)
        is_part = ~is_whole & np.isin(entries.statuses, [COMPLETE, PARTIAL])

    if entries.bodies is not None:
        claims.add(_BYTES_SEEN, entries.bodies, is_whole)
        claims.add(_A_PART, entries.bodies, is_part, shows_end=False)
    if entries.lengths is not None:
        claims.add(_DECLARED, entries.lengths, is_whole)
    if entries.ranges:
        _add_claims_of_ranges(claims, entries.ranges, entries, is_part)
    if entries.sizes is not None:
        claims.add(np.where(is_request, _OWN_SIZE, _DECLARED), entries.sizes)
    return claims.packed


def _add_claims_of_ranges(claims: _Claims, ranges: Ranges, entries: Entries, is_part: Flags) -> None:
    """An object reaches at least to the last byte that was served of it."""
    has_first = is_part & (ranges.firsts != UNKNOWN)
    is_closed = has_first & (ranges.lasts != UNKNOWN)  # Such a range gives both of its ends.
    asked = ranges.lasts - ranges.firsts + 1

    served = np.where(is_closed, asked, 0)
    if entries.bodies is not None:
        served = np.where(entries.bodies == UNKNOWN, served, entries.bodies)
    if entries.lengths is not None:
        lengths = entries.lengths
        # DataStream logs the whole object's length, even for a part. So a length is what was served only where the
        # range's end caps it, or where the two are the same since the range starts at byte 0.
        claims.add(_DECLARED, lengths, is_closed & (lengths > asked))
        served = np.where((lengths > 0) & (is_closed | (ranges.firsts == 0)), lengths, served)
    served = np.where(is_closed, np.minimum(served, asked), served)

    claims.add(_BYTES_SEEN, ranges.firsts + np.maximum(served, 1), has_first, shows_end=False)
    claims.add(_DECLARED, ranges.totals)


class ClaimedSizes(NamedTuple):
    """What the best claims say of some objects."""

    sizes: Ints  # A size is 0 if no row gives it.
    are_from_parts: Flags  # These objects may be larger, since no row shows where they end.


def _unpacked(claims: Ints) -> ClaimedSizes:
    shows_end = (claims & 1) == 1
    return ClaimedSizes(sizes=(claims >> 1) & _SIZE_MASK, are_from_parts=(claims > 0) & ~shows_end)


class BestSizes:
    """The best that the whole trace says of each id's size."""

    def __init__(self, batches: Iterable[tuple[Entries, Flags]]) -> None:
        """Each batch comes with which of its rows are requests."""
        table = FoldedColumns(np.maximum)
        for entries, is_request in batches:
            rows = is_request | entries.only_size
            table.add(entries.ids[rows], _claims_of(entries, is_request)[rows])
        self._sorted_ids, self._claims = table.folded()

    def of(self, ids: Ints) -> ClaimedSizes:
        indexes = np.minimum(self._sorted_ids.searchsorted(ids), len(self._sorted_ids) - 1)
        return _unpacked(self._claims[indexes])


class SizesSoFar:
    """The best that a trace which is still being written has said of each id's size.

    To bound its memory, it keeps two generations of ids, and so forgets one that millions of others have followed.
    """

    def __init__(self) -> None:
        self._newer: dict[int, int] = {}  # Each id's best claim.
        self._older: dict[int, int] = {}

    def see(self, entries: Entries, is_request: Flags) -> None:
        if len(self._newer) > _IDS_IN_A_GENERATION:
            self._older = self._newer
            self._newer = {}
        rows = is_request | entries.only_size
        ids = entries.ids[rows].tolist()
        claims = _claims_of(entries, is_request)[rows].tolist()
        for key, claim in zip(ids, claims, strict=True):
            best_so_far = self._newer.get(key) or self._older.get(key, 0)
            self._newer[key] = max(best_so_far, claim)

    def of(self, ids: Ints) -> ClaimedSizes:
        """The ids must be among those that were seen last."""
        return _unpacked(np.array([self._newer[key] for key in ids.tolist()]))


# The table is asked for only when a row needs it, since making a `BestSizes` costs a pass over the whole trace.
SizeTable = Callable[[], BestSizes | SizesSoFar]


class ObjectSizes(NamedTuple):
    """The size of each row's object."""

    sizes: Ints
    any_is_from_parts: bool


def object_sizes(entries: Entries, rule: str | None, skipping: Skipping, size_table: SizeTable) -> ObjectSizes:
    """A row's own size where that is its object's true size, and otherwise the best known for its id.

    `rule` is the user's --size-rule, if any. Rows whose object's size remains unknown are left out.
    """
    sizes = _own_sizes(entries, rule)
    is_unknown = (sizes <= 0) & skipping.kept
    if not is_unknown.any():
        return ObjectSizes(sizes, any_is_from_parts=False)

    # Outside an HTTP log, a 0 in the column of sizes has its own reason for being skipped.
    is_zero = np.zeros(len(sizes), bool)
    if entries.statuses is None and sizes is entries.sizes:
        is_zero = sizes == 0
    any_is_from_parts = False
    if not (entries.zero_is_a_size and is_zero.any()):
        claimed = size_table().of(entries.ids[is_unknown])
        sizes = sizes.copy()
        sizes[is_unknown] = claimed.sizes
        any_is_from_parts = bool(claimed.are_from_parts.any())
    skipping.leave_out(is_zero & (sizes <= 0), "size 0")
    skipping.leave_out(sizes <= 0, "no response gives its object's size")
    return ObjectSizes(sizes, any_is_from_parts)


def _own_sizes(entries: Entries, rule: str | None) -> Ints:
    """What each row gives as its object's true size. It is not positive where the row gives none."""
    if entries.sizes is not None and rule != "transferred":
        return entries.sizes
    if entries.bodies is not None and rule == "true-size":
        return entries.bodies
    return np.zeros(len(entries.ids), np.int64)
