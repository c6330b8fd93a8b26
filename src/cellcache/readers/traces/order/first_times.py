"""Finds when each of a trace's files begins, which the merge must know before it opens any.

A delivery can have 100,000 files, so most get only a *peek*: their first three rows, from their first few kilobytes.
The peeks of many files are joined and interpreted together. A file whose peek gives no time is read in the usual way,
until a row has one.
"""

import math
import re
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from cellcache.files.text import Block
from cellcache.readers.traces.paths import TraceFile
from cellcache.readers.traces.reader import Reader
from cellcache.readers.traces.sections import Section, content_of, joined, read_sections

_PEEK_BYTES = 8192
_FIRST_ROWS = re.compile(rb"(?:(?:[ \t]*(?:#.*)?\n)*+.+\n){1,3}")  # With the blank lines and comments among them.
_OWN_CLOCK_BELOW = 60.0  # Seconds. A file that starts before this counts from its own start.
_NOT_FOUND_YET = math.inf
_NO_TIMES = -math.inf  # Such a file goes first.
_CLOCKS_START_ANEW = (
    "every file's clock starts anew, so they were merged as if they ran side by side. If one follows another, "
    "pass --order file."
)


class FirstTimes(NamedTuple):
    """When each file begins, and notes on how the files fit together."""

    of_file: dict[TraceFile, float]  # Minus infinity for a file with no times.
    notes: list[str]


def find_first_times(reader: Reader) -> FirstTimes:
    return _Search(reader).run()


class _Search:
    """The first times that have been found so far."""

    def __init__(self, reader: Reader) -> None:
        self._reader = reader
        self._times = dict.fromkeys(reader.files, _NOT_FOUND_YET)
        self._file_of_opening: dict[int, TraceFile] = {}  # By the hash of its first rows.
        self._notes: list[str] = []

    def run(self) -> FirstTimes:
        for section in joined(self._peeks()):
            self._take_times(section)
        for file in self._reader.files:
            if self._times[file] == _NOT_FOUND_YET:
                self._read_until_timed(file)
        self._note_own_clocks()
        return FirstTimes(self._times, self._notes)

    def _peeks(self) -> Iterator[Section]:
        """The first rows of each text file whose dialect and layout are known by the time that it is reached."""
        reader = self._reader
        for index, file in enumerate(reader.files):
            content = content_of(file, reader.options, _PEEK_BYTES)
            peek = next(reader.opener.sections(content, only_known=True), None)
            if peek is None:
                self._learn_layout(index, index + 1)
                continue
            dialect, data = peek
            if not reader.knows(dialect):
                self._learn_layout(index, len(reader.files))
            elif isinstance(data, Block) and (match := _FIRST_ROWS.match(data.text)):
                rows = match[0]
                self._note_copy(file, rows)
                if rows.count(b'"') % 2 == 0:  # An open quote would swallow the next file's peek.
                    yield Section.of(dialect, Block(rows, data.first_line, rows.count(b"\n")), file)

    def _learn_layout(self, start: int, stop: int) -> None:
        """Have the reader work out a layout from the first section of these files, which has more rows than a peek."""
        reader = self._reader
        files = (reader.files[index] for index in range(start, stop))
        section = next(read_sections(files, reader.opener), None)
        if section:
            reader.interpreter(section)

    def _take_times(self, section: Section) -> bool:
        """Take each file's earliest time in the section's first batch of rows. Returns whether any row had one."""
        timed = next(self._reader.times(section), None)
        if timed is None:
            return False
        earliest = np.full(len(section.files), _NOT_FOUND_YET)
        np.minimum.at(earliest, section.file_indexes(timed.lines), timed.times)
        for file, time in zip(section.files, earliest.tolist(), strict=True):
            self._times[file] = min(self._times[file], time)
        return len(timed.times) > 0

    def _read_until_timed(self, file: TraceFile) -> None:
        for section in read_sections([file], self._reader.opener):
            if self._take_times(section):
                return
        self._times[file] = _NO_TIMES

    def _note_copy(self, file: TraceFile, first_rows: bytes) -> None:
        """Note the first two files that begin alike, since a copy would turn each of its requests into a hit."""
        twin = self._file_of_opening.setdefault(hash(first_rows), file)
        if twin is not file and not self._notes:
            self._notes.append(
                f"{twin.label} and {file.label} begin with the same rows. If one is a copy, move it away."
            )

    def _note_own_clocks(self) -> None:
        times = [time for time in self._times.values() if time > _NO_TIMES]
        if len(times) > 1 and min(times) == max(times) < _OWN_CLOCK_BELOW:
            self._notes.append(_CLOCKS_START_ANEW)
