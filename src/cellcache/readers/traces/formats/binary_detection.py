"""Tells whether a file is binary, and if so in which format, from its first bytes."""

import re
from collections.abc import Callable
from functools import partial

from cellcache.errors import InputError
from cellcache.files.compression import Content
from cellcache.files.text import wide_encoding
from cellcache.readers.traces.formats import parquet
from cellcache.readers.traces.formats.binary import RECORDS, looks_like, read_recording, read_records
from cellcache.readers.traces.formats.dialect import DataWithDialects
from cellcache.traffic import recording

BinaryReader = Callable[[Content], DataWithDialects]

_BYTES_LOOKED_AT = 4096
_CONTROL_BYTE = re.compile(rb"[\0-\x08\x0e-\x19]")
_CONTROL_BYTE_BUT_DELIMITER = re.compile(rb"[\0\x02-\x08\x0e-\x19]")  # Byte 1 parts the fields of some tables.


def reader_of_format(format: str | None) -> BinaryReader | None:
    """The reader of a format that the user named, or None if that is no binary one."""
    if format in RECORDS:
        return partial(read_records, format)
    if format in parquet.FORMATS:
        return parquet.read_parquet
    return None


def has_zero_bytes(head: bytes) -> bool:
    """A quick test that nearly every binary file meets."""
    return b"\0" in head[:_BYTES_LOOKED_AT]


def reader_of_content(head: bytes, label: str) -> BinaryReader | None:
    """The reader of a file that starts with these bytes, or None if it is text."""
    if head.startswith(recording.MAGIC):
        return read_recording
    if head.startswith(parquet.MAGIC) and b"\0" in head:
        return parquet.read_parquet
    if looks_like("oracleGeneral", head):
        return partial(read_records, "oracleGeneral")
    if _is_text(head):
        return None
    if looks_like("akamai-binary", head):  # Text can pass this weaker test too, so it comes last.
        return partial(read_records, "akamai-binary")
    raise InputError(f"{label}: this is binary, in no known trace format. If it is one, pass --format.")


def _is_text(head: bytes) -> bool:
    if wide_encoding(head):
        return True
    start = head[:_BYTES_LOOKED_AT]
    if b"\n" in start and not _CONTROL_BYTE_BUT_DELIMITER.search(start):
        return True
    return len(_CONTROL_BYTE.findall(start)) <= len(start) / 20
