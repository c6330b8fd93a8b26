"""A trace's files as one sequence of requests."""

from collections import Counter
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from itertools import islice

import numpy as np

from cellcache.errors import InputError
from cellcache.files.compression import Content
from cellcache.model.compiled import Ints
from cellcache.traffic.keyed import Keyed
from cellcache.traffic.source import Log, Remarks
from cellcache.traffic.traces.cautions import http_cautions, order_cautions
from cellcache.traffic.traces.formats import READERS, detect
from cellcache.traffic.traces.interpreter import COMPLETE, PARTIAL, Entries, Interpreter
from cellcache.traffic.traces.layout import Fields, Layout
from cellcache.traffic.traces.options import TraceOptions
from cellcache.traffic.traces.paths import TraceFile
from cellcache.traffic.traces.sieve import Sieve

SIZE_RULES = ("true-size", "transferred")
_SIZE_BITS, _FILES_SAMPLED = 48, 12
_PARTS_ONLY = "some objects were only ever sent in parts, and are sized by the largest part."


@dataclass(frozen=True)
class Trace:
    files: tuple[TraceFile, ...]
    options: TraceOptions
    reads_sizes: bool = True

    @cached_property
    def layout(self) -> Layout:
        """That of the first file with any rows."""
        for file in self.files:
            for fields in self._fields(self._content(file)):
                return fields.layout
        raise self._empty(Counter())

    @property
    def has_sizes(self) -> bool:
        return self.reads_sizes and self.layout.has_sizes

    @property
    def compression(self) -> str:
        content = self._content(self.files[0])
        content.head()
        return content.compression or "none"

    def logs(self, remarks: Remarks) -> Iterator[Log]:
        sieve, count = Sieve(remarks.skipped, self.options.max_unreadable), 0
        remarks.notes |= dict.fromkeys([*self.layout.notes, *self._cautions])
        for entries, progress in self._entries(sieve, remarks):
            sizes = self._sizes(entries, sieve, remarks) if self.has_sizes else None
            sieve.judge(at_end=False)
            if sieve.note:
                remarks.notes[sieve.note] = None
            log = Log(entries.times, entries.ids, sizes, entries.clients, progress)
            if sieve.kept.any():
                yield log if sieve.kept.all() else log.select(sieve.kept)
                count += 1
        sieve.judge(at_end=True)
        if not count:
            raise self._empty(remarks.skipped)

    @cached_property
    def _cautions(self) -> list[str]:
        """From the first rows of the first few files and the last, so that they come before a run."""
        notes, starts = list[str](), []
        if len(self.files) == 1 and not self.layout.names.keys() & {"url", "status"}:
            return notes
        for file in [*self.files[:-1][:_FILES_SAMPLED], self.files[-1]]:
            with suppress(InputError):  # It comes again in its turn.
                for fields in islice(self._fields(self._content(file)), 1):
                    sieve = Sieve(Counter(), 1.0)
                    entries = Interpreter(file.label, fields, self.options, sieve, None).read(fields, with_sizes=False)
                    notes += http_cautions(fields, entries, self.options) if file is self.files[0] else []
                    if entries.times is not None and sieve.kept.any():
                        starts.append((file.label, float(entries.times[sieve.kept][0])))
        return [*notes, *order_cautions(starts)]

    def _empty(self, skipped: Counter[str]) -> InputError:
        reasons = "".join(f" Left out: {count:,} ({reason})." for reason, count in skipped.items())
        return InputError(f"{self.files[0].label}: the trace has no requests.{reasons} Is it the right file?")

    def _content(self, file: TraceFile) -> Content:
        return Content(file.path, self.options.compression, file.label, self.options.encoding)

    def _fields(self, content: Content) -> Iterator[Fields]:
        reader = READERS[self.options.format] if self.options.format else detect(content)
        return reader(content, self.options)

    def _entries(self, sieve: Sieve, remarks: Remarks) -> Iterator[tuple[Entries, float]]:
        done, total, time_unit = 0, sum(file.size for file in self.files), None
        for file in self.files:
            content, interpreter = self._content(file), None
            for fields in self._fields(content):
                self._check_alike(fields.layout, file.label)
                interpreter = interpreter or Interpreter(file.label, fields, self.options, sieve, time_unit)
                entries = interpreter.read(fields, self.reads_sizes)
                remarks.notes |= dict.fromkeys(fields.notes)
                time_unit = remarks.time_unit = interpreter.time_unit
                yield entries, min((done + content.position) / total, 1.0)
            done += file.size

    def _check_alike(self, layout: Layout, label: str) -> None:
        first = self.layout
        if self.options.by_client and "client" not in layout.names:
            raise InputError(f"{label}: the {layout.format} format names no clients. Drop --by-client.")
        if (layout.has_sizes, "time" in layout.names, layout.is_http) != (
            first.has_sizes,
            "time" in first.names,
            first.is_http,
        ):
            raise InputError(
                f"{label}: it has the columns {', '.join(layout.names)}, but the trace began with "
                f"{', '.join(first.names)}. Move other files away, or pick the trace's with a glob."
            )

    def _sizes(self, entries: Entries, sieve: Sieve, remarks: Remarks) -> Ints:
        """A row's own size where that is its object's true size, and otherwise the best known for its id."""
        rule = self.options.size_rule
        own = entries.sent if entries.sizes is None and rule == "true-size" else entries.sizes
        if own is None or rule == "transferred":
            own = np.zeros(len(entries.ids), np.int64)
        elif own is entries.sent and entries.statuses is not None:
            own = np.where(np.isin(entries.statuses, [COMPLETE, PARTIAL]), own, 0)
        unknown = (own == 0) & sieve.kept
        if entries.statuses is None and entries.sizes is own:
            sieve.leave_out(unknown, "size 0")
        elif unknown.any():
            ids, best = self._best_sizes
            found = best[np.minimum(ids.searchsorted(entries.ids), len(ids) - 1)]
            if (found[unknown] >> _SIZE_BITS == 1).any():
                remarks.notes[_PARTS_ONLY] = None
            own = np.where(unknown, found & (1 << _SIZE_BITS) - 1, own)
            sieve.leave_out(own == 0, "no response gives its object's size")
        return own

    @cached_property
    def _best_sizes(self) -> tuple[Ints, ...]:
        """Each id's size, under a rank: a true size beats the largest complete response, which beats a part."""
        table, remarks = Keyed(np.maximum), Remarks()
        sieve = Sieve(remarks.skipped, self.options.max_unreadable)
        for entries, _ in self._entries(sieve, remarks):
            sieve.judge(at_end=False)
            best = np.zeros(len(entries.ids), np.int64)
            if entries.sent is not None:
                statuses = np.full(len(best), COMPLETE) if entries.statuses is None else entries.statuses
                ranks = (2 * (statuses == COMPLETE) + (statuses == PARTIAL)) * (entries.sent > 0)
                best = np.where(ranks > 0, ranks << _SIZE_BITS | entries.sent, 0)
            if entries.sizes is not None:
                best = np.where(entries.sizes > 0, 3 << _SIZE_BITS | entries.sizes, best)
            table.add(entries.ids[sieve.kept], best[sieve.kept])
        return table.folded()
