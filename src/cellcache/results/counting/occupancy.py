"""How far a policy's caches are from a plan's: the cosine distance of ToN, Section VI-B."""

import numpy as np

from cellcache.jit.arrays import Ints
from cellcache.traffic.folding_by_key import Keyed


class Occupancy:
    """For each file, the copies seen in samples of the caches, and the copies in the plan."""

    def __init__(self, planned: Ints) -> None:
        self.copies = Keyed(np.add, np.add)
        self.copies.add(planned, np.zeros_like(planned), np.ones_like(planned))

    def see(self, files: Ints, copies: Ints) -> None:
        self.copies.add(files, copies, np.zeros_like(files))

    def seen(self) -> tuple[Ints, Ints]:
        """All that `see` has been given, as arguments for it."""
        files, seen, _ = self.copies.folded()
        return files, seen

    def distance(self) -> float | None:
        seen, planned = (column.astype(float) for column in self.copies.folded()[1:])
        lengths = np.sqrt((seen * seen).sum() * (planned * planned).sum())
        return max(float(1 - (seen * planned).sum() / lengths), 0.0) if lengths else None
