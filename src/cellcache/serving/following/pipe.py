"""Finds the new lines of a pipe. To the follower, a `Pipe` looks like the `Files` of `files.py`."""

import os
import select
import sys
import time
from functools import partial
from pathlib import Path

from cellcache.files.compression import CHUNK
from cellcache.readers.traces.paths import STANDARD_INPUT
from cellcache.serving.following.tails import News, Tail
from cellcache.traffic.source import Remarks


def is_pipe(name: str) -> bool:
    return name == STANDARD_INPUT or Path(name).is_fifo()


class Pipe:
    """Standard input or a named pipe. It is read without ever waiting, so that a stop is noticed."""

    def __init__(self, name: str) -> None:
        if name == STANDARD_INPUT:
            self._descriptor = sys.stdin.fileno()
            self._tail = Tail("standard input")
        else:
            self._descriptor = os.open(name, os.O_RDONLY | os.O_NONBLOCK)
            self._tail = Tail(name)
        self.has_ended = False
        self.changed_at = time.monotonic()  # When it last gave anything.

    @property
    def tails(self) -> list[Tail]:
        return [self._tail]

    def news(self, remarks: Remarks) -> list[News]:
        """About a chunk of what has come since the last look, at most."""
        text = b""
        while len(text) < CHUNK and not self.has_ended and self._is_readable():
            more = os.read(self._descriptor, CHUNK)
            text += more
            self.has_ended = not more
        if not text and not self.has_ended:
            return []
        self.changed_at = time.monotonic()
        # A pipe cannot be read again, so the unfinished line of the last look must be put in front.
        chunks = [self._tail.rest + text]
        return [News(self._tail, partial(self._tail.pieces, chunks, is_whole=self.has_ended))]

    def _is_readable(self) -> bool:
        readable, _, _ = select.select([self._descriptor], [], [], 0)
        return bool(readable)
