"""One followed file, plain or packed, whose name and content can change at any moment."""

import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

from cellcache.errors import InputError
from cellcache.files.compression import CHUNK, Content, detect_compression
from cellcache.serving.following.tails import HEAD_BYTES, Piece, Tail

SHORT_HEAD_BYTES = 1 << 11  # What is kept of a start, where thousands of files can come each day.


class Stamp(NamedTuple):
    """A file whose stamp is the same has not changed."""

    size: int
    modified_ns: int

    @classmethod
    def of(cls, status: os.stat_result) -> "Stamp":
        return cls(status.st_size, status.st_mtime_ns)


class Sample(NamedTuple):
    """What a file held at one moment, once unpacked."""

    start: bytes = b""
    length: int = 0
    is_packed: bool = False
    damage: InputError | None = None  # Why it cannot be unpacked, as while it is being uploaded.


@dataclass(eq=False)
class LogFile:
    path: Path  # Where it was last seen.
    inode: int
    tail: Tail
    is_listed: bool = True  # Whether it is still among the trace's files.
    listed_at: float = 0.0
    descriptor: int | None = None  # Kept open, since its writer may go on after it is renamed or removed.
    sample: Sample = field(default_factory=Sample)
    sampled: Stamp | None = None  # Its stamp when `sample` was taken.
    settled: Stamp | None = None  # Its stamp when it was last read, or found to have nothing to read.

    @contextmanager
    def opened(self) -> Iterator[int]:
        """A descriptor. Raises FileNotFoundError if the file is out of reach."""
        if self.descriptor is not None:
            yield self.descriptor
            return
        with self.path.open("rb") as raw:
            if os.fstat(raw.fileno()).st_ino != self.inode:
                raise FileNotFoundError(self.path)
            yield raw.fileno()

    def take_sample(self, stamp: Stamp) -> None:
        """An archive is unpacked to its end, to learn its length and that it is whole. So that is done once a stamp."""
        if stamp == self.sampled:
            return
        with self.opened() as descriptor:
            sample = _plain_sample(descriptor)
            is_packed = detect_compression(sample.start) != "none"
            self.sample = _packed_sample(self._content(descriptor)) if is_packed else sample
        self.sampled = stamp

    def settle(self, stamp: Stamp) -> None:
        """There is no more to do until the file changes, so most of its sample can go."""
        self.settled = stamp
        self.sample = self.sample._replace(start=self.sample.start[:SHORT_HEAD_BYTES])
        self.sampled = None

    def present_sample(self) -> Sample | None:
        """What it holds at this instant, or None if it is out of reach. An archive is not unpacked again for this."""
        with suppress(FileNotFoundError), self.opened() as descriptor:
            return self.sample if self.sample.is_packed else _plain_sample(descriptor)
        return None

    def pieces(self) -> Iterator[Piece]:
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
        return self.tail.is_start_of(start) if self.tail.offset else start.startswith(self.sample.start)

    def _packed_pieces(self, content: Content) -> Iterator[Piece]:
        def chunks(skipped: int) -> Iterator[bytes]:
            for chunk in content:
                yield chunk[skipped:]
                skipped = max(skipped - len(chunk), 0)

        tail = self.tail
        yield from tail.pieces(chunks(tail.offset), is_whole=True)
        tail.head = tail.head[: tail.head.find(b"\n", SHORT_HEAD_BYTES) + 1 or None]

    def _content(self, descriptor: int) -> Content:
        os.lseek(descriptor, 0, os.SEEK_SET)  # On macOS, opening /dev/fd shares the descriptor's position.
        return Content(Path(f"/dev/fd/{descriptor}"), label=str(self.path))


def _plain_sample(descriptor: int) -> Sample:
    start = os.pread(descriptor, HEAD_BYTES, 0)
    return Sample(start, os.fstat(descriptor).st_size)


def _packed_sample(content: Content) -> Sample:
    try:
        start = content.head()[:HEAD_BYTES]
        return Sample(start, sum(map(len, content)), is_packed=True)
    except InputError as error:
        return Sample(is_packed=True, damage=error)
