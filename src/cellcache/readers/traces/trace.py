"""A trace's files as one sequence of requests.

A `Trace` is the files with their options. It keeps what takes long to find out about them, such as when each begins.
A `Pass` is one reading from the start, with its own progress and its own count of what was skipped.
"""

from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from cellcache.errors import InputError
from cellcache.jit.arrays import Flags, Ints
from cellcache.readers.traces.columns.layout import Layout
from cellcache.readers.traces.migrations import old_rules_note, rules_for
from cellcache.readers.traces.notes import OrderNote, RowNotes
from cellcache.readers.traces.options import TraceOptions
from cellcache.readers.traces.order.first_times import FirstTimes, find_first_times
from cellcache.readers.traces.order.merging import Stream, latest_so_far, merge
from cellcache.readers.traces.order.sorting import KeyedLog, in_order, sort_rows
from cellcache.readers.traces.paths import TraceFile, is_delivery_check
from cellcache.readers.traces.reader import Reader, Rows
from cellcache.readers.traces.rows.entries import Entries
from cellcache.readers.traces.rows.ranges import Parts, parts_sent
from cellcache.readers.traces.rows.sizes import BestSizes, SizeTable, object_sizes
from cellcache.readers.traces.rows.skipping import Skipping
from cellcache.readers.traces.sections import Progress, Section, content_of
from cellcache.traffic.chunks import repeated_rows
from cellcache.traffic.source import Log, Remarks

_SMALL_FILES = 1 << 18  # Bytes, as stored. Up to this, files are read whole and together, as one stream of a merge.
_PARTS_ONLY = "some objects were only ever sent in parts, so they may be larger than the parts show."
_LATE_VERDICTS = "only later files say what was cacheable or a hit, and that is not used. Read those by themselves."
_UNTIMED = "the files have no times, so they are read in name order."
_WHOLE_ONLY = "the trace has no ranges and no bytes sent, so each row asks for all of its object's chunks."


@dataclass(frozen=True)
class Trace:
    """Some files, and how to read them. Nothing is read until it is asked for."""

    files: tuple[TraceFile, ...]
    options: TraceOptions
    reads_sizes: bool = True  # It is False if the scenario gives the sizes, so that a bad one here loses no row.

    @cached_property
    def reader(self) -> Reader:
        log_files = tuple(file for file in self.files if not is_delivery_check(file))
        return Reader(log_files, self.options)

    @property
    def layout(self) -> Layout:
        """The layout of the first file with any rows."""
        layout = self.reader.first_layout()
        if layout is None:
            raise self._no_requests(Counter())
        return layout

    def with_lifetimes(self) -> "Trace":
        """The trace, set to read its times to live if it has any."""
        if not self.layout.has_ttl:
            return self
        return replace(self, options=replace(self.options, reads_ttl=True, may_lack_ttl=True))

    @property
    def has_sizes(self) -> bool:
        return self.reads_sizes and self.layout.has_sizes

    @property
    def compression(self) -> str:
        """The compression of the first file."""
        content = content_of(self.reader.files[0], self.options)
        content.head()  # Reading the first bytes tells it.
        return content.compression or "none"

    @cached_property
    def first_times(self) -> FirstTimes:
        return find_first_times(self.reader)

    @cached_property
    def has_marks(self) -> bool:
        """Whether any file has a column of verdicts. A followed log has no files yet, and may come to have one."""
        if not self.reader.files:
            return True
        if not self.layout.has_verdicts and len(self.reader.files) > 1 and "time" in self.layout.names:
            _ = self.first_times  # Finding these meets every file's layout.
        return any(layout.has_verdicts for layout in self.reader.layouts)

    @cached_property
    def best_sizes(self) -> BestSizes:
        """What all the rows together say of each object's size. Finding that takes a pass of its own."""

        def batches() -> Iterator[tuple[Entries, Flags]]:
            skipping = Skipping(Counter(), self.options.max_unreadable)
            for rows in self.reader.rows(self.reader.files, skipping, with_sizes=True):
                skipping.judge(at_end=False)
                yield rows.entries, skipping.kept

        return BestSizes(batches())

    def logs(self, remarks: Remarks) -> Iterator[Log]:
        """Make a pass over the trace, and yield its requests in order. No batch is empty."""
        self._add_opening_remarks(remarks)
        reading = Pass(self, remarks)
        order_note = OrderNote(remarks)
        requests_given = 0
        for log in reading.ordered():
            requests_given += len(log.ids)
            if log.times is not None:
                order_note.see(log.times)
            # A merge or a sort holds requests back, so the share of the bytes that have been read would run ahead.
            progress = reading.progress.share * requests_given / reading.requests_read
            yield log._replace(progress=progress)
        reading.skipping.judge(at_end=True)
        if not requests_given:
            raise self._no_requests(remarks.skipped)

    def _add_opening_remarks(self, remarks: Remarks) -> None:
        remarks.add(*self.layout.notes)
        if note := old_rules_note(self.options, len(self.files), self.layout.format):
            remarks.add(note)
        if checks := [file.label for file in self.files if is_delivery_check(file)]:
            others = f" and {len(checks) - 1:,} more" if len(checks) > 1 else ""
            remarks.add(f"passed over {checks[0]}{others}: a delivery's verification file is no log.")
        if self.options.chunk and not (self.has_sizes and self.layout.tells_parts):
            remarks.add(_WHOLE_ONLY)

    def _no_requests(self, skipped: Counter[str]) -> InputError:
        reasons = "".join(f" Left out: {count:,} ({reason})." for reason, count in skipped.items())
        return InputError(f"{self.files[0].label}: the trace has no requests.{reasons} Check the file and --columns.")


class SourcedLog(NamedTuple):
    """Requests, with where they came from."""

    log: Log
    section: Section
    lines: Ints  # Each request's line in the section.


class Pass:
    """One reading of a trace. It turns interpreted rows into requests, and puts those in order."""

    def __init__(self, trace: Trace, remarks: Remarks) -> None:
        self._trace = trace
        self._options = trace.options
        self._remarks = remarks
        self._has_marks = trace.has_marks  # Logs are joined, so all or none of them have marks.
        self._row_notes = RowNotes(trace.options, remarks)
        self.skipping = Skipping(remarks.skipped, trace.options.max_unreadable)
        self.progress = Progress(total=sum(file.size for file in trace.reader.files))
        self.requests_read = 0

    def ordered(self) -> Iterator[Log]:
        """All the trace's requests, in the order that --order asks for."""
        order = self._choose_order()
        files = self._trace.reader.files
        if order != "file" and len(files) > 1:
            first_times = self._trace.first_times
            self._remarks.add(*first_times.notes)
            files = tuple(sorted(files, key=lambda file: first_times.of_file[file]))
            if order == "auto":
                return merge(self._stream(group) for group in _small_ones_together(files))
        logs = (sourced.log for sourced in self._read(files))
        if order == "time":
            return sort_rows(KeyedLog(log.times, log) for log in logs if log.times is not None)
        return logs

    def _choose_order(self) -> str:
        order = self._options.order if rules_for(self._options).orders_by_time else "file"
        if "time" in self._trace.layout.names or order == "file":
            return order
        files = self._trace.reader.files
        if order == "time":
            raise InputError(
                f"{files[0].label}: --order time needs times, and no column was read as one. Name it with "
                "--columns time=NAME."
            )
        if len(files) > 1:
            self._remarks.add(_UNTIMED)
        return "file"

    def _stream(self, files: list[TraceFile]) -> Stream:
        """A stream for the merge, of one large file or of some small ones."""
        first_time = self._trace.first_times.of_file[files[0]]
        is_large = len(files) == 1 and files[0].size > _SMALL_FILES
        return Stream(first_time, self._keyed(files) if is_large else self._keyed_as_one_batch(files))

    def _keyed_as_one_batch(self, files: list[TraceFile]) -> Iterator[KeyedLog]:
        """Small files may overlap in time, so they are read whole and merged here."""
        if batches := list(self._keyed(files)):
            yield in_order(batches)

    def _keyed(self, files: list[TraceFile]) -> Iterator[KeyedLog]:
        """The files' requests, one file after another, each with the latest time in its own file so far as its key."""
        number_of_file = {file: number for number, file in enumerate(files)}
        latest = np.array([self._trace.first_times.of_file[file] for file in files])
        for log, section, lines in self._read(files):
            assert log.times is not None
            numbers = np.array([number_of_file[file] for file in section.files])
            is_joined = len(section.files) > 1  # Only then is a search for each row's file needed.
            file_of_row = numbers[section.file_indexes(lines)] if is_joined else np.full(len(lines), numbers[0])
            yield KeyedLog(latest_so_far(log.times, file_of_row, latest), log)

    def _read(self, files: Iterable[TraceFile]) -> Iterator[SourcedLog]:
        trace = self._trace
        batches = trace.reader.rows(files, self.skipping, self.progress, with_sizes=trace.reads_sizes)
        return self.logs_of(batches, lambda: trace.best_sizes)

    def logs_of(self, batches: Iterable[Rows], size_table: SizeTable) -> Iterator[SourcedLog]:
        """The requests in these batches, which must be read with this pass's `skipping`."""
        for rows in batches:
            log = self._log_of_all(rows, size_table)
            for selection in _selections(self.skipping.kept, rows.entries.counts):
                lines = rows.fields.lines[selection]
                self.requests_read += len(lines)
                yield SourcedLog(log.select(selection), rows.section, lines)

    def _log_of_all(self, rows: Rows, size_table: SizeTable) -> Log:
        """All rows of a batch as requests, even the skipped ones. The remarks are brought up to date with them."""
        trace = self._trace
        entries = rows.entries
        layout = rows.interpreter.layout
        self._remarks.add(*layout.notes, *rows.fields.notes)
        self._remarks.time_unit = rows.interpreter.time_unit

        # Logs are joined, so all or none of them have parts. The notes need those of any file that tells them.
        logs_have_parts = trace.has_sizes and bool(self._options.chunk or trace.layout.tells_parts)
        sizes = self._sizes(entries, size_table) if trace.has_sizes else None
        parts: Parts | None = None
        if sizes is not None and (logs_have_parts or layout.tells_parts):
            parts = parts_sent(entries.ranges, entries.bodies, sizes)

        self.skipping.judge(at_end=False)
        self._remarks.update("unreadable", self.skipping.note)
        self._row_notes.see(entries, self.skipping.kept, sizes, parts)

        log = Log(times=entries.times, ids=entries.ids, sizes=sizes, clients=entries.clients, **entries.extras)
        if self._options.reads_ttl and log.ttls is None:
            log = log._replace(ttls=np.full(len(log.ids), np.inf))
        if not self._has_marks and log.marks is not None:
            self._remarks.add(_LATE_VERDICTS)
            log = log._replace(marks=None)
        elif self._has_marks and log.marks is None:
            log = log._replace(marks=np.zeros(len(log.ids), np.int64))
        if parts and logs_have_parts:
            return log._replace(firsts=parts.firsts, lengths=parts.lengths)
        return log

    def _sizes(self, entries: Entries, size_table: SizeTable) -> Ints:
        found = object_sizes(entries, self._options.size_rule, self.skipping, size_table)
        if found.any_is_from_parts:
            self._remarks.add(_PARTS_ONLY)
        return found.sizes


def _selections(kept: Flags, counts: Ints | None) -> Iterator[Flags | Ints | slice]:
    """Which rows of a batch make each `Log`. A row that stands for several requests is selected as many times."""
    if counts is not None:
        for rows, _ in repeated_rows(np.where(kept, counts, 0)):
            yield rows
    elif kept.all():
        yield slice(None)  # Unlike flags, a slice copies nothing.
    elif kept.any():
        yield kept


def _small_ones_together(files: Iterable[TraceFile]) -> Iterator[list[TraceFile]]:
    """The files in groups of up to `_SMALL_FILES` bytes. A larger file is a group of its own."""
    group: dict[TraceFile, None] = {}  # This is a set that keeps its order.
    group_bytes = 0
    for file in files:
        # A file can be listed twice, and the rows of its two readings can be told apart only in different groups.
        if group and (group_bytes + file.size > _SMALL_FILES or file in group):
            yield list(group)
            group = {}
            group_bytes = 0
        group[file] = None
        group_bytes += file.size
    yield list(group)
