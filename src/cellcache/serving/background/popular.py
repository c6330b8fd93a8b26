"""Reads the list of `--popular`, and finds the files that a client would ask the model for."""

import re
from pathlib import Path
from typing import TYPE_CHECKING

from cellcache.errors import InputError, quoted
from cellcache.files.compression import Content
from cellcache.files.text import read_text
from cellcache.model.requests import MAX_FILE_BYTES
from cellcache.scenarios.schema import Traffic
from cellcache.serving.asks import name_hash
from cellcache.serving.background.records import PopularFile

if TYPE_CHECKING:
    from cellcache.serving.gateway.origin import Origin

_MOST_BYTES = 10_000_000
_NAME_AND_SIZE = re.compile(r"(.*\S)\s+([0-9]{1,18})")


def popular_files(path: Path, traffic: Traffic, origin: "Origin | None") -> tuple[list[PopularFile], list[str]]:
    """The files, and warnings about them. If there is an origin, it is asked about each entry."""
    entries = _entries(path)
    if origin:
        from cellcache.serving.background.at_origin import files_at_origin  # Only a gateway needs its HTTP library.

        return files_at_origin(origin, entries, traffic)
    return [_named_file(text, where, traffic.chunk) for where, text in entries.items()], []


def _entries(path: Path) -> dict[str, str]:
    """The lines that are not empty, each by the words with which an error names it."""
    lines = read_text(Content(path), _MOST_BYTES).split("\n")
    entries = {f"{path}, line {number}": line.strip() for number, line in enumerate(lines, start=1) if line.strip()}
    if not entries:
        raise InputError(f"--popular {path}: it is empty. Give it a line for each file.")
    return entries


def _named_file(text: str, where: str, chunk: int | None) -> PopularFile:
    """A file as an ask over MQTT names it."""
    found = _NAME_AND_SIZE.fullmatch(text)
    largest = chunk or MAX_FILE_BYTES
    if not found or not 1 <= int(found[2]) <= largest:
        raise InputError(
            f"{where}: {quoted(text)}: with no --origin, give a file's name and then its size, from 1 to {largest:,} "
            "bytes."
        )
    return PopularFile(name_hash(found[1]), int(found[2]))
