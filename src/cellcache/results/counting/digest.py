"""The hash that shows two runs to be the same run: it covers every request's holders, and the caches at the end."""

import hashlib
from collections.abc import Iterable

import numpy as np

from cellcache.jit.arrays import Ints

_BLOCK_BYTES = 1 << 15


class Digest:
    """SHA-256, chained over blocks of one length.

    A checkpoint cannot store the inner state of `hashlib`. With a chain, the state is two byte strings, however the
    input was batched.
    """

    def __init__(self) -> None:
        self.chain = b""  # The hash of the chain before it and of the last whole block.
        self.pending = b""  # The start of the next block.

    def add(self, holders: Ints) -> None:
        data = np.ascontiguousarray(holders, "<i8").reshape(-1).view(np.uint8).data
        while len(self.pending) + len(data) >= _BLOCK_BYTES:
            rest_of_block = _BLOCK_BYTES - len(self.pending)
            block_hash = hashlib.sha256(self.chain + self.pending)
            block_hash.update(data[:rest_of_block])
            self.chain = block_hash.digest()
            self.pending = b""
            data = data[rest_of_block:]
        self.pending += data

    def finish(self, cache_hashes: Iterable[bytes]) -> str:
        return hashlib.sha256(self.chain + self.pending + b"".join(cache_hashes)).hexdigest()
