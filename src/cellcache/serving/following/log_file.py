"""Reads one followed file, plain or packed, whose name and content can change at any moment.

Nothing that was learned of such a file can be trusted a moment later. So its inode is checked whenever it is opened,
and its start after each chunk. If either has changed, the reading just ends, and the next look judges the file anew.
"""

import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

from cellcache.errors import InputError
from cellcache.files.compression import CHUNK, Content, detect_compression
from cellcache.serving.following.tails import HEAD_BYTES, Piece, Tail

SHORT_HEAD_BYTES = 1 << 11  # Only so much is kept of a file that lies still, since thousands can come each day.


class Stamp(NamedTuple):
    """A file's size and date. While they stay the same, the file is taken not to have changed."""

    size: int
    modified_ns: int

    @classmethod
    def of(cls, status: os.stat_result) -> "Stamp":
        return cls(status.st_size, status.st_mtime_ns)


class Sample(NamedTuple):
    """What a file held at one moment, once unpacked."""

    start: bytes = b""  # Its first bytes.
    length: int = 0
    is_packed: bool = False
    damage: InputError | None = None  # Why it cannot be unpacked, as while it is being uploaded.


@dataclass(eq=False)
class LogFile:
    """One inode of the trace. It can hold one log after another, and then gets a new tail for each."""

    path: Path  # Where it was last seen.
    inode: int
    tail: Tail
    is_listed: bool = True  # Whether it is still among the trace's files.
    listed_at: float = 0.0  # When it last was, by the monotonic clock.
    descriptor: int | None = None  # It is kept open, since its writer may go on after it is renamed or removed.
    sample: Sample = field(default_factory=Sample)
    sampled: Stamp | None = None  # Its stamp when `sample` was taken.
    settled: Stamp | None = None  # Its stamp when it was last read, or found to have nothing to read.

    @contextmanager
    def opened(self) -> Iterator[int]:
        """A descriptor for the file. Raises FileNotFoundError if it is not kept open, and has left its path."""
        if self.descriptor is not None:
            yield self.descriptor
            return
        with self.path.open("rb") as raw:
            if os.fstat(raw.fileno()).st_ino != self.inode:
                raise FileNotFoundError(self.path)
            yield raw.fileno()

    def take_sample(self, stamp: Stamp) -> None:
        """Bring `sample` up to date.

        An archive must be unpacked to its end, to learn its length and that it is whole. So no stamp is sampled twice.
        """
        if stamp == self.sampled:
            return
        with self.opened() as descriptor:
            sample = _plain_sample(descriptor)
            if detect_compression(sample.start) != "none":
                sample = _packed_sample(self._content(descriptor))
        self.sample = sample
        self.sampled = stamp

    def settle(self, stamp: Stamp) -> None:
        """Mark the file as dealt with until its stamp changes. Most of its sample can then go."""
        self.settled = stamp
        self.sample = self.sample._replace(start=self.sample.start[:SHORT_HEAD_BYTES])
        self.sampled = None

    def present_sample(self) -> Sample | None:
        """What it holds at this instant, or None if it is out of reach. An archive is not unpacked again for this."""
        with suppress(FileNotFoundError), self.opened() as descriptor:
            return self.sample if self.sample.is_packed else _plain_sample(descriptor)
        return None

    def pieces(self) -> Iterator[Piece]:
        """The lines that its tail has not had yet."""
        try:
            with self.opened() as descriptor:
                if self.sample.is_packed:
                    yield from self._packed_pieces(self._content(descriptor))
                else:
                    yield from self.tail.pieces(self._plain_chunks(descriptor), is_whole=False)
        except FileNotFoundError:
            self.settled = None  # It was renamed meanwhile, so it is read under its new name.

    def _plain_chunks(self, descriptor: int) -> Iterator[bytes]:
        end = os.fstat(descriptor).st_size
        for start in range(self.tail.offset, end, CHUNK):
            chunk = os.pread(descriptor, min(CHUNK, end - start), start)
            if not self._is_same_log(os.pread(descriptor, HEAD_BYTES, 0)):
                self.settled = None  # It was truncated meanwhile, so the chunk may be from the middle of a new log.
                return
            yield chunk

    def _is_same_log(self, start: bytes) -> bool:
        """Whether a file that begins in this way still has the log that is being read, or that was sampled."""
        if self.tail.offset:
            return self.tail.matches(start)
        return start.startswith(self.sample.start)

    def _packed_pieces(self, content: Content) -> Iterator[Piece]:
        tail = self.tail
        yield from tail.pieces(_chunks_from(tail.offset, content), is_whole=True)
        # An archive will not grow, so a short head is enough. It is cut at the end of a line.
        line_end = tail.head.find(b"\n", SHORT_HEAD_BYTES)
        if line_end >= 0:
            tail.head = tail.head[: line_end + 1]

    def _content(self, descriptor: int) -> Content:
        """The unpacked bytes. They are read through the descriptor, since the path may name another file by now."""
        os.lseek(descriptor, 0, os.SEEK_SET)  # On macOS, opening /dev/fd shares the descriptor's position.
        return Content(Path(f"/dev/fd/{descriptor}"), label=str(self.path), unwraps=False)


def _chunks_from(offset: int, content: Content) -> Iterator[bytes]:
    """An archive cannot be entered midway, so the bytes before the offset are unpacked and dropped."""
    to_skip = offset
    for chunk in content:
        yield chunk[to_skip:]
        to_skip = max(to_skip - len(chunk), 0)


def _plain_sample(descriptor: int) -> Sample:
    start = os.pread(descriptor, HEAD_BYTES, 0)
    return Sample(start, os.fstat(descriptor).st_size)


def _packed_sample(content: Content) -> Sample:
    try:
        start = content.head()[:HEAD_BYTES]
        length = sum(len(chunk) for chunk in content)
        return Sample(start, length, is_packed=True)
    except InputError as error:
        return Sample(is_packed=True, damage=error)
