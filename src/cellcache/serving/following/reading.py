"""Turns a followed trace's new lines into requests, by the rules for any trace.

The readers of traces expect whole files. So each piece of new lines is given to them as a small file that begins with
its log's head, and the rows of the head are then left out.
"""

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
from cellcache.serving.following.holding import Batch, Precedence
from cellcache.serving.following.tails import News, Piece
from cellcache.traffic.source import Log, Remarks

_JUDGED_BYTES = 1 << 16  # Until so much has come, the columns are judged anew with each piece.
_FIRST_ROWS = 3  # A file begins at the earliest time of so many rows, as in a finished folder.
_NO_LINES = Piece(label="", head=b"", lines=b"", first_line=1)
_SIZES_SO_FAR = (
    "the log does not give objects' own sizes, so each is the largest so far, and an object that grows is a new one. A "
    "run of the finished log can differ."
)


class _TextInMemory(Content):
    """Bytes that pass for a file's content."""

    is_growing = True

    def __init__(self, text: bytes, label: str, encoding: str | None) -> None:
        super().__init__(Path(label), "none", label, encoding)
        self._text = text

    def _chunks(self) -> Generator[bytes]:
        yield self._text


class PieceReader:
    """Makes one pass over a trace that comes piece by piece, and gives its rows the keys that `holding.py` needs."""

    def __init__(self, options: TraceOptions, remarks: Remarks, *, reads_sizes: bool, keys_by_file: bool) -> None:
        """With `keys_by_file`, rows get the keys by which a finished folder is merged. Otherwise keys are times."""
        self._trace = Trace((), options, reads_sizes)
        self._remarks = remarks
        self._keys_by_file = keys_by_file
        self._pass = Pass(self._trace, remarks)
        self._sizes = SizesSoFar()
        self._bytes_seen = 0
        self._columns: dict[str, str] = {}  # The name of the column that has each role, as last judged.

    def batches(self, news: list[News]) -> Iterator[Batch]:
        """The new rows of one look. Those of several files are merged by their times, if they have any."""
        needs_merging = self._trace.options.order != "file" and (len(news) > 1 or self._keys_by_file)
        if needs_merging:
            starts = np.array([self._first_time(each) for each in news])
            if not np.isnan(starts).all():
                # A file that shows no time goes last.
                return self._merged(news, np.nan_to_num(starts, nan=np.nanmax(starts)).tolist())
        return self._one_after_another(news)

    def finish(self) -> None:
        """Raise if too many rows were unreadable, however few rows there were in all."""
        self._pass.skipping.judge(at_end=True)

    def _one_after_another(self, news: list[News]) -> Iterator[Batch]:
        for each in news:
            for log in self._logs(each.pieces()):
                yield Batch(log, keys=log.times)

    def _first_time(self, news: News) -> float:
        """When a log's new rows begin, or NaN if they have no times. It only peeks, so they are still to be read."""
        reader = self._trace.reader
        for section in self._sections(next(news.pieces(), _NO_LINES)):
            interpreter = reader.interpreter(section)
            if interpreter and "time" in interpreter.layout.names:
                for _, times in reader.times(section):
                    if len(times):
                        return float(times[:_FIRST_ROWS].min())
        return np.nan

    def _merged(self, news: list[News], starts: list[float]) -> Iterator[Batch]:
        tails = [each.tail for each in news]
        for tail, start in zip(tails, starts, strict=True):
            if math.isnan(tail.first_time):
                tail.first_time = start
        precedences = [Precedence(tail.first_time, Path(tail.label).parts) for tail in tails]
        latest_times = np.array([tail.latest_time for tail in tails])  # `latest_so_far` keeps them up to date.

        streams = []
        for file, start in enumerate(starts):
            streams.append(Stream(start, self._keyed_logs(news[file], file, start)))
        streams.sort(key=lambda stream: stream.latest)
        for tagged in merge(streams):
            files = tagged.ues
            log = tagged._replace(ues=None)
            assert files is not None and log.times is not None
            if self._keys_by_file:
                yield Batch(log, latest_so_far(log.times, files, latest_times), files, precedences)
            else:
                yield Batch(log, keys=log.times)

        for tail, latest_time in zip(tails, latest_times.tolist(), strict=True):
            tail.latest_time = latest_time

    def _keyed_logs(self, news: News, file: int, start: float) -> Iterator[KeyedLog]:
        """One file's rows for the merge. They carry its number as their `ues`, a column that only recordings have."""
        latest_time = np.array([start])
        for log in self._logs(news.pieces()):
            assert log.times is not None
            all_of_one_file = np.zeros(len(log.ids), np.int64)
            keys = latest_so_far(log.times, all_of_one_file, latest_time)
            yield KeyedLog(keys, log._replace(ues=np.full(len(log.ids), file)))

    def _logs(self, pieces: Iterable[Piece]) -> Iterator[Log]:
        for log, _, _ in self._pass.logs_of(self._rows(pieces), lambda: self._sizes):
            yield log

    def _rows(self, pieces: Iterable[Piece]) -> Iterator[Rows]:
        trace = self._trace
        skipping = self._pass.skipping
        for piece in pieces:
            if self._bytes_seen < _JUDGED_BYTES:
                trace.reader.forget()
            self._bytes_seen += len(piece.lines)
            for rows in trace.reader.rows_of(self._sections(piece), skipping, with_sizes=trace.reads_sizes):
                self._check_columns(rows.interpreter.layout.names, piece.label)
                if trace.has_sizes:
                    self._sizes.see(rows.entries, skipping.kept)
                    if rows.entries.sizes is None:
                        self._remarks.add(_SIZES_SO_FAR)
                yield rows

    def _sections(self, piece: Piece) -> Iterator[Section]:
        """The sections of a piece's new lines, which have the line numbers that they have in their file."""
        reader = self._trace.reader
        file = TraceFile(Path(piece.label), piece.label, 0)
        text = _TextInMemory(piece.head + piece.lines, piece.label, reader.options.encoding)
        first_new_line = piece.head.count(b"\n") + 1
        for dialect, block in reader.opener.sections(text):
            if not isinstance(block, Block):
                raise InputError(f"{piece.label}: --follow reads lines of text, and this is {dialect.format}.")
            reader.interpreter(Section.of(dialect, block, file))  # This lets the head's rows help to judge the columns.
            has_new_lines = block.first_line + block.lines > first_new_line
            if has_new_lines:
                new = block.from_line(max(first_new_line, block.first_line))
                line_in_file = new.first_line - first_new_line + piece.first_line
                yield Section.of(dialect, new._replace(first_line=line_in_file), file)

    def _check_columns(self, columns: dict[str, str], label: str) -> None:
        """While columns are judged anew, more may get roles. But none may lose one, since its rows are served."""
        keeps_all_roles = self._columns.items() <= columns.items()
        if self._bytes_seen < 2 * _JUDGED_BYTES and not keeps_all_roles:
            wanted = ",".join(f"{role}={name}" for role, name in columns.items())
            raise InputError(
                f"{label}: later rows show that the first were misread. Start again with --columns {wanted}."
            )
        self._columns = dict(columns)
