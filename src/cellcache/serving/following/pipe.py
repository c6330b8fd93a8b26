"""The new lines of a pipe."""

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
    def __init__(self, name: str) -> None:
        is_standard = name == STANDARD_INPUT
        self._descriptor = sys.stdin.fileno() if is_standard else os.open(name, os.O_RDONLY | os.O_NONBLOCK)
        self.tails = [Tail("standard input" if is_standard else name)]
        self.has_ended = False
        self.changed_at = time.monotonic()

    def news(self, remarks: Remarks) -> list[News]:
        text = b""
        while len(text) < CHUNK and not self.has_ended and select.select([self._descriptor], [], [], 0)[0]:
            more = os.read(self._descriptor, CHUNK)
            text += more
            self.has_ended = not more
        if not text and not self.has_ended:
            return []
        self.changed_at = time.monotonic()
        (tail,) = self.tails
        return [News(tail, partial(tail.pieces, [tail.rest + text], is_whole=self.has_ended))]
