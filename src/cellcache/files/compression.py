"""Streams a file's content, whatever its compression, and compresses what is written.

A file that is read is judged by its first bytes, since names mislead. One that is written goes by its name's suffix.
"""

import bz2
import gzip
import lzma
import re
import sys
import threading
from collections.abc import Callable, Generator, Iterator
from contextlib import AbstractContextManager, closing, nullcontext
from io import BufferedReader
from itertools import chain
from pathlib import Path
from typing import Any, BinaryIO, NamedTuple

from zlib_ng import gzip_ng, zlib_ng

from cellcache.errors import InputError
from cellcache.files.containers import archives, workbooks
from cellcache.files.containers.members import Allowance, Member, stored_size

if sys.version_info >= (3, 14):
    from compression import zstd
else:
    from backports import zstd

CHUNK = 1 << 20  # The bytes of content that are read at a time.

_PROGRESS_STEPS = 64
_SHORTEST_READ = 1 << 13
_MAGIC_BYTES = 16  # So many of a file's first bytes tell its compression.
_CONTAINER_BYTES = 512  # So many of its first bytes, once decompressed, tell a container.
_MAP_SUFFIXES = (".shp", ".kml")  # A zip file with one of these is a map, whose reader needs it whole.
_CONTAINERS_KEPT = 8

# The members of the containers that were last unpacked, since a trace is read several times.
_unpacked: dict[object, list[Member]] = {}
_unpacking = threading.Lock()  # Containers share a spool, so only one may be written at a time.


class _ShortReads:
    """A file that gives only a small share of itself at each read.

    zlib-ng takes half a megabyte at once, and then a small file's position would say little of the progress.
    """

    def __init__(self, raw: Any) -> None:
        self.read = raw.read
        self._raw = raw
        self._most_bytes = max(stored_size(raw) // _PROGRESS_STEPS, _SHORTEST_READ)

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

    An archive of one file stands for that file, and a workbook for its table as CSV. A cut or damaged archive is an
    error, never a shorter file.
    """

    is_growing = False  # Whether it is only what has been written so far.

    def __init__(
        self,
        path: Path,
        compression: str | None = None,
        label: str | None = None,
        encoding: str | None = None,
        chunk: int | None = None,
        *,
        member: Member | None = None,
        unwraps: bool = True,
    ) -> None:
        self.path = path
        self.member = member  # What is read in place of the path, if that is a container.
        self.label = label or str(path)  # What messages call the file.
        self.compression = compression  # If the user named none, the first read finds it out.
        self.encoding = encoding  # That of its text, if the user named one.
        self.is_legacy = False  # Whether its text turned out to be in some other code page than UTF-8.
        self.position = 0  # How many of the stored bytes have been read.
        self._chunk_bytes = chunk or CHUNK
        self._unwraps = unwraps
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

    def open_stored(self) -> BufferedReader:
        """The bytes as they are stored, for a reader that must seek."""
        if self.member:
            return self.member.open()
        try:
            return self.path.open("rb")
        except OSError as error:
            raise InputError(f"{self.label}: {error.strerror}. Check the path and its permissions.") from None

    def members(self) -> list[Member] | None:
        """The files of an archive or the sheets of a workbook, of which there is at least one. Otherwise None."""
        try:
            with closing(self._as_stored(self.member, self.label, _CONTAINER_BYTES)._chunks()) as chunks:
                head = next(chunks, b"")
        except InputError:
            return None  # A reader will say what is wrong, unless it was told of another compression.
        if not is_container(head):
            return None
        key: object = self.member
        if key is None:
            status = self.path.stat()
            key = (status.st_dev, status.st_ino, status.st_size, status.st_mtime_ns, status.st_ctime_ns)
        with _unpacking:
            members = _unpacked.pop(key, None) or self._unpack(head)
            _unpacked[key] = members
            if len(_unpacked) > _CONTAINERS_KEPT:
                del _unpacked[next(iter(_unpacked))]
        return members

    def _as_stored(self, member: Member | None, label: str, chunk: int | None = None) -> "Content":
        return Content(self.path, label=label, chunk=chunk, member=member, unwraps=False)

    def _unpack(self, head: bytes) -> list[Member]:
        label = self.label
        with self.open_stored() as raw:
            size = stored_size(raw)
            allowance = Allowance(label, size)
            archive = None
            if not archives.is_tar(head) and detect_compression(raw.peek(_MAGIC_BYTES)) != "none":
                raise InputError(f"{label}: this is a zip file or a workbook that was compressed again. Decompress it.")
            if workbooks.is_xls(head):
                return workbooks.sheets(raw, size, label)
            if archives.is_zip(head):
                archive = archives.open_zip(raw, label, allowance)
                if workbooks.is_zipped_workbook(archive.namelist()):
                    xml_bytes = sum(entry.file_size for entry in archive.infolist())
                    Allowance(label, size, workbooks.MOST_BYTES).take_bytes(xml_bytes)
                    archives.check_zip(archive, label)
                    return workbooks.sheets(raw, size, label)
            if self.member:
                raise InputError(f"{label}: this is an archive inside an archive. Unpack the outer one.")
            if archive:
                members = archives.zip_members(archive, label)
            else:
                members = archives.tar_members(self._as_stored(None, label), label, allowance)
        if not members:
            raise InputError(
                f"{label}: the archive holds no file to read. A README, and names that start with . or _, do not count."
            )
        for member in members:
            self._count_decompressed(member, allowance)
        return members

    def _count_decompressed(self, member: Member, allowance: Allowance) -> None:
        """A compressed file in an archive counts with all that it holds, or two layers would get round the limit."""
        content = self._as_stored(member, self.label + member.suffix)
        for chunk in content:
            if content.compression == "none":
                return
            allowance.take_bytes(len(chunk))

    def _chunks(self) -> Generator[bytes]:
        if self.member and self.member.is_sheet:  # What the user said of the file's text does not hold for our CSV.
            self.compression = "none"
            self.encoding = None
        with closing(self._decompressed()) as chunks:
            head = next(chunks, b"")
            if not (self._unwraps and is_container(head) and self._enter_only_member()):
                if head:
                    yield head
                yield from chunks
                return
        yield from self._chunks()

    def _enter_only_member(self) -> bool:
        """Stand for the one file in this container from now on. Returns False for a map, which stays as it is."""
        members = self.members()
        if members is None:
            return False
        if self.compression == "none" and any(member.suffix.lower().endswith(_MAP_SUFFIXES) for member in members):
            return False
        if len(members) > 1:
            if members[0].is_sheet:
                raise workbooks.several_sheets(members, self.label)
            names = ", ".join(member.suffix.removeprefix("/") for member in members[:5])
            raise InputError(
                f"{self.label}: the archive holds {len(members):,} files ({names}), where one is needed. Unpack it, "
                "and name the one to be read."
            )
        self.member = members[0]
        self.label += self.member.suffix
        self.compression = None
        return True

    def _decompressed(self) -> Generator[bytes]:
        with self.open_stored() as raw:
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


def is_container(head: bytes) -> bool:
    """Whether a file that starts with these bytes is an archive or a workbook."""
    return archives.is_zip(head) or archives.is_tar(head) or workbooks.is_xls(head)


def compressing(raw: BinaryIO, suffix: str) -> AbstractContextManager[BinaryIO]:
    """A writer that compresses as a file name's suffix says. For any other suffix, it is `raw` itself."""
    return _WRITERS.get(suffix.lower(), nullcontext)(raw)  # type: ignore[no-any-return]


def detect_compression(head: bytes) -> str:
    """The one of `COMPRESSIONS` that a file with these first bytes has."""
    for name, magic in _MAGIC.items():
        if re.match(magic, head):
            return name
    return "none"
