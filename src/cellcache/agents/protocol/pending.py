"""A station agent's own part of the window: the uncommitted requests in its range, and how an inquiry changes them.

Each request has a row in a few arrays:

    row 0         first            end            capacity
        | final   | uncommitted    | spare        |

An inquiry moves `first` up to its commit point, adds its new requests at `end`, and writes its piggybacks into rows in
between. A request keeps its row from round to round, so that a round costs only what it changes. Not until the spare
rows run out do the final ones go, and the uncommitted ones move to the front.
"""

import numpy as np

from cellcache.agents.protocol.encoding import Malformed
from cellcache.agents.protocol.inquiry_columns import COLUMNS, FIRST_HOLDER_WORD, NUMBER, SIZE, ZONE, as_requests
from cellcache.agents.protocol.messages import Briefing, Inquiry
from cellcache.agents.protocol.tables import DAMAGED, most_rows, unpack_table
from cellcache.jit.arrays import Bytes, Flags, Ints
from cellcache.jit.instructions import int_pointer
from cellcache.jit.kernels import inline, scalar_kernel
from cellcache.model.requests import MAX_FILE_BYTES
from cellcache.policies.request_loop import Findings

_OUT_OF_RANGE = -1  # It stands for the number of a zone that is not in this agent's range.

# When the arrays grow, they get a multiple of the rows that are needed, and a few more.
_GROWTH = 3
_EXTRA_ROWS = 64


class Pending:
    """The rows drawn above.

    `requests` numbers the zones as the briefing's coverage does. In `findings`, the hosted stations' bits are as they
    were last offered, and the other holders as the piggybacks tell them. `revised` marks the rows whose piggybacks have
    changed since the policy last ran on them.
    """

    def __init__(self, briefing: Briefing) -> None:
        self.first = 0
        self.end = 0
        self._holder_words = briefing.holder_words
        # For each of the network's zones, this agent's own number for it.
        self._own_zones: Ints = np.full(briefing.zones.max(initial=-1) + 1, _OUT_OF_RANGE)
        self._own_zones[briefing.zones] = np.arange(len(briefing.zones))
        # Room to unpack an inquiry's piggybacks into.
        self._piggybacks = np.empty((FIRST_HOLDER_WORD + briefing.holder_words, 0), np.int64)
        self._allocate(0)

    def _allocate(self, capacity: int) -> None:
        """Make new arrays. `requests` and `findings` are views of two, so that a kernel takes few arguments."""
        self._capacity = capacity
        self._columns = np.empty((COLUMNS, capacity), np.int64)
        self._masks = np.empty((2, capacity, self._holder_words), np.int64)
        self.requests = as_requests(self._columns)
        self.findings = Findings(holders=self._masks[0], inserted=self._masks[1])
        self.revised = np.zeros(capacity, bool)

    def make_room(self, inquiry: Inquiry) -> int:
        """Make sure that the inquiry's tables will fit. Return how many final rows have gone from the front."""
        piggyback_count = most_rows(inquiry.piggybacks)
        if piggyback_count > self._piggybacks.shape[1]:
            self._piggybacks = np.empty((len(self._piggybacks), 2 * piggyback_count), np.int64)

        new_count = most_rows(inquiry.new)
        if self.end + new_count <= self._capacity:
            return 0

        gone = self.first
        kept = self.end - self.first
        kept_columns = self._columns[:, self.first : self.end]
        kept_masks = self._masks[:, self.first : self.end]
        needed = kept + new_count
        if 2 * needed > self._capacity:
            self._allocate(_GROWTH * needed + _EXTRA_ROWS)
        self._columns[:, :kept] = kept_columns
        self._masks[:, :kept] = kept_masks
        self.first = 0
        self.end = kept
        return gone

    def take(self, inquiry: Inquiry) -> int:
        """Apply the inquiry. Return the first row whose piggyback has changed, or else the first new one."""
        first, end, first_changed = _take(
            np.frombuffer(inquiry.new, np.uint8),
            np.frombuffer(inquiry.piggybacks, np.uint8),
            inquiry.committed,
            self._columns,
            self._masks,
            self.revised,
            self._piggybacks,
            self._own_zones,
            self.first,
            self.end,
        )
        if first == DAMAGED:
            raise Malformed("wrong requests or piggybacks")
        self.first = first
        self.end = end
        return first_changed


@scalar_kernel
def _take(
    new_table: Bytes,
    piggyback_table: Bytes,
    committed: int,
    columns: Ints,
    masks: Ints,
    revised: Flags,
    piggybacks: Ints,
    own_zones: Ints,
    first: int,
    end: int,
) -> tuple[int, int, int]:
    """Return the new `first`, the new `end`, and the first changed row. If the inquiry is wrong, `first` is `DAMAGED`.

    Until all is checked, this writes only to spare rows and to `piggybacks`, so a wrong inquiry changes nothing. The
    arguments are not a record, because Numba takes microseconds to tell a record's type at each call.
    """
    new_count = unpack_table(new_table, columns, end)
    piggyback_count = unpack_table(piggyback_table, piggybacks, 0)
    if new_count == DAMAGED or piggyback_count == DAMAGED:
        return DAMAGED, 0, 0
    if not _accept_new_requests(columns, end, new_count, committed, own_zones):
        return DAMAGED, 0, 0

    # A binary search finds the first row that is still uncommitted.
    numbers = int_pointer(columns, NUMBER * columns.shape[1])
    high = end
    while first < high:
        middle = (first + high) >> 1
        if numbers[middle] < committed:
            first = middle + 1
        else:
            high = middle

    # Each piggyback must be for an uncommitted request. That request's row overwrites its number.
    piggyback_keys = int_pointer(piggybacks, NUMBER * piggybacks.shape[1])
    row = first
    for piggyback in range(piggyback_count):
        number = piggyback_keys[piggyback]
        while row < end and numbers[row] < number:
            row += 1
        if row == end or numbers[row] != number:
            return DAMAGED, 0, 0
        piggyback_keys[piggyback] = row

    first_changed = _update_masks(masks, revised, piggybacks, piggyback_count, end, new_count)
    return first, end + new_count, first_changed


@inline
def _accept_new_requests(columns: Ints, end: int, new_count: int, committed: int, own_zones: Ints) -> bool:
    """Give the rows from `end` on this agent's own numbers for their zones, and return whether they are all sound."""
    capacity = columns.shape[1]
    numbers = int_pointer(columns, NUMBER * capacity)
    sizes = int_pointer(columns, SIZE * capacity)
    zones = int_pointer(columns, ZONE * capacity)

    # The numbers must rise, from past the old rows and from the commit point at least.
    previous_number = numbers[end - 1] if end else -1
    previous_number = max(previous_number, committed - 1)
    is_wrong = False
    for row in range(end, end + new_count):
        zone = zones[row]
        # An unsigned index spares Numba's test for a negative one.
        zones[row] = own_zones[np.uint64(zone)] if 0 <= zone < len(own_zones) else _OUT_OF_RANGE
        is_wrong |= (numbers[row] <= previous_number) | (zones[row] == _OUT_OF_RANGE)
        is_wrong |= (sizes[row] < 1) | (sizes[row] > MAX_FILE_BYTES)
        previous_number = numbers[row]
    return not is_wrong


@inline
def _update_masks(masks: Ints, revised: Flags, piggybacks: Ints, piggyback_count: int, end: int, new_count: int) -> int:
    """Write the piggybacks into the old rows, and "nobody" into the new ones. Return the first row that has changed.

    A piggyback that tells only of a hosted station's own bit is no change, since the row has that bit already.
    """
    capacity = masks.shape[1]
    holder_words = masks.shape[2]
    holders = int_pointer(masks, 0)
    inserted = int_pointer(masks, capacity * holder_words)
    rows = int_pointer(piggybacks, NUMBER * piggybacks.shape[1])

    first_changed = end
    for word in range(holder_words):
        told = int_pointer(piggybacks, (FIRST_HOLDER_WORD + word) * piggybacks.shape[1])
        for piggyback in range(piggyback_count):
            row = rows[piggyback]
            differs = holders[row * holder_words + word] != told[piggyback]
            holders[row * holder_words + word] = told[piggyback]
            # The processor could not predict `differs`, so these two lines do without a branch.
            revised[np.uint64(row)] |= differs
            first_changed = min(first_changed, row if differs else end)

    for word in range(end * holder_words, (end + new_count) * holder_words):
        holders[word] = 0
        inserted[word] = 0
    return first_changed
