"""Tables of whole numbers, in which an inquiry carries its new requests and its piggybacks.

A request goes to every station agent in its range, so a round needs a different table for each of what may be thousands
of agents. Each row is therefore packed just once, as a *record*, and the records are then dealt out to the agents. A
few kernel calls do that for all tables together.

As in `packed_arrays.py`, a value goes as its offset from a base, in as few bytes as are needed. Here each column has
its own base and width. A table of three columns, of widths 2, 0 and 1, looks like this:

    | rows | base | width | base | width | base | width | a a c | a a c | ... | tail |
           |  column a    |  column b    |  column c    | row 0 | row 1 |
    \\----------------- 8 bytes each -------------------/                      8 zeros

All is little-endian. A column of equal values, such as b, takes no room in the rows. The tail lets a kernel read and
write the last value as eight bytes. A table with no rows has no bytes at all.

In memory, a table's values are an array with one row for each *column*, so that a column's values lie side by side.
"""

import numpy as np

from cellcache.agents.protocol.packed_arrays import TAIL_BYTES, WORD_BYTES, base_and_width, low_bytes_mask
from cellcache.jit.arrays import Bytes, Ints
from cellcache.jit.instructions import eight_bytes, int_pointer, prefetch, put_eight_bytes
from cellcache.jit.kernels import bare_kernel, inline, maybe_inline

Table = bytes | memoryview  # It is a view until it is sent, which spares a copy.
DAMAGED = -1

_ROW_COUNT_BYTES = WORD_BYTES
_FORMAT_BYTES = 2 * WORD_BYTES  # A column's format is its base and its width.
_TAIL = bytes(TAIL_BYTES)
_PREFETCH_ROWS = 8


def pack_tables(columns: Ints, zones: Ints, starts: Ints, agents: Ints, agent_count: int) -> list[Table]:
    """A table for each agent, of the rows that concern it.

    `zones` has each row's zone. A row of zone z goes to the agents `agents[starts[z] : starts[z + 1]]`.
    """
    if not len(zones):
        return [b""] * agent_count

    formats = np.empty(2 * len(columns), np.int64)
    records = np.empty(len(zones) * WORD_BYTES * (len(columns) + 1), np.uint8)
    row_bytes = _pack_records(columns, formats, records)
    row_counts = np.zeros(agent_count, np.int64)
    _count_rows(zones, starts, agents, row_counts)

    # The tables lie one after another in a single buffer.
    header_bytes = _ROW_COUNT_BYTES + formats.nbytes
    table_lengths = header_bytes + row_counts * row_bytes + TAIL_BYTES
    table_ends = np.cumsum(table_lengths)
    table_starts = table_ends - table_lengths
    buffer = np.empty(table_ends[-1], np.uint8)
    _deal_records(records, row_bytes, zones, starts, agents, table_starts + header_bytes, buffer)

    view = buffer.data
    packed_formats = formats.tobytes()
    tables: list[Table] = []
    for rows, start, end in zip(row_counts.tolist(), table_starts.tolist(), table_ends.tolist(), strict=True):
        if rows:
            view[start : start + header_bytes] = rows.to_bytes(_ROW_COUNT_BYTES, "little") + packed_formats
            view[end - TAIL_BYTES : end] = _TAIL
            tables.append(view[start:end])
        else:
            tables.append(b"")
    return tables


@bare_kernel
def _pack_records(columns: Ints, formats: Ints, records: Bytes) -> int:
    """Fill in each column's base and width, and each row's record. Return the bytes that a row takes in a table.

    A record is such a row and a spare word. A value is written as eight bytes, so it spills into the values after it,
    which are written later, and at last into the spare word.
    """
    rows = columns.shape[1]
    row_bytes = 0
    for column in range(len(columns)):
        values = int_pointer(columns, column * rows)
        least = values[0]
        most = values[0]
        for row in range(rows):
            least = min(least, values[row])
            most = max(most, values[row])
        base, width = base_and_width(least, most)
        formats[2 * column] = base
        formats[2 * column + 1] = width
        row_bytes += width

    record_bytes = row_bytes + WORD_BYTES
    column_start = 0
    for column in range(len(columns)):
        values = int_pointer(columns, column * rows)
        base = formats[2 * column]
        width = formats[2 * column + 1]
        if width:
            for row in range(rows):
                put_eight_bytes(records, row * record_bytes + column_start, values[row] - base)
        column_start += width
    return row_bytes


@inline
def _recipients_of(zones: Ints, starts: Ints, agents: Ints, row: int) -> tuple[int, int]:
    """The start and the end of the part of `agents` that a row goes to.

    In a large network both lookups miss the processor's cache, so this starts to load those of later rows too.
    """
    zone_of = int_pointer(zones, 0)
    start_of = int_pointer(starts, 0)
    if row + 2 * _PREFETCH_ROWS < len(zones):
        prefetch(start_of, zone_of[row + 2 * _PREFETCH_ROWS])
        prefetch(int_pointer(agents, 0), start_of[zone_of[row + _PREFETCH_ROWS]])
    zone = zone_of[row]
    return start_of[zone], start_of[zone + 1]


@bare_kernel
def _count_rows(zones: Ints, starts: Ints, agents: Ints, row_counts: Ints) -> None:
    """Count the rows that each agent gets."""
    agent_at = int_pointer(agents, 0)
    rows_of = int_pointer(row_counts, 0)
    for row in range(len(zones)):
        start, end = _recipients_of(zones, starts, agents, row)
        for index in range(start, end):
            rows_of[agent_at[index]] += 1


@bare_kernel
def _deal_records(
    records: Bytes, row_bytes: int, zones: Ints, starts: Ints, agents: Ints, cursors: Ints, buffer: Bytes
) -> None:
    """Copy each record to its agents' tables. `cursors` says where in the buffer each agent's next row goes.

    Most rows are covered by their first eight bytes and their last eight, which may overlap. A row of under eight bytes
    spills into the next row or the tail, which are written later.
    """
    agent_at = int_pointer(agents, 0)
    cursor_of = int_pointer(cursors, 0)
    last_word_start = max(row_bytes - WORD_BYTES, 0)
    for row in range(len(zones)):
        record = row * (row_bytes + WORD_BYTES)
        first_word = eight_bytes(records, record)
        last_word = eight_bytes(records, record + last_word_start)
        start, end = _recipients_of(zones, starts, agents, row)
        for index in range(start, end):
            agent = agent_at[index]
            cursor = cursor_of[agent]
            cursor_of[agent] = cursor + row_bytes
            put_eight_bytes(buffer, cursor, first_word)
            put_eight_bytes(buffer, cursor + last_word_start, last_word)
            if row_bytes > 2 * WORD_BYTES:
                for byte in range(WORD_BYTES, row_bytes - WORD_BYTES, WORD_BYTES):
                    put_eight_bytes(buffer, cursor + byte, eight_bytes(records, record + byte))


def most_rows(table: Table) -> int:
    """How many rows to make room for before `unpack_table`.

    Rows differ in their requests' numbers, so each takes a byte at least. A damaged count can claim no more than that.
    """
    claimed = int.from_bytes(table[:_ROW_COUNT_BYTES], "little")
    return min(claimed, len(table))


@maybe_inline
def unpack_table(table: Bytes, columns: Ints, first_row: int) -> int:
    """Write a table's rows into `columns`, from `first_row` on. Return how many there are, or `DAMAGED`."""
    if not len(table):
        return 0
    header_bytes = _ROW_COUNT_BYTES + len(columns) * _FORMAT_BYTES
    if len(table) < header_bytes + TAIL_BYTES:
        return DAMAGED

    rows = eight_bytes(table, 0)
    row_bytes = 0
    for column in range(len(columns)):
        format_start = _ROW_COUNT_BYTES + column * _FORMAT_BYTES
        width = eight_bytes(table, format_start + WORD_BYTES)
        if width < 0 or width > WORD_BYTES:
            return DAMAGED
        row_bytes += width
    capacity = columns.shape[1]
    if rows < 0 or rows > capacity - first_row or len(table) != header_bytes + rows * row_bytes + TAIL_BYTES:
        return DAMAGED

    column_start = header_bytes
    for column in range(len(columns)):
        format_start = _ROW_COUNT_BYTES + column * _FORMAT_BYTES
        base = eight_bytes(table, format_start)
        width = eight_bytes(table, format_start + WORD_BYTES)
        mask = low_bytes_mask(width)
        values = int_pointer(columns, column * capacity + first_row)
        if width:
            for row in range(rows):
                values[row] = base + (eight_bytes(table, column_start + row * row_bytes) & mask)
        else:
            for row in range(rows):
                values[row] = base
        column_start += width
    return rows
