"""Reads what each row says of bytes: its object's size, the bytes sent, the Content-Length, and the range.

Logs differ in which of these they have, and in what they count. This file brings them to the meanings that `Entries`
gives them. It looks at each row alone, and `sizes.py` then draws on all the rows of an object.
"""

import numpy as np

from cellcache.errors import InputError, quoted
from cellcache.files.columns import Column
from cellcache.files.units import SIZE
from cellcache.jit.arrays import Flags, Floats, Ints
from cellcache.model.requests import MAX_FILE_BYTES
from cellcache.readers.traces.columns.layout import Layout
from cellcache.readers.traces.columns.names import OPTIONAL_ROLES
from cellcache.readers.traces.formats.binary import RECORDS
from cellcache.readers.traces.migrations import rules_for
from cellcache.readers.traces.options import TraceOptions
from cellcache.readers.traces.rows.entries import Entries
from cellcache.readers.traces.rows.numbers import ColumnNumbers, WholeColumn
from cellcache.readers.traces.rows.ranges import UNKNOWN, Ranges, parse_ranges
from cellcache.readers.traces.rows.skipping import Skipping
from cellcache.readers.traces.rows.statuses import COMPLETE, NOT_MODIFIED

_BYTE_ROLES = ("size", "sent", "length", "header_bytes", "range_start", "range_end")
_BAD_SIZE = "its size is not a whole number of bytes from 0 to 100 TB"
_BAD_SIZE_FIX = 'Write digits alone, or pass --size-unit; if "," or "." groups thousands, name the other in --decimal'


class ByteReader:
    """Reads the columns of bytes of one dialect."""

    def __init__(self, layout: Layout, options: TraceOptions, numbers: ColumnNumbers) -> None:
        self._layout = layout
        self._options = options
        self._numbers = numbers
        self._has_unknown_sizes = rules_for(options).has_unknown_sizes

    def with_sizes(self, entries: Entries, skipping: Skipping, whole_column: WholeColumn) -> Entries:
        """The entries with all their fields about bytes filled in."""
        columns = entries.columns
        counts = {
            role: self._read_bytes(columns[role], role, skipping, whole_column)
            for role in _BYTE_ROLES
            if role in columns
        }
        sizes = counts.get("size")
        bodies = _bodies(counts, entries)
        ranges = self._ranges(counts, entries, skipping)
        if ranges and entries.statuses is not None and bodies is not None:
            # A server may ignore a range, and answer with the whole object.
            ranges = ranges.without((entries.statuses == COMPLETE) & _exceed_ranges(bodies, ranges, sizes))
        return entries._replace(
            sizes=sizes,
            bodies=bodies,
            lengths=counts.get("length"),
            ranges=ranges,
            zero_is_a_size=self._layout.format in RECORDS or not self._has_unknown_sizes,
        )

    def _ranges(self, counts: dict[str, Ints], entries: Entries, skipping: Skipping) -> Ranges | None:
        """Each row's range, from its text, or else from the two columns of numbers."""
        written = None
        if column := entries.columns.get("range"):
            written = parse_ranges(column)
            if self._options.chunk:  # Only then does a range decide which requests a row becomes.
                skipping.unreadable(~written.are_given & ~column.missing(), "its range is not like 0-99", column)
        if "range_start" not in counts:
            return written
        numbered = Ranges.of_numbers(counts["range_start"], counts.get("range_end"))
        return written.or_else(numbered) if written else numbered

    def _read_bytes(self, column: Column, role: str, skipping: Skipping, whole_column: WholeColumn) -> Ints:
        """A column as whole bytes, with `UNKNOWN` where it has no such number."""
        unit = self._bytes_per_unit(role, skipping)
        if unit == 1 and column.is_whole:
            # Binary formats need no detour through floats. Without its sign, a negative number is too large as well.
            integers = column.ids()
            if integers.view(np.uint64).max(initial=0) <= MAX_FILE_BYTES:
                return integers
        if role in OPTIONAL_ROLES and column.missing().all():
            return np.full(len(skipping.kept), UNKNOWN)

        written = self._numbers.read(column, role, skipping, whole_column)
        counts = written if unit == 1 else _in_bytes(written, unit)
        is_sound = (counts >= 0) & (counts <= MAX_FILE_BYTES) & (counts == np.floor(counts))
        if is_sound.all():
            return counts.astype(np.int64)
        if self._must_be_sound(role):
            skipping.unreadable(~is_sound & ~self._says_unknown(column, written), _BAD_SIZE, column, _BAD_SIZE_FIX)
        return np.where(is_sound, counts, UNKNOWN).astype(np.int64)

    def _bytes_per_unit(self, role: str, skipping: Skipping) -> float:
        name = self._layout.names[role]
        users_unit = self._options.size_unit if role in ("size", "sent") else None
        try:
            return float(SIZE.factor(users_unit or self._layout.unit(role) or "B", name))
        except ValueError:
            source = skipping.source_of(0)
            raise InputError(f"{source}: the unit of {quoted(name)} is unclear. Pass --size-unit.") from None

    def _must_be_sound(self, role: str) -> bool:
        """Whether a bad value in this role makes its row unreadable. In other roles it only counts as unknown."""
        if role == "sent":
            return self._layout.is_http or "size" not in self._layout.names
        return role == "size"

    def _says_unknown(self, column: Column, written: Floats) -> Flags:
        """The rows that have no number on purpose: a blank in a kind of log that has such rows, or -1."""
        layout = self._layout
        is_unknown = np.zeros(len(written), bool)
        if layout.is_http or layout.tells_parts or "operation" in layout.names:
            is_unknown |= column.missing()
        if self._has_unknown_sizes:
            is_unknown |= written == -1
        return is_unknown


def _in_bytes(numbers: Floats, unit: float) -> Floats:
    """Convert the positive numbers to whole bytes, at least one. One that overflows is found unsound later."""
    with np.errstate(over="ignore"):
        return np.where(numbers > 0, np.maximum(np.rint(numbers * unit), 1), numbers)


def _bodies(counts: dict[str, Ints], entries: Entries) -> Ints | None:
    """The bytes of each response's body, as far as the bytes sent, the Content-Length and the status show them."""
    bodies = counts.get("sent")
    if bodies is not None:
        sent = entries.columns["sent"]
        is_missing = sent.missing()
        if is_missing.any():
            bodies = np.where(is_missing & sent.ends_with("-"), 0, bodies)  # Apache writes `-` for no bytes.
        if "header_bytes" in counts:
            headers = counts["header_bytes"]
            bodies = np.where((bodies > 0) & (headers > 0), np.maximum(bodies - headers, 0), bodies)

    if "length" in counts:
        lengths = counts["length"]
        if bodies is None:
            bodies = lengths
        else:  # What was sent beyond the Content-Length was headers.
            is_length_better = (lengths > 0) & ((bodies == UNKNOWN) | (bodies > lengths))
            bodies = np.where(is_length_better, lengths, bodies)

    if entries.statuses is not None:
        has_no_body = entries.statuses == NOT_MODIFIED
        if has_no_body.any():
            bodies = np.where(has_no_body, 0, UNKNOWN if bodies is None else bodies)
    return bodies


def _exceed_ranges(bodies: Ints, ranges: Ranges, sizes: Ints | None) -> Flags:
    """The rows that sent more than their range asked for. For a range with no end, that is the whole object."""
    is_from_the_end = ranges.firsts == UNKNOWN
    asked = np.where(is_from_the_end, ranges.lasts, ranges.lasts - ranges.firsts + 1)
    is_whole_object = False if sizes is None else bodies >= sizes
    return np.where(ranges.lasts == UNKNOWN, is_whole_object, bodies > asked)
