"""Finds what a block trace has beyond other traces: several disks, and ids that are addresses on them.

One address on two disks is two blocks. And two requests that overlap share chunks, though their addresses differ.
"""

import re

from cellcache.readers.traces.columns.guess import Guess
from cellcache.readers.traces.columns.values import SECTOR, Holds, splits

_ADDRESS = re.compile(r"lbn|lba|(byte|io|start)?(offset|sector)|block(no|num|number|addr|address)")
_COUNTS_SECTORS = re.compile(r"lba|sector|asu|unit")  # The last two are the SPC traces' names for a disk.
_DISK = re.compile(r"(disk|device|dev|volume|vol|lun|asu|unit)(id|no|num|number|name)?")
_SURELY_DISK = re.compile(r"(disk|volume|vol|lun|asu)(id|no|num|number|name)?")  # A device may as well be a viewer's.
_MACHINE = re.compile(r"server|host|hostname|machine")


def find_disks(guess: Guess) -> None:
    if not guess.has("id") or not guess["id"].is_numeric:
        return
    is_named = bool(_ADDRESS.fullmatch(guess.name_without_unit(guess.indexes["id"])))
    has_whole_sectors = guess.has("size") and guess["size"].holds_whole_sectors
    if not (is_named or guess.has("disk") or (has_whole_sectors and guess.has("operation"))):
        return

    disk_names = _DISK if is_named else _SURELY_DISK
    for role, names in (("disk", disk_names), ("host", _MACHINE)):
        named = [index for index in guess.unused() if names.fullmatch(guess.plain_name(index))]
        if named and guess.is_open(role):
            guess.indexes[role] = named[0]
    if guess.has("disk"):
        guess.was_misread = True
    else:
        _note_unused_disks(guess)

    if guess.options.chunk and guess.has("size") and not guess.first_role("range", "range_start"):
        if has_whole_sectors and (is_named or guess.has("disk")):
            _read_as_addresses(guess)
        else:
            guess.notes.append(
                "each id is cut into chunks of its own. If ids are a disk's addresses, so that requests can overlap, "
                "name their column `lbn`, and give sizes in bytes."
            )


def _note_unused_disks(guess: Guess) -> None:
    """A disk's column has few values, and comes before the address or is no measurement."""
    for index in guess.unused(Holds.NUMBERS, Holds.TEXT):
        values = guess.values[index]
        is_likely = index < guess.indexes["id"] or values.distinct <= values.rows / 10
        if guess.is_open("disk") and is_likely and values.repeats and splits(guess["id"].ids, values.ids):
            guess.notes.append(
                f"one address under two values of {guess.describe(index)} counts as one block. If those are disks, "
                f"pass {guess.option(disk=index)}."
            )


def _read_as_addresses(guess: Guess) -> None:
    """An address in bytes is a whole number of sectors, so any other address counts sectors."""
    names = [guess.plain_name(guess.indexes[role]) for role in ("id", "disk") if guess.has(role)]
    counts_sectors = any(map(_COUNTS_SECTORS.search, names)) or not guess["id"].holds_whole_sectors
    guess.address_bytes = SECTOR if counts_sectors else 1
    guess.was_misread = True
    unit = f"sectors of {SECTOR} bytes" if counts_sectors else "bytes"
    guess.notes.append(f"ids were read as a disk's addresses in {unit}, so requests that overlap share chunks.")
