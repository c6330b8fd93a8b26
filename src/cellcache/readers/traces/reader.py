"""Reads a trace's files row by row, in whatever order it is handed them."""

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
from cellcache.readers.traces.rows.interpreter import Entries, Interpreter
from cellcache.readers.traces.rows.skipping import Skipping
from cellcache.readers.traces.sections import Progress, Section, read_sections


class Rows(NamedTuple):
    section: Section
    fields: Fields
    interpreter: Interpreter
    entries: Entries


class Reader:
    """Each dialect's roles are worked out once, from the first rows that are met in it."""

    def __init__(self, files: tuple[TraceFile, ...], options: TraceOptions) -> None:
        self.files, self.options, self.opener = files, options, Opener(options)
        self._interpreters: dict[Dialect, Interpreter] = {}
        self._first: tuple[Layout, str] | None = None

    def first_layout(self) -> Layout | None:
        """That of the first file with any rows."""
        if not self._first:
            any(self.interpreter(section) for section in read_sections(self.files, self.opener))
        return self._first and self._first[0]

    def forget(self) -> None:
        """Work out dialects and roles anew, from the next rows."""
        self.opener, self._interpreters, self._first = Opener(self.options), {}, None

    def knows(self, dialect: Dialect) -> bool:
        return dialect in self._interpreters

    def rows(
        self, files: Iterable[TraceFile], skipping: Skipping, progress: Progress | None = None, *, with_sizes: bool
    ) -> Iterator[Rows]:
        """`skipping` is at each batch's rows until the next is read."""
        return self.rows_of(read_sections(files, self.opener, progress, self._split), skipping, with_sizes=with_sizes)

    def _split(self, section: Section) -> Section:
        """It runs on another thread, so it works nothing out."""
        if not (interpreter := self._interpreters.get(section.dialect)):
            return section
        return section._replace(fields=[*section.dialect.split(section.data, interpreter.layout.positions)])

    def rows_of(self, sections: Iterable[Section], skipping: Skipping, *, with_sizes: bool) -> Iterator[Rows]:
        for section in sections:
            if interpreter := self.interpreter(section):
                for fields in section.fields or section.dialect.split(section.data, interpreter.layout.positions):
                    skipping.begin(section.place, fields.lines)
                    whole = partial(self._whole_column, section, interpreter.layout)
                    yield Rows(
                        section, fields, interpreter, interpreter.read(fields, skipping, whole, with_sizes=with_sizes)
                    )

    def times(self, section: Section) -> Iterator[tuple[Ints, Floats]]:
        """The lines that have a time, and their times."""
        if interpreter := self.interpreter(section):
            layout, skipping = interpreter.layout, Skipping(Counter(), 1.0)
            positions = {role: position for role, position in layout.positions.items() if role in ("time", "date")}
            for fields in section.dialect.split(section.data, positions):
                skipping.begin(section.place, fields.lines)
                times = interpreter.read_times(fields, skipping, partial(self._whole_column, section, layout))
                has_time = skipping.kept & ~np.isnan(times)
                yield fields.lines[has_time], times[has_time]

    def interpreter(self, section: Section) -> Interpreter | None:
        """None while the dialect has shown no row."""
        dialect = section.dialect
        if dialect not in self._interpreters:
            every = {f"column {position}": position for position in range(len(dialect.names))}
            sample = next(dialect.split(section.data, {"first": 0} if dialect.has_fixed_roles else every), None)
            if sample is None:
                return None
            parts = section.parts(sample.lines[:SAMPLE_ROWS])
            opens_file = np.diff(parts, prepend=-1) > 0
            values = [
                Values(sample.columns[key].select(slice(SAMPLE_ROWS)), opens_file)
                for key in every
                if key in sample.columns
            ]
            label = section.files[parts[0]].label
            layout = assign_roles(dialect, values, self.options, label)
            self._check_alike(layout, label)
            self._interpreters[dialect] = self._primed(Interpreter(layout, self.options), section)
            self._first = self._first or (self._interpreters[dialect].layout, label)
        return self._interpreters[dialect]

    def _primed(self, interpreter: Interpreter, section: Section) -> Interpreter:
        """It learns the unit of time from these rows, and not from those that some pass happens to read first."""
        layout, skipping = interpreter.layout, Skipping(Counter(), 1.0)
        fields = next(section.dialect.split(section.data, layout.positions))
        skipping.begin(section.place, fields.lines)
        whole = partial(self._whole_column, section, layout)
        entries = interpreter.read(fields, skipping, whole, with_sizes=False)
        if not self._first:
            interpreter.layout = replace(
                layout,
                notes=(
                    *layout.notes,
                    *opening_notes(entries, np.flatnonzero(skipping.kept)[:SAMPLE_ROWS], self.options),
                ),
            )
        return interpreter

    def _whole_column(self, current: Section, layout: Layout, role: str) -> Iterator[Column]:
        """A followed log has no files to look ahead in."""
        dialect = current.dialect
        for section in read_sections(self.files, self.opener) if self.files else [current]:
            if section.dialect == dialect:
                yield from (each.columns[role] for each in dialect.split(section.data, {role: layout.positions[role]}))

    def _check_alike(self, layout: Layout, label: str) -> None:
        def kind(each: Layout) -> tuple[bool, ...]:
            return each.has_sizes, each.is_http, *(role in each.names for role in ("time", "lon", "x", "station"))

        if self._first and kind(layout) != kind(self._first[0]):
            raise InputError(
                f"{label}: it has the columns {', '.join(layout.names)}, but {self._first[1]} has "
                f"{', '.join(self._first[0].names)}. Move other files away, or pick the trace's with a glob."
            )
