"""The hash that shows two runs to be the same run."""

import hashlib
from collections.abc import Iterable

import numpy as np

from cellcache.jit.arrays import Ints

_BLOCK = 1 << 15


class Digest:
    """SHA-256 chained over fixed blocks, so that its state is two byte strings, however the input was batched."""

    def __init__(self) -> None:
        self.chain = b""
        self.pending = b""

    def add(self, holders: Ints) -> None:
        data = np.ascontiguousarray(holders, "<i8").reshape(-1).view(np.uint8).data
        while len(data) >= (wanted := _BLOCK - len(self.pending)):
            link = hashlib.sha256(self.chain + self.pending)
            link.update(data[:wanted])
            self.chain, self.pending, data = link.digest(), b"", data[wanted:]
        self.pending += data

    def finish(self, cache_hashes: Iterable[bytes]) -> str:
        return hashlib.sha256(self.chain + self.pending + b"".join(cache_hashes)).hexdigest()
