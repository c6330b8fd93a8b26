"""Work on the rows of a trace that have the same key, such as the requests for one file."""

import numpy as np

from cellcache.jit.arrays import Ints

_LEAST_PENDING = 1 << 20  # Fewer rows than this are not worth a fold.


class FoldedColumns:
    """Columns of integers folded by key, in memory that follows the number of keys and not of rows.

    New rows wait until they outnumber the keys so far, so that the sorting costs little for each row.
    """

    def __init__(self, *folds: np.ufunc) -> None:
        """There is a column for each fold, such as `np.add`."""
        self._folds = folds
        # A part is keys and then columns. The first part is folded, and the others are pending.
        empty_part = (np.empty(0, np.int64),) * (1 + len(folds))
        self._parts: list[tuple[Ints, ...]] = [empty_part]
        self._folded_keys = 0
        self._pending_rows = 0

    def add(self, keys: Ints, *columns: Ints) -> None:
        self._parts.append((keys, *columns))
        self._pending_rows += len(keys)
        if self._pending_rows > max(self._folded_keys, _LEAST_PENDING):
            self._fold()

    def folded(self) -> tuple[Ints, ...]:
        """The keys in ascending order, and then the columns."""
        if self._pending_rows:
            self._fold()
        return self._parts[0]

    def _fold(self) -> None:
        keys, *columns = map(np.concatenate, zip(*self._parts, strict=True))
        order = np.argsort(keys)
        keys = keys[order]
        is_new_key = np.concatenate([[True], keys[1:] != keys[:-1]])
        starts = np.flatnonzero(is_new_key)
        folded = [fold.reduceat(column[order], starts) for fold, column in zip(self._folds, columns, strict=True)]
        self._parts = [(keys[starts], *folded)]
        self._folded_keys = len(starts)
        self._pending_rows = 0


def next_rows(keys: Ints) -> Ints:
    """For each row, the next with the same key, or else the number of rows."""
    order = np.argsort(keys, kind="stable")  # The rows of one key are now side by side, from the earliest.
    earlier = order[:-1]
    later = order[1:]
    is_repeat = keys[later] == keys[earlier]
    following = np.full(len(keys), len(keys))
    following[earlier[is_repeat]] = later[is_repeat]
    return following
