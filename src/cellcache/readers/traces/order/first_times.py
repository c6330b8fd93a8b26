"""When each of a trace's files begins, from its first few lines."""

import math
import re
from collections.abc import Iterator
from itertools import islice

import numpy as np

from cellcache.files.text import Block
from cellcache.readers.traces.paths import TraceFile
from cellcache.readers.traces.reader import Reader
from cellcache.readers.traces.sections import Section, content_of, joined, read_sections

_PEEK = 8192  # Bytes.
_FIRST_LINES = re.compile(rb"(?:(?:[ \t]*(?:#.*)?\n)*+.+\n){1,3}")
_RELATIVE = 60.0  # Seconds. A file that starts before this counts from its own start.


def first_times(reader: Reader) -> tuple[dict[TraceFile, float], list[str]]:
    """Minus infinity for a file with no times. Also returns notes on how the files fit together."""
    starts, openings = dict.fromkeys(reader.files, math.inf), dict[int, TraceFile]()
    notes: list[str] = []

    def peeks() -> Iterator[Section]:
        for index, file in enumerate(reader.files):
            peek = content_of(file, reader.options, _PEEK)
            dialect, block = next(reader.opener.sections(peek, only_known=True), (None, None))
            if dialect is None or not reader.knows(dialect):
                following = map(reader.files.__getitem__, range(index, len(reader.files)))
                if section := next(read_sections(following if dialect else [file], reader.opener), None):
                    reader.interpreter(section)  # From more rows than a peek has.
            elif isinstance(block, Block) and (lines := _FIRST_LINES.match(block.text)):
                twin = openings.setdefault(hash(lines[0]), file)
                if twin is not file and not notes:
                    notes.append(
                        f"{twin.label} and {file.label} begin with the same rows. If one is a copy, move it away."
                    )
                if lines[0].count(b'"') % 2 == 0:
                    yield Section.of(dialect, Block(lines[0], block.first_line, lines[0].count(b"\n")), file)

    def take(section: Section) -> bool:
        for lines, times in islice(reader.times(section), 1):
            earliest = np.full(len(section.files), math.inf)
            np.minimum.at(earliest, section.parts(lines), times)
            for file, time in zip(section.files, earliest.tolist(), strict=True):
                starts[file] = min(starts[file], time)
            return len(times) > 0
        return False

    for section in joined(peeks()):
        take(section)
    for file in reader.files:
        if starts[file] == math.inf and not any(take(each) for each in read_sections([file], reader.opener)):
            starts[file] = -math.inf
    timed = [start for start in starts.values() if start > -math.inf]
    if len(timed) > 1 and max(timed) < _RELATIVE and min(timed) == max(timed):
        notes.append(
            "every file's clock starts anew, so they were merged as if they ran side by side. If one follows another, "
            "pass --order file."
        )
    return starts, notes
