"""Streams a file's content, whatever its compression, and compresses what is written.

A file that is read is judged by its first bytes, since names mislead. One that is written goes by its name's suffix.
"""

import bz2
import gzip
import lzma
import os
import re
import sys
from collections.abc import Callable, Generator, Iterator
from contextlib import AbstractContextManager, nullcontext
from itertools import chain
from pathlib import Path
from typing import Any, BinaryIO, NamedTuple

from zlib_ng import gzip_ng, zlib_ng

from cellcache.errors import InputError

if sys.version_info >= (3, 14):
    from compression import zstd
else:
    from backports import zstd

CHUNK = 1 << 20  # The bytes of content that are read at a time.

_PROGRESS_STEPS = 64
_SHORTEST_READ = 1 << 13
_MAGIC_BYTES = 16  # So many of a file's first bytes tell its compression.


class _ShortReads:
    """A file that gives only a small share of itself at each read.

    zlib-ng takes half a megabyte at once, and then a small file's position would say little of the progress.
    """

    def __init__(self, raw: Any) -> None:
        self.read = raw.read
        self._raw = raw
        size = os.fstat(raw.fileno()).st_size
        self._most_bytes = max(size // _PROGRESS_STEPS, _SHORTEST_READ)

    def readinto(self, buffer: Any) -> Any:
        return self._raw.readinto(memoryview(buffer)[: self._most_bytes])


# Patterns for the first bytes of each kind of file. One in zstd may start with a skippable frame.
_MAGIC = {
    "gzip": rb"\x1f\x8b\x08",
    "zstd": rb"\x28\xb5\x2f\xfd|[\x50-\x5f]\x2a\x4d\x18",
    "xz": rb"\xfd7zXZ\x00",
    "bzip2": rb"BZh[1-9](1AY&SY|\x17\x72\x45\x38\x50\x90)",
}
_READERS: dict[str, Callable[[BinaryIO], Any]] = {
    "gzip": lambda raw: gzip_ng.GzipNGFile(fileobj=_ShortReads(raw)),  # type: ignore[no-untyped-call]
    "zstd": zstd.ZstdFile,
    "xz": lzma.LZMAFile,
    "bzip2": bz2.BZ2File,
    "none": lambda raw: raw,
}
COMPRESSIONS = tuple(_READERS)
_DAMAGE_ERRORS: Any = (OSError, EOFError, zlib_ng.error, lzma.LZMAError, zstd.ZstdError)

_WRITERS: dict[str, Callable[[BinaryIO], Any]] = {
    ".gz": lambda raw: gzip.GzipFile(filename="", mode="wb", compresslevel=4, fileobj=raw, mtime=0),
    ".zst": lambda raw: zstd.ZstdFile(raw, "wb"),
    ".xz": lambda raw: lzma.LZMAFile(raw, "wb", preset=1),  # noqa: SIM115
    ".bz2": lambda raw: bz2.BZ2File(raw, "wb"),
}
COMPRESSED_SUFFIXES = tuple(_WRITERS)


class _BegunPass(NamedTuple):
    """A pass through a file, of which only the first chunk has been read."""

    head: bytes
    rest: Iterator[bytes]


class Content:
    """A file's decompressed bytes. Each loop over it is a new pass through the file, chunk by chunk.

    A cut or damaged archive is an error, never a shorter file.
    """

    def __init__(
        self,
        path: Path,
        compression: str | None = None,
        label: str | None = None,
        encoding: str | None = None,
        chunk: int | None = None,
    ) -> None:
        self.path = path
        self.label = label or str(path)  # What messages call the file.
        self.compression = compression  # If the user named none, the first read finds it out.
        self.encoding = encoding  # That of its text, if the user named one.
        self.is_legacy = False  # Whether its text turned out to be in some other code page than UTF-8.
        self.position = 0  # How many of the stored bytes have been read.
        self._chunk_bytes = chunk or CHUNK
        self._begun: _BegunPass | None = None

    def head(self) -> bytes:
        """The first chunk. The next pass goes on from it, so that it is read only once."""
        if self._begun is None:
            chunks = self._chunks()
            self._begun = _BegunPass(head=next(chunks, b""), rest=chunks)
        return self._begun.head

    def __iter__(self) -> Iterator[bytes]:
        begun = self._begun
        if begun is None:
            return self._chunks()
        self._begun = None
        return chain([begun.head], begun.rest)

    def _chunks(self) -> Generator[bytes]:
        try:
            raw = self.path.open("rb")
        except OSError as error:
            raise InputError(f"{self.label}: {error.strerror}. Check the path and its permissions.") from None
        with raw:
            try:
                self.compression = self.compression or detect_compression(raw.peek(_MAGIC_BYTES))
                stream = _READERS[self.compression](raw)
                while chunk := stream.read(self._chunk_bytes):
                    self.position = raw.tell()
                    yield chunk
            except _DAMAGE_ERRORS as error:
                raise InputError(
                    f"{self.label}: the {self.compression} data is cut short or damaged ({error}). "
                    "Fetch or copy the file again."
                ) from None


def compressing(raw: BinaryIO, suffix: str) -> AbstractContextManager[BinaryIO]:
    """A writer that compresses as a file name's suffix says. For any other suffix, it is `raw` itself."""
    return _WRITERS.get(suffix.lower(), nullcontext)(raw)  # type: ignore[no-any-return]


def detect_compression(head: bytes) -> str:
    """The one of `COMPRESSIONS` that a file with these first bytes has."""
    for name, magic in _MAGIC.items():
        if re.match(magic, head):
            return name
    return "none"
