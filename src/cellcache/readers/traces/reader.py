"""Reads a trace's files into batches of interpreted rows, in whatever order it is handed the files.

The first rows that are met in a dialect decide its layout, and its unit of time. The reader keeps both, in an
`Interpreter`, so that all later rows and all passes are read alike.
"""

from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from cellcache.errors import InputError
from cellcache.files.columns import Column
from cellcache.jit.arrays import Floats, Ints
from cellcache.readers.traces.columns.assigning import assign_roles
from cellcache.readers.traces.columns.layout import Layout
from cellcache.readers.traces.columns.values import SAMPLE_ROWS, Values
from cellcache.readers.traces.formats.detection import Opener
from cellcache.readers.traces.formats.dialect import Dialect, Fields
from cellcache.readers.traces.notes import opening_notes
from cellcache.readers.traces.options import TraceOptions
from cellcache.readers.traces.paths import TraceFile
from cellcache.readers.traces.rows.entries import Entries
from cellcache.readers.traces.rows.interpreter import Interpreter
from cellcache.readers.traces.rows.skipping import Skipping
from cellcache.readers.traces.sections import Progress, Section, read_sections


class Rows(NamedTuple):
    """A batch of rows, in each form that it has had."""

    section: Section
    fields: Fields
    interpreter: Interpreter
    entries: Entries


class TimedLines(NamedTuple):
    """Those rows of a batch that have a time."""

    lines: Ints
    times: Floats


class _Sample(NamedTuple):
    """The first rows in a dialect."""

    values: list[Values]  # One for each column, or none if the dialect's roles are fixed.
    label: str  # That of the first row's file.


class _FirstLayout(NamedTuple):
    """The layout of the first file with any rows, which all other files must be like."""

    layout: Layout
    label: str


class Reader:
    """The reader of one trace. It lasts for all the passes over that."""

    def __init__(self, files: tuple[TraceFile, ...], options: TraceOptions, *, is_trial: bool = False) -> None:
        """A log that is followed has no `files`. Its sections are handed to `rows_of` as they come."""
        self.files = files
        self.options = options
        self._is_trial = is_trial
        self.opener = Opener(options)
        self._interpreters: dict[Dialect, Interpreter] = {}
        self._first: _FirstLayout | None = None

    def forget(self) -> None:
        """Work out dialects and roles anew, from the next rows."""
        self.opener = Opener(self.options)
        self._interpreters = {}
        self._first = None

    @property
    def layouts(self) -> list[Layout]:
        """Those of the dialects that it has met so far."""
        return [interpreter.layout for interpreter in self._interpreters.values()]

    def knows(self, dialect: Dialect) -> bool:
        """Whether this dialect's layout has been worked out."""
        return dialect in self._interpreters

    def first_layout(self) -> Layout | None:
        """The layout of the first file with any rows, or None if no file has any."""
        if self._first is None:
            for section in read_sections(self.files, self.opener):
                if self.interpreter(section):
                    break
        return self._first.layout if self._first else None

    def rows(
        self, files: Iterable[TraceFile], skipping: Skipping, progress: Progress | None = None, *, with_sizes: bool
    ) -> Iterator[Rows]:
        """The rows of these files, batch by batch. `skipping.kept` is about each batch until the next is read."""
        sections = read_sections(files, self.opener, progress, self._split_ahead)
        return self.rows_of(sections, skipping, with_sizes=with_sizes)

    def rows_of(self, sections: Iterable[Section], skipping: Skipping, *, with_sizes: bool) -> Iterator[Rows]:
        """The rows of these sections, batch by batch. `skipping.kept` is about each batch until the next is read."""
        for section in sections:
            interpreter = self.interpreter(section)
            if interpreter is None:
                continue
            for fields in section.fields or section.dialect.split(section.data, interpreter.layout.indexes):
                entries = self._interpret(section, fields, interpreter, skipping, with_sizes=with_sizes)
                yield Rows(section, fields, interpreter, entries)

    def times(self, section: Section) -> Iterator[TimedLines]:
        """A section's times, batch by batch. No other column is read."""
        interpreter = self.interpreter(section)
        if interpreter is None:
            return
        layout = interpreter.layout
        indexes = {role: index for role, index in layout.indexes.items() if role in ("time", "date")}
        whole_column = partial(self._whole_column, section, layout)
        skipping = Skipping.uncounted()
        for fields in section.dialect.split(section.data, indexes):
            skipping.begin(section.source_of, fields.lines)
            times = interpreter.read_only_times(fields, skipping, whole_column)
            has_time = skipping.kept & ~np.isnan(times)
            yield TimedLines(fields.lines[has_time], times[has_time])

    def interpreter(self, section: Section) -> Interpreter | None:
        """The interpreter of a section's dialect, which is made if need be. None while that has shown no row."""
        if interpreter := self._interpreters.get(section.dialect):
            return interpreter
        sample = _sample_of(section)
        if sample is None:
            return None
        trial = partial(self._works_with, section)
        layout = assign_roles(section.dialect, sample.values, self.options, sample.label, trial)
        self._check_like_first(layout, sample.label)
        interpreter = Interpreter(layout, self.options)
        self._show_first_rows(interpreter, section)
        self._interpreters[section.dialect] = interpreter
        if self._first is None:
            self._first = _FirstLayout(interpreter.layout, sample.label)
        return interpreter

    def _works_with(self, section: Section, columns: dict[str, str | int]) -> bool:
        """Whether the first rows give requests with this --columns. Advice is tried so before it is given."""
        if self._is_trial:
            return False
        files = tuple(section.files) if self.files else ()
        reader = Reader(files, replace(self.options, columns=columns), is_trial=True)
        # The option can change how a file is split, so it is opened anew, unless it is being followed.
        sections = read_sections(files, reader.opener) if files else [section._replace(fields=None)]
        skipping = Skipping(Counter(), self.options.max_unreadable)
        try:
            rows = next(reader.rows_of(sections, skipping, with_sizes=True), None)
            skipping.judge(at_end=True)
        except InputError:
            return False
        is_split_alike = rows is not None and len(rows.section.dialect.names) == len(section.dialect.names)
        return is_split_alike and bool(skipping.kept.any())

    def _interpret(
        self, section: Section, fields: Fields, interpreter: Interpreter, skipping: Skipping, *, with_sizes: bool
    ) -> Entries:
        skipping.begin(section.source_of, fields.lines)
        whole_column = partial(self._whole_column, section, interpreter.layout)
        return interpreter.read(fields, skipping, whole_column, with_sizes=with_sizes)

    def _split_ahead(self, section: Section) -> Section:
        """Split a section if its layout is known. This runs on another thread, so it must work nothing out."""
        interpreter = self._interpreters.get(section.dialect)
        if interpreter is None:
            return section
        return section._replace(fields=list(section.dialect.split(section.data, interpreter.layout.indexes)))

    def _show_first_rows(self, interpreter: Interpreter, section: Section) -> None:
        """Let a new interpreter learn the unit of time from these rows, and not from any that a pass reads first.

        If they are the first rows of the whole trace, its layout also gets the notes on them.
        """
        layout = interpreter.layout
        fields = next(section.dialect.split(section.data, layout.indexes))
        skipping = Skipping.uncounted()
        entries = self._interpret(section, fields, interpreter, skipping, with_sizes=False)
        if self._first is None:
            requests = np.flatnonzero(skipping.kept)[:SAMPLE_ROWS]
            notes = opening_notes(entries, requests, self.options)
            interpreter.layout = replace(layout, notes=(*layout.notes, *notes))

    def _whole_column(self, current: Section, layout: Layout, role: str) -> Iterator[Column]:
        """A role's column in all the sections that share the current one's dialect."""
        dialect = current.dialect
        # A followed log has no files to look ahead in.
        sections = read_sections(self.files, self.opener) if self.files else [current]
        for section in sections:
            if section.dialect == dialect:
                for fields in dialect.split(section.data, {role: layout.indexes[role]}):
                    yield fields.columns[role]

    def _check_like_first(self, layout: Layout, label: str) -> None:
        first = self._first
        if first and _traits(layout) != _traits(first.layout):
            raise InputError(
                f"{label}: it has the columns {', '.join(layout.names)}, but {first.label} has "
                f"{', '.join(first.layout.names)}. Move other files away, or pick the trace's with a glob."
            )


def _sample_of(section: Section) -> _Sample | None:
    """The values in a section's first rows, or None if it has no row."""
    dialect = section.dialect
    if dialect.has_fixed_roles:
        indexes = {"first": 0}  # No values are needed, and one column shows whether there is a row.
    else:
        indexes = {f"column {index}": index for index in range(len(dialect.names))}
    fields = next(dialect.split(section.data, indexes), None)
    if fields is None:
        return None
    file_indexes = section.file_indexes(fields.lines[:SAMPLE_ROWS])
    label = section.files[file_indexes[0]].label
    if dialect.has_fixed_roles:
        return _Sample([], label)
    opens_file = np.diff(file_indexes, prepend=-1) > 0
    return _Sample([Values(fields.columns[key].select(slice(SAMPLE_ROWS)), opens_file) for key in indexes], label)


def _traits(layout: Layout) -> list[bool]:
    """What the files of one trace must agree in, for their requests to make one sequence."""
    has_roles = [role in layout.names for role in ("time", "lon", "x", "station")]
    return [layout.has_sizes, layout.is_http, *has_roles]
