"""How far a policy's caches are from a plan's: the cosine distance of the ToN paper's Section VI-B."""

import numpy as np

from cellcache.jit.arrays import Ints
from cellcache.traffic.folding_by_key import FoldedColumns


class Occupancy:
    """It has two counts for each file: the copies seen in samples of the caches, and the copies in the plan."""

    def __init__(self, planned: Ints) -> None:
        """`planned` has a file once for each of its copies."""
        self._copies = FoldedColumns(np.add, np.add)
        self._copies.add(planned, np.zeros_like(planned), np.ones_like(planned))

    def see(self, files: Ints, copies: Ints) -> None:
        self._copies.add(files, copies, np.zeros_like(files))

    def seen(self) -> tuple[Ints, Ints]:
        """All that `see` has been given, as arguments for it."""
        files, seen, _ = self._copies.folded()
        return files, seen

    def distance(self) -> float | None:
        _, seen_copies, planned_copies = self._copies.folded()
        seen = seen_copies.astype(float)
        planned = planned_copies.astype(float)
        lengths = np.sqrt((seen * seen).sum() * (planned * planned).sum())
        if not lengths:
            return None
        cosine = (seen * planned).sum() / lengths
        return max(float(1 - cosine), 0.0)
