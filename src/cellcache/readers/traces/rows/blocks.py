"""The rows of a block trace, in which an id is an address on one of perhaps several disks."""

from collections.abc import Mapping

import numpy as np

from cellcache.files.columns import Column
from cellcache.jit.arrays import Ints
from cellcache.model.requests import MAX_FILE_BYTES
from cellcache.readers.traces.rows.entries import Entries
from cellcache.readers.traces.rows.ranges import Ranges
from cellcache.readers.traces.rows.skipping import Skipping
from cellcache.traffic.replay import file_keys


class BlockIds:
    """Keeps disks apart. The first row's disk keeps its addresses as ids, so a trace of one disk has plain ids."""

    def __init__(self) -> None:
        self._first_disk: int | None = None

    def read(self, columns: Mapping[str, Column]) -> Ints:
        addresses = columns["id"].ids()
        disks = _disks(columns)
        if self._first_disk is None:
            self._first_disk = int(disks[0])
        return np.where(disks == self._first_disk, addresses, file_keys(addresses, disks))


def as_parts_of_disks(entries: Entries, address_bytes: int, skipping: Skipping) -> Entries:
    """Make each row a range of one very large object, its disk, which --chunk then cuts as it does any other."""
    assert entries.sizes is not None
    column = entries.columns["id"]
    firsts = column.numbers() * address_bytes
    is_sound = (firsts >= 0) & (firsts + entries.sizes < MAX_FILE_BYTES)
    skipping.unreadable(~is_sound, "its address is not within a disk of 100 TB", column)
    skipping.leave_out(entries.sizes <= 0, "size 0")
    starts = np.where(is_sound, firsts, 0).astype(np.int64)
    return entries._replace(
        ids=_disks(entries.columns),
        sizes=np.full(len(starts), MAX_FILE_BYTES, np.int64),
        ranges=Ranges.of_numbers(starts, starts + entries.sizes - 1),
    )


def _disks(columns: Mapping[str, Column]) -> Ints:
    """A number for each row's disk. Each machine numbers its own disks, so its name counts too."""
    if "disk" not in columns:
        return np.zeros(len(columns["id"].missing()), np.int64)
    disks = columns["disk"].ids()
    return file_keys(columns["host"].ids(), disks) if "host" in columns else disks
