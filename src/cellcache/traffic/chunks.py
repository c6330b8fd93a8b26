"""Cuts objects into chunks, which is how CDNs cache video. Each chunk is then a file of its own."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from cellcache.errors import InputError
from cellcache.jit.arrays import Ints
from cellcache.model.requests import BATCH
from cellcache.traffic.replay import file_keys
from cellcache.traffic.source import Log, Logs, Remarks


def repeated_rows(counts: Ints) -> Iterator[tuple[Ints, Ints]]:
    """Yield each row's index `counts` times, and beside it which repeat that is.

    The counts [2, 1] give the rows [0, 0, 1] and the repeats [0, 1, 0]. They come in batches, since one row can stand
    for millions.
    """
    ends = np.cumsum(counts)
    total = int(ends[-1])
    for start in range(0, total, BATCH):
        numbers = np.arange(start, min(start + BATCH, total))
        rows = ends.searchsorted(numbers, "right")
        row_starts = ends[rows] - counts[rows]
        yield rows, numbers - row_starts


@dataclass(frozen=True)
class Chunked:
    """A trace in which a row becomes a request for each chunk that its bytes touch, or for one if it has no bytes."""

    trace: Logs
    chunk: int  # Bytes.

    def logs(self, remarks: Remarks) -> Iterator[Log]:
        earlier_progress = 0.0
        for log in self.trace.logs(remarks):
            yield from self._cut(log, earlier_progress)
            earlier_progress = log.progress

    def _cut(self, log: Log, earlier_progress: float) -> Iterator[Log]:
        if log.sizes is None:
            raise InputError("--chunk: the trace has no sizes to cut. Name their column with --columns size=NAME.")
        first_bytes = np.zeros_like(log.sizes) if log.firsts is None else log.firsts
        lengths = log.sizes if log.lengths is None else log.lengths
        first_chunks = first_bytes // self.chunk
        last_chunks = (first_bytes + np.maximum(lengths, 1) - 1) // self.chunk
        counts = last_chunks - first_chunks + 1
        objects = file_keys(log.ids, log.sizes)
        for rows, repeats in repeated_rows(counts):
            repeated = log.select(rows)
            chunk_numbers = first_chunks[rows] + repeats
            object_sizes = log.sizes[rows]
            # An object of one chunk keeps its id, so that cutting a trace twice changes nothing.
            ids = np.where(object_sizes > self.chunk, file_keys(objects[rows], chunk_numbers), repeated.ids)
            sizes = np.minimum(object_sizes - chunk_numbers * self.chunk, self.chunk)  # The last chunk is shorter.
            progress = earlier_progress + (log.progress - earlier_progress) * (rows[-1] + 1) / len(counts)
            yield repeated._replace(ids=ids, sizes=sizes, progress=progress, firsts=None, lengths=None)


def cut_up(trace: Logs, chunk: int | None) -> Logs:
    """The trace in chunks of this size, or as it is if there is no size."""
    return Chunked(trace, chunk) if chunk else trace
