"""A trace's files as sections of data. Small text files are joined, since each section has a fixed cost."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field
from itertools import islice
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

_BLOCKS_AHEAD, _BLOCKS_IN_ONE = 2, 4


class Section(NamedTuple):
    """Data in one dialect, in parts that each come from one file."""

    dialect: Dialect
    data: Any
    files: list[TraceFile]
    starts: list[int]  # Each part's first line as the data numbers it,
    own_starts: list[int]  # and as its file does.
    fields: list[Fields] | None = None  # If it was split ahead.
    position: int = 0  # How much of its file had been read, as stored.

    @classmethod
    def of(cls, dialect: Dialect, data: Any, file: TraceFile) -> "Section":
        return cls(dialect, data, [file], [0], [0])

    def parts(self, lines: Ints) -> Ints:
        return np.searchsorted(self.starts, lines, "right") - 1

    def place(self, line: int) -> str:
        part = int(self.parts(np.array([line]))[0])
        return f"{self.files[part].label}, line {line - self.starts[part] + self.own_starts[part]}"


@dataclass
class Progress:
    """How much of a trace one pass has read."""

    total: int
    finished: int = 0
    open: dict[Content, int] = field(default_factory=dict)  # With how much of each.

    @property
    def share(self) -> float:
        return min((self.finished + sum(self.open.values())) / max(self.total, 1), 1.0)


def content_of(file: TraceFile, options: TraceOptions, chunk: int | None = None) -> Content:
    return Content(file.path, options.compression, file.label, options.encoding, chunk)


def read_sections(
    files: Iterable[TraceFile],
    opener: Opener,
    progress: Progress | None = None,
    split: Callable[[Section], Section] | None = None,
) -> Iterator[Section]:
    """In the files' order, with one open at a time. With `split`, a long text is read and split on other threads."""
    counted = progress or Progress(0)

    def each_alone() -> Iterator[Section]:
        for file in files:
            content = content_of(file, opener.options)
            counted.open[content] = 0
            sections = _sections_of(file, content, opener)
            for number, section in enumerate(sections):
                counted.open[content] = section.position
                yield section
                # A file that is merged with others is not read ahead, since each would hold its next blocks in memory.
                if split and number and len(counted.open) == 1 and isinstance(section.data, Block):
                    may_join = opener.options.is_read_whole and section.dialect.format == "datastream-json"
                    for later in _split_ahead(_lengthened(sections) if may_join else sections, split):
                        counted.open[content] = later.position
                        yield later
            del counted.open[content]
            counted.finished += file.size

    return joined(each_alone())


def _sections_of(file: TraceFile, content: Content, opener: Opener) -> Iterator[Section]:
    for dialect, data in opener.sections(content):
        yield Section.of(dialect, data, file)._replace(position=content.position)


def _lengthened(sections: Iterator[Section]) -> Iterator[Section]:
    """A file's blocks, several as one, so that the threads wait less for each other.

    This can change a result where a rule judges a block's rows together, as a table's do, or where a pass ends early,
    since it counts what it skipped up to its last block's end.
    """
    while group := [*islice(sections, _BLOCKS_IN_ONE)]:
        yield group[-1]._replace(data=Block.joined([section.data for section in group], group[0].data.first_line))


def _split_ahead(sections: Iterator[Section], split: Callable[[Section], Section]) -> Iterator[Section]:
    with ThreadPoolExecutor(1) as reading, ThreadPoolExecutor(1) as splitting:
        yield from read_ahead(map(split, read_ahead(sections, reading, _BLOCKS_AHEAD)), splitting, _BLOCKS_AHEAD)


def joined(sections: Iterator[Section]) -> Iterator[Section]:
    waiting, length = list[Section](), 0
    for section in sections:
        is_text = isinstance(section.data, Block)
        if waiting and section.dialect is not waiting[0].dialect and section.dialect != waiting[0].dialect:
            yield _join(waiting)
            waiting, length = [], 0
        waiting.append(section)
        length += len(section.data.text) if is_text else 0
        if not is_text or length >= 0.75 * compression.CHUNK:
            yield _join(waiting)
            waiting, length = [], 0
    if waiting:
        yield _join(waiting)


def _join(sections: Sequence[Section]) -> Section:
    if len(sections) == 1:
        return sections[0]
    blocks: list[Block] = [section.data for section in sections]
    starts = np.cumsum([1, *(block.lines for block in blocks[:-1])]).tolist()
    files = [section.files[0] for section in sections]
    return Section(sections[0].dialect, Block.joined(blocks, 1), files, starts, [block.first_line for block in blocks])
