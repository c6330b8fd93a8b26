"""Turns a followed trace's new lines into requests, by the rules for any trace."""

import math
from collections.abc import Generator, Iterable, Iterator
from pathlib import Path

import numpy as np

from cellcache.errors import InputError
from cellcache.files.compression import Content
from cellcache.files.text import Block
from cellcache.readers.traces.options import TraceOptions
from cellcache.readers.traces.order.merging import Stream, latest_so_far, merge
from cellcache.readers.traces.order.sorting import KeyedLog
from cellcache.readers.traces.paths import TraceFile
from cellcache.readers.traces.reader import Rows
from cellcache.readers.traces.rows.sizes import SizesSoFar
from cellcache.readers.traces.sections import Section
from cellcache.readers.traces.trace import Pass, Trace
from cellcache.serving.following.holding import Batch, Rank
from cellcache.serving.following.tails import News, Piece
from cellcache.traffic.source import Log, Remarks

_JUDGED_BYTES = 1 << 16  # Until so much has come, the columns are judged anew with each piece.
_FIRST_ROWS = 3  # A file begins at the earliest of so many, as in a finished folder.
_SIZES_SO_FAR = (
    "the log does not give objects' own sizes, so each is the largest so far, and an object that grows is a new one. A "
    "run of the finished log can differ."
)


class _Text(Content):
    def __init__(self, text: bytes, label: str, encoding: str | None) -> None:
        super().__init__(Path(label), "none", label, encoding)
        self._text = text

    def _chunks(self) -> Generator[bytes]:
        yield self._text


class PieceReader:
    def __init__(self, options: TraceOptions, remarks: Remarks, *, reads_sizes: bool, keys_by_file: bool) -> None:
        """With `keys_by_file`, rows get the keys by which a finished folder is merged. Otherwise keys are times."""
        self._trace = Trace((), options, reads_sizes)
        self._remarks = remarks
        self._keys_by_file = keys_by_file
        self._pass = Pass(self._trace, remarks)
        self._sizes = SizesSoFar()
        self._seen = 0
        self._names: dict[str, str] = {}

    def batches(self, news: list[News]) -> Iterator[Batch]:
        """Files that have news at the same time are merged by their times."""
        is_merged = self._trace.options.order != "file" and (len(news) > 1 or self._keys_by_file)
        starts = [self._first_time(each) for each in news] if is_merged else []
        if np.isnan(starts).all():
            logs = (log for each in news for log in self._logs(each.pieces()))
            return (Batch(log, log.times) for log in logs)
        return self._merged(news, np.nan_to_num(starts, nan=np.nanmax(starts)).tolist())

    def finish(self) -> None:
        self._pass.skipping.judge(at_end=True)

    def _first_time(self, news: News) -> float:
        """That of the new rows, or NaN if they have none."""
        reader = self._trace.reader
        for section in self._sections(next(news.pieces(), Piece("", b"", b"", 1))):
            if (interpreter := reader.interpreter(section)) and "time" in interpreter.layout.names:
                for _, times in reader.times(section):
                    if len(times):
                        return float(times[:_FIRST_ROWS].min())
        return np.nan

    def _merged(self, news: list[News], starts: list[float]) -> Iterator[Batch]:
        tails = [each.tail for each in news]
        for tail, start in zip(tails, starts, strict=True):
            if math.isnan(tail.first_time):
                tail.first_time = start
        ranks = [Rank(tail.first_time, Path(tail.label).parts) for tail in tails]
        latest = np.array([tail.latest_time for tail in tails])
        streams = [self._stream(each, number, starts[number]) for number, each in enumerate(news)]
        for numbered in merge(sorted(streams, key=lambda stream: stream.latest)):
            files = numbered.ues
            log = numbered._replace(ues=None)
            assert files is not None and log.times is not None
            if self._keys_by_file:
                yield Batch(log, latest_so_far(log.times, files, latest), files, ranks)
            else:
                yield Batch(log, log.times)
        for tail, time in zip(tails, latest.tolist(), strict=True):
            tail.latest_time = time

    def _stream(self, news: News, number: int, start: float) -> Stream:
        """Its rows carry the file's number through the merge as their `ues`, a column that only recordings have."""

        def batches() -> Iterator[KeyedLog]:
            latest = np.array([start])
            for log in self._logs(news.pieces()):
                assert log.times is not None
                keys = latest_so_far(log.times, np.zeros(len(log.ids), np.int64), latest)
                yield KeyedLog(keys, log._replace(ues=np.full(len(log.ids), number)))

        return Stream(start, batches())

    def _logs(self, pieces: Iterable[Piece]) -> Iterator[Log]:
        def rows() -> Iterator[Rows]:
            trace, skipping = self._trace, self._pass.skipping
            for piece in pieces:
                if self._seen < _JUDGED_BYTES:
                    trace.reader.forget()
                self._seen += len(piece.lines)
                for each in trace.reader.rows_of(self._sections(piece), skipping, with_sizes=trace.reads_sizes):
                    self._check(each.interpreter.layout.names, piece.label)
                    if trace.has_sizes:
                        self._sizes.see(each.entries, skipping.kept)
                        self._remarks.add(*[_SIZES_SO_FAR] * (each.entries.sizes is None))
                    yield each

        return (log for log, _, _ in self._pass.logs_of(rows(), lambda: self._sizes))

    def _sections(self, piece: Piece) -> Iterator[Section]:
        reader, old = self._trace.reader, piece.head.count(b"\n")
        file = TraceFile(Path(piece.label), piece.label, 0)
        for dialect, block in reader.opener.sections(
            _Text(piece.head + piece.lines, piece.label, reader.options.encoding)
        ):
            if not isinstance(block, Block):
                raise InputError(f"{piece.label}: --follow reads lines of text, and this is {dialect.format}.")
            reader.interpreter(Section.of(dialect, block, file))  # It judges the columns by the old rows too.
            if block.first_line + block.lines > old + 1:
                new = block.from_line(max(old + 1, block.first_line))
                yield Section.of(dialect, new._replace(first_line=new.first_line - old - 1 + piece.first_line), file)

    def _check(self, names: dict[str, str], label: str) -> None:
        if self._seen < 2 * _JUDGED_BYTES and not self._names.items() <= names.items():
            wanted = ",".join(f"{role}={name}" for role, name in names.items())
            raise InputError(
                f"{label}: later rows show that the first were misread. Start again with --columns {wanted}."
            )
        self._names = dict(names)
