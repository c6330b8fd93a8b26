"""A trace's files as one sequence of requests."""

from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from cellcache.errors import InputError
from cellcache.jit.arrays import Flags, Ints
from cellcache.readers.traces.columns.layout import Layout
from cellcache.readers.traces.formats.binary import RECORDS
from cellcache.readers.traces.notes import OrderNote, RowNotes
from cellcache.readers.traces.options import TraceOptions
from cellcache.readers.traces.order.first_times import first_times
from cellcache.readers.traces.order.merging import Stream, latest_so_far, merge
from cellcache.readers.traces.order.sorting import KeyedLog, in_order, sort_rows
from cellcache.readers.traces.paths import TraceFile, is_delivery_check
from cellcache.readers.traces.reader import Reader, Rows
from cellcache.readers.traces.rows.interpreter import Entries
from cellcache.readers.traces.rows.ranges import spans
from cellcache.readers.traces.rows.sizes import BestSizes, SizeTable, object_sizes
from cellcache.readers.traces.rows.skipping import Skipping
from cellcache.readers.traces.sections import Progress, Section, content_of
from cellcache.traffic.chunks import repeated_rows
from cellcache.traffic.source import Log, Remarks

_SMALL_FILES = 1 << 18  # Bytes, as stored. Files are read whole and together up to this.
_PARTS_ONLY = "some objects were only ever sent in parts, so they may be larger than the parts show."
_UNTIMED = "the files have no times, so they are read in name order."
_READ_AS_EVER = ("compact", "ids", *RECORDS)
_FORMAT_1 = (
    "this run began under an earlier cellcache, so it goes on reading the trace as that did: files in name order, and "
    "columns by their names alone. A new run may give other figures, and those are the ones to trust."
)
_WHOLE_ONLY = "the trace has no ranges and no bytes sent, so each row asks for all of its object's chunks."


@dataclass(frozen=True)
class Trace:
    files: tuple[TraceFile, ...]
    options: TraceOptions
    reads_sizes: bool = True

    @cached_property
    def reader(self) -> Reader:
        return Reader(tuple(file for file in self.files if not is_delivery_check(file)), self.options)

    @property
    def layout(self) -> Layout:
        """That of the first file with any rows."""
        if not (layout := self.reader.first_layout()):
            raise self._empty(Counter())
        return layout

    @property
    def has_sizes(self) -> bool:
        return self.reads_sizes and self.layout.has_sizes

    @property
    def compression(self) -> str:
        content = content_of(self.reader.files[0], self.options)
        content.head()
        return content.compression or "none"

    @cached_property
    def first_times(self) -> tuple[dict[TraceFile, float], list[str]]:
        return first_times(self.reader)

    @cached_property
    def best_sizes(self) -> BestSizes:
        def batches() -> Iterator[tuple[Entries, Flags]]:
            skipping = Skipping(Counter(), self.options.max_unreadable)
            for rows in self.reader.rows(self.reader.files, skipping, with_sizes=True):
                skipping.judge(at_end=False)
                yield rows.entries, skipping.kept

        return BestSizes(batches())

    def logs(self, remarks: Remarks) -> Iterator[Log]:
        remarks.add(*self.layout.notes)
        if self.options.format_1_rules and (len(self.files) > 1 or self.layout.format not in _READ_AS_EVER):
            remarks.add(_FORMAT_1)
        if checks := [file.label for file in self.files if is_delivery_check(file)]:
            others = f" and {len(checks) - 1:,} more" if len(checks) > 1 else ""
            remarks.add(f"passed over {checks[0]}{others}: a delivery's verification file is no log.")
        if self.options.chunk and not (self.has_sizes and self.layout.tells_parts):
            remarks.add(_WHOLE_ONLY)
        reading, order, given = Pass(self, remarks), OrderNote(remarks), 0
        for log in reading.ordered():
            given += len(log.ids)
            if log.times is not None:
                order.see(log.times)
            yield log._replace(progress=reading.progress.share * given / reading.requests)
        reading.skipping.judge(at_end=True)
        if not given:
            raise self._empty(remarks.skipped)

    def _empty(self, skipped: Counter[str]) -> InputError:
        reasons = "".join(f" Left out: {count:,} ({reason})." for reason, count in skipped.items())
        return InputError(f"{self.files[0].label}: the trace has no requests.{reasons} Check the file and --columns.")


class Pass:
    def __init__(self, trace: Trace, remarks: Remarks) -> None:
        self._trace, self._remarks, self._options = trace, remarks, trace.options
        self._notes = RowNotes(trace.options, remarks)
        self.skipping = Skipping(remarks.skipped, trace.options.max_unreadable)
        self.progress, self.requests = Progress(sum(file.size for file in trace.reader.files)), 0

    def ordered(self) -> Iterator[Log]:
        files, order = self._trace.reader.files, "file" if self._options.format_1_rules else self._options.order
        if "time" not in self._trace.layout.names and order != "file":
            if order == "time":
                raise InputError(
                    f"{files[0].label}: --order time needs times, and no column was read as one. Name it with "
                    "--columns time=NAME."
                )
            self._remarks.add(*[_UNTIMED] * (len(files) > 1))
            order = "file"
        if order != "file" and len(files) > 1:
            starts, notes = self._trace.first_times
            self._remarks.add(*notes)
            files = tuple(sorted(files, key=starts.__getitem__))
            if order == "auto":
                return merge(Stream(starts[group[0]], self._keyed(group, starts)) for group in _groups(files))
        logs = (log for log, _, _ in self._logs(files))
        return sort_rows(KeyedLog(log.times, log) for log in logs if log.times is not None) if order == "time" else logs

    def _keyed(self, files: list[TraceFile], starts: dict[TraceFile, float]) -> Iterator[KeyedLog]:
        def batches() -> Iterator[KeyedLog]:
            numbers, latest = {file: i for i, file in enumerate(files)}, np.array([starts[file] for file in files])
            for log, section, lines in self._logs(files):
                assert log.times is not None
                of_parts = np.array([numbers[file] for file in section.files])
                of_rows = of_parts[section.parts(lines)] if len(of_parts) > 1 else np.full(len(lines), of_parts[0])
                yield KeyedLog(latest_so_far(log.times, of_rows, latest), log)

        if len(files) == 1 and files[0].size > _SMALL_FILES:
            yield from batches()
        elif whole := list(batches()):
            yield in_order(whole)

    def _logs(self, files: Iterable[TraceFile]) -> Iterator[tuple[Log, Section, Ints]]:
        trace = self._trace
        rows = trace.reader.rows(files, self.skipping, self.progress, with_sizes=trace.reads_sizes)
        return self.logs_of(rows, lambda: trace.best_sizes)

    def logs_of(self, batches: Iterable[Rows], best: SizeTable) -> Iterator[tuple[Log, Section, Ints]]:
        """The requests in these rows, with where each came from."""
        trace, skipping, remarks = self._trace, self.skipping, self._remarks
        for section, fields, interpreter, entries in batches:
            has_spans = trace.has_sizes and bool(trace.options.chunk or trace.layout.tells_parts)
            remarks.add(*interpreter.layout.notes, *fields.notes)
            remarks.time_unit = interpreter.clock.unit
            sizes = firsts = lengths = None
            if trace.has_sizes:
                sizes, from_parts = object_sizes(entries, self._options.size_rule, skipping, best)
                remarks.add(*[_PARTS_ONLY] * from_parts)
                if has_spans or interpreter.layout.tells_parts:
                    firsts, lengths = spans(entries.ranges, entries.bodies, sizes)
            skipping.judge(at_end=False)
            remarks.update("unreadable", skipping.note)
            kept, lines = skipping.kept, fields.lines
            self._notes.see(entries, kept, sizes, lengths)
            log = Log(entries.times, entries.ids, sizes, entries.clients, **entries.extras)
            log = log._replace(firsts=firsts, lengths=lengths) if has_spans else log
            picks: Iterable[Flags | Ints | slice] = [slice(None)] if kept.all() else [kept] * bool(kept.any())
            if entries.counts is not None:
                picks = (rows for rows, _ in repeated_rows(entries.counts * kept))
            for rows in picks:
                picked = lines[rows]
                self.requests += len(picked)
                yield log.select(rows), section, picked


def _groups(files: Iterable[TraceFile]) -> Iterator[list[TraceFile]]:
    group, size = dict[TraceFile, None](), 0
    for file in files:
        if group and (size + file.size > _SMALL_FILES or file in group):  # A file may be listed twice.
            yield list(group)
            group, size = {}, 0
        group[file], size = None, size + file.size
    yield list(group)
