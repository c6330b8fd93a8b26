"""A trace's files as *sections*: stretches of data in one dialect, of about a megabyte each if they are text.

Later steps have a fixed cost for each section, so small text files are joined into one. In a long text file, three
threads work at once: one reads and unpacks a section, one splits the section before, and the caller's interprets the
one before that.
"""

from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field
from itertools import accumulate, islice
from typing import Any, NamedTuple

import numpy as np

from cellcache.files import compression
from cellcache.files.compression import Content
from cellcache.files.read_ahead import read_ahead
from cellcache.files.text import Block
from cellcache.jit.arrays import Ints
from cellcache.readers.traces.formats.detection import Opener
from cellcache.readers.traces.formats.dialect import Dialect, Fields
from cellcache.readers.traces.options import TraceOptions
from cellcache.readers.traces.paths import TraceFile

_SECTIONS_AHEAD = 2  # For each of the two other threads.
_BLOCKS_IN_A_LONG_SECTION = 4
_FULL_SHARE = 0.75  # A section with this share of a chunk is joined with no more.


class Section(NamedTuple):
    """Data in one dialect, from one file or from several.

    Joined data is numbered anew from line 1, so a section keeps what it needs to say where a line came from.
    """

    dialect: Dialect
    data: Any  # A `Block` of text, or whatever a binary dialect splits.
    files: list[TraceFile]
    first_lines: list[int]  # Each file's first line here, as the data numbers it.
    own_first_lines: list[int]  # The same lines, as the files number them.
    fields: list[Fields] | None = None  # The data, if another thread has split it already.
    bytes_read: int = 0  # How much of its file had been read, as stored.

    @classmethod
    def of(cls, dialect: Dialect, data: Any, file: TraceFile, bytes_read: int = 0) -> "Section":
        """A section of one file, whose lines have that file's own numbers."""
        return cls(dialect, data, [file], first_lines=[0], own_first_lines=[0], bytes_read=bytes_read)

    @property
    def is_text(self) -> bool:
        return isinstance(self.data, Block)

    def file_indexes(self, lines: Ints) -> Ints:
        """For each of these lines, the index in `files` of the one that it came from."""
        return np.searchsorted(self.first_lines, lines, "right") - 1

    def source_of(self, line: int) -> str:
        """The file and line that a line of the data came from, for a message."""
        index = int(self.file_indexes(np.array([line]))[0])
        own_line = line - self.first_lines[index] + self.own_first_lines[index]
        return f"{self.files[index].label}, line {own_line}"


Splitter = Callable[[Section], Section]  # It gives a section its `fields`.


@dataclass
class Progress:
    """How much of a trace one pass has read, in bytes as stored."""

    total: int
    finished: int = 0  # The bytes of the files that were read to their end.
    open: dict[Content, int] = field(default_factory=dict)  # How much has been read of each open file.

    @property
    def share(self) -> float:
        bytes_read = self.finished + sum(self.open.values())
        return min(bytes_read / max(self.total, 1), 1.0)


def content_of(file: TraceFile, options: TraceOptions, chunk: int | None = None) -> Content:
    """A file's unpacked bytes, which are read `chunk` at a time."""
    return Content(file.path, options.compression, file.label, options.encoding, chunk, member=file.member)


def read_sections(
    files: Iterable[TraceFile], opener: Opener, progress: Progress | None = None, split: Splitter | None = None
) -> Iterator[Section]:
    """The files' sections in order, with one file open at a time. With `split`, a long text is read ahead."""
    counted = progress or Progress(0)
    return joined(section for file in files for section in _read_file(file, opener, counted, split))


def _read_file(file: TraceFile, opener: Opener, progress: Progress, split: Splitter | None) -> Iterator[Section]:
    content = content_of(file, opener.options)
    progress.open[content] = 0
    sections = (Section.of(dialect, data, file, content.position) for dialect, data in opener.sections(content))
    for number, section in enumerate(sections):
        progress.open[content] = section.bytes_read
        yield section
        is_long_text = number > 0 and section.is_text
        # A file that is merged with others is not read ahead, since each would hold its next blocks in memory.
        is_only_open_file = len(progress.open) == 1
        if split and is_long_text and is_only_open_file:
            # The threads take over all the remaining sections, so the outer loop ends after this.
            rest = _lengthened(sections) if _may_lengthen(section.dialect, opener.options) else sections
            for later in _split_ahead(rest, split):
                progress.open[content] = later.bytes_read
                yield later
    del progress.open[content]
    progress.finished += file.size


def _may_lengthen(dialect: Dialect, options: TraceOptions) -> bool:
    """Whether longer sections leave every result as it is.

    They could change one where a rule judges a block's rows together, as a table's rules do. They could also where a
    pass ends early, since it counts what it skipped up to the end of its last section.
    """
    return options.is_read_whole and dialect.format == "datastream-json"


def _lengthened(sections: Iterator[Section]) -> Iterator[Section]:
    """A file's sections, several as one, so that the threads wait less for each other."""
    while group := list(islice(sections, _BLOCKS_IN_A_LONG_SECTION)):
        blocks = [section.data for section in group]
        yield group[-1]._replace(data=Block.joined(blocks, blocks[0].first_line))


def _split_ahead(sections: Iterator[Section], split: Splitter) -> Iterator[Section]:
    with ThreadPoolExecutor(1) as reading, ThreadPoolExecutor(1) as splitting:
        unsplit = read_ahead(sections, reading, _SECTIONS_AHEAD)
        yield from read_ahead(map(split, unsplit), splitting, _SECTIONS_AHEAD)


def joined(sections: Iterator[Section]) -> Iterator[Section]:
    """Join short sections of text that follow each other in one dialect. Each must be from a single file."""
    waiting: list[Section] = []
    text_bytes = 0
    for section in sections:
        if waiting and not _are_alike(section.dialect, waiting[0].dialect):
            yield _join(waiting)
            waiting = []
            text_bytes = 0
        waiting.append(section)
        if section.is_text:
            text_bytes += len(section.data.text)
        if not section.is_text or text_bytes >= _FULL_SHARE * compression.CHUNK:
            yield _join(waiting)
            waiting = []
            text_bytes = 0
    if waiting:
        yield _join(waiting)


def _are_alike(one: Dialect, other: Dialect) -> bool:
    return one is other or one == other  # The first test is much quicker, and mostly enough.


def _join(sections: Sequence[Section]) -> Section:
    if len(sections) == 1:
        return sections[0]
    blocks: list[Block] = [section.data for section in sections]
    line_counts = [block.lines for block in blocks]
    return Section(
        dialect=sections[0].dialect,
        data=Block.joined(blocks, 1),
        files=[section.files[0] for section in sections],
        first_lines=list(accumulate(line_counts[:-1], initial=1)),
        own_first_lines=[block.first_line for block in blocks],
    )
