"""Unpacks zip and tar archives. A cut or damaged one is an error, never one with fewer files.

Python's readers believe what an archive says of its own tables' sizes, and take that much memory. So each gets its
archive through a file that refuses such a read.
"""

import re
import stat
import tarfile
import zipfile
import zlib
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from functools import partial
from struct import error as struct_error
from typing import Any, BinaryIO, NamedTuple

from cellcache.errors import InputError, printable
from cellcache.files.containers.members import MOST_MEMBERS, Allowance, Member, Spool, stored_size

_ZIP_MAGICS = (b"PK\x03\x04", b"PK\x05\x06\0\0")  # The second starts an archive that is empty.
_TAR_MAGICS = (b"ustar\0", b"ustar  \0")
_TAR_MAGIC_OFFSET = 257

_COPIED_AT_ONCE = 1 << 20
_MOST_TAR_HEADER_BYTES = 1 << 16  # For one member, with its long name and its attributes.
_MOST_ZIP_DIRECTORY_BYTES = 400 * MOST_MEMBERS
_ZIP_ENTRY_MAGIC = b"PK\x01\x02"
_ZIP_END = re.compile(rb"(?s).*PK\x05\x06.{6}(?P<entries>..).{10}")
_ZIP_END_WITHIN = (1 << 16) + 22  # The end record has 22 bytes, and a comment may follow it.
_ZIP_ENCRYPTED_FLAG = 1
# Python unpacks the other methods with no bound on memory.
_ZIP_METHODS = (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED)

_CLUTTER = re.compile(
    r"(?i)(read_?me|licen[cs]e|copying|changelog|(md5|sha\d+)sums?)(\.(txt|rst|html))?"
    r"|.*\.(md|pdf|md5|sha\d+)|thumbs\.db|desktop\.ini"
)
_DAMAGE_ERRORS = (
    zipfile.BadZipFile,
    tarfile.TarError,
    zlib.error,
    struct_error,
    EOFError,
    ValueError,
    IndexError,
    OverflowError,
    NotImplementedError,
    RecursionError,
    OSError,
)


class _Entry(NamedTuple):
    """What an archive lists, unless that is a folder."""

    name: str
    is_plain_file: bool
    chunks: Callable[[], Iterable[bytes]]


def is_zip(head: bytes) -> bool:
    return head.startswith(_ZIP_MAGICS)


def is_tar(head: bytes) -> bool:
    return head.startswith(_TAR_MAGICS, _TAR_MAGIC_OFFSET)


def is_clutter(name: str) -> bool:
    """Whether a file of this name only comes along with data, as a README does."""
    return bool(_CLUTTER.fullmatch(name))


def open_zip(raw: BinaryIO, label: str, allowance: Allowance) -> zipfile.ZipFile:
    """The archive, once its directory is known to be whole and within the limits."""
    with _as_input_error(label):
        guarded: Any = _GuardedZip(raw, allowance)
        archive = zipfile.ZipFile(guarded)
        entries = archive.infolist()
        raw.seek(max(stored_size(raw) - _ZIP_END_WITHIN, 0))
        end = _ZIP_END.match(raw.read())
        # The count has 16 bits, and they are all set if a longer count stands elsewhere.
        if end is None or int.from_bytes(end["entries"], "little") not in (len(entries) & 0xFFFF, 0xFFFF):
            raise zipfile.BadZipFile("its directory lacks some files")
    allowance.take_members(len(entries))
    allowance.take_bytes(sum(entry.file_size for entry in entries))  # No more than that is ever read of an entry.
    return archive


def check_zip(archive: zipfile.ZipFile, label: str) -> None:
    """Raise unless every file in the archive is as its checksum says."""
    with _as_input_error(label):
        for entry in archive.infolist():
            for _ in _zip_chunks(archive, entry, label):
                pass


def zip_members(archive: zipfile.ZipFile, label: str) -> list[Member]:
    entries = []
    for entry in archive.infolist():
        if not entry.filename.endswith(("/", "\\")):
            file_type = stat.S_IFMT(entry.external_attr >> 16)
            # Windows gives no type, and what was piped into `zip` has that of a pipe.
            is_plain_file = file_type in (0, stat.S_IFREG, stat.S_IFIFO)
            entries.append(_Entry(entry.filename, is_plain_file, partial(_zip_chunks, archive, entry, label)))
    return _unpack(entries, label)


def tar_members(chunks: Iterable[bytes], label: str, allowance: Allowance) -> list[Member]:
    return _unpack(_tar_entries(_TarStream(chunks, allowance), allowance), label)


def _unpack(entries: Iterable[_Entry], label: str) -> list[Member]:
    """The files that a folder of these entries would be read for, in the same order."""
    spool = Spool.with_room()
    members: dict[tuple[str, ...], Member] = {}
    with _as_input_error(label):
        for entry in entries:
            parts = tuple(part for part in re.split(r"[/\\]", entry.name) if part not in ("", ".", ".."))
            if any(part.startswith((".", "_")) for part in parts) or (parts and is_clutter(parts[-1])):
                continue
            suffix = "/" + printable("/".join(parts)).replace("\n", " ")
            if not entry.is_plain_file:
                raise InputError(
                    f"{label}{suffix}: this is a link, a device or a sparse file, and only plain files are read in an "
                    "archive. Pack the archive without it."
                )
            if parts in members:
                raise InputError(f"{label}{suffix}: the archive has two files of this name. Pack it with only one.")
            members[parts] = _append(entry.chunks(), spool, suffix, label)
    return [members[parts] for parts in sorted(members)]


def _append(chunks: Iterable[bytes], spool: Spool, suffix: str, label: str) -> Member:
    start = spool.file.tell()
    for chunk in chunks:
        try:
            spool.file.write(chunk)
            spool.file.flush()
        except OSError as error:
            raise InputError(
                f"{label}: it cannot be unpacked ({error.strerror}). Set TMPDIR to a folder with more room."
            ) from None
    return Member(suffix, spool, start, spool.file.tell() - start)


def _zip_chunks(archive: zipfile.ZipFile, entry: zipfile.ZipInfo, label: str) -> Iterator[bytes]:
    if entry.flag_bits & _ZIP_ENCRYPTED_FLAG:
        raise InputError(f"{label}: the archive is encrypted. Unpack it with its password.")
    if entry.compress_type not in _ZIP_METHODS:
        raise InputError(f"{label}: the archive is packed by another method than Deflate. Unpack it yourself.")
    size = 0
    with archive.open(entry) as file:
        while chunk := file.read(_COPIED_AT_ONCE):
            size += len(chunk)
            yield chunk
    if size != entry.file_size:
        raise zipfile.BadZipFile("a file is shorter than it says")


class _GuardedZip:
    """A zip file whose directory, which is taken in one read, cannot list millions of files."""

    def __init__(self, raw: BinaryIO, allowance: Allowance) -> None:
        self.seek = raw.seek
        self.tell = raw.tell
        self.seekable = raw.seekable
        self._raw = raw
        self._allowance = allowance

    def read(self, size: int = -1) -> bytes:
        if size > _MOST_ZIP_DIRECTORY_BYTES:
            self._allowance.take_members(MOST_MEMBERS + 1)
        data = self._raw.read(size)
        if size > _COPIED_AT_ONCE and data.count(_ZIP_ENTRY_MAGIC) > MOST_MEMBERS:
            self._allowance.take_members(MOST_MEMBERS + 1)
        return data


class _TarStream:
    """Chunks as a file that can only go forwards. All that is read of it counts against the allowance."""

    def __init__(self, chunks: Iterable[bytes], allowance: Allowance) -> None:
        self.header_bytes_left = _MOST_TAR_HEADER_BYTES
        self.last_read = b""
        self._chunks = iter(chunks)
        self._allowance = allowance
        self._unread = memoryview(b"")
        self._position = 0

    def tell(self) -> int:
        return self._position

    def seek(self, position: int) -> None:
        if position < self._position:
            raise tarfile.ReadError("a header points backwards")
        for _ in self.pieces(position - self._position):
            pass

    def read(self, size: int) -> bytes:
        """Only headers are read in this way."""
        self.header_bytes_left -= size
        if size < 0 or self.header_bytes_left < 0:
            raise tarfile.ReadError("a header is too long")
        self.last_read = b"".join(self.pieces(size))
        return self.last_read

    def pieces(self, size: int) -> Iterator[bytes]:
        """Exactly so many bytes."""
        self._allowance.take_bytes(size)
        while size > 0:
            if not self._unread:
                self._unread = memoryview(next(self._chunks, b""))
            if not self._unread:
                raise tarfile.ReadError("it ends too early")
            piece = bytes(self._unread[:size])
            self._unread = self._unread[size:]
            self._position += len(piece)
            size -= len(piece)
            yield piece

    def check_end(self) -> None:
        """Python takes a damaged header for the end. At the true end there are only zeros."""
        chunk = self.last_read + bytes(self._unread)
        while chunk:
            if chunk.count(0) != len(chunk):
                raise tarfile.ReadError("a header is unreadable, or something follows the end")
            self._allowance.take_bytes(len(chunk))
            chunk = next(self._chunks, b"")


def _tar_entries(stream: Any, allowance: Allowance) -> Iterator[_Entry]:
    with tarfile.TarFile(fileobj=stream) as archive:
        while entry := archive.next():
            allowance.take_members(1)
            if entry.size < 0:
                raise tarfile.ReadError("a size is negative")
            if not entry.isdir():
                yield _Entry(entry.name, entry.isreg() and not entry.issparse(), partial(stream.pieces, entry.size))
            entry.pax_headers = {}  # The library keeps every entry, and each can have a copy of long attributes.
            stream.header_bytes_left = _MOST_TAR_HEADER_BYTES
    stream.check_end()


@contextmanager
def _as_input_error(label: str) -> Iterator[None]:
    try:
        yield
    except InputError:
        raise
    except _DAMAGE_ERRORS as error:
        cause = printable(str(error))[:200]
        raise InputError(
            f"{label}: the archive or workbook is cut short or damaged ({cause}). Fetch or copy the file again."
        ) from None
