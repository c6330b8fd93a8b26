"""Decides which column of a table names the UEs, when the user has not said.

A name alone does not tell: an `id` numbers the rows as often as it names a UE. So the values have the last word.
"""

from collections.abc import Mapping

import numpy as np

from cellcache.errors import InputError, quoted
from cellcache.files.header import plain_name
from cellcache.jit.arrays import Ints
from cellcache.readers.movements.doubts import jumps_about
from cellcache.readers.movements.samples import COLUMNS_KEY, Samples
from cellcache.readers.movements.table_layout import Table

_MOSTLY = 0.9


def choose_ue_column(
    samples: Samples, candidates: Mapping[int, Ints], table: Table, unused: list[int]
) -> tuple[int | None, list[str]]:
    """The column's index, or None if all rows are of one UE, and what to tell the user.

    `candidates` has the ids in each column with a usual name, likeliest first, and `samples` has one UE in all rows.
    `unused` are the columns that have no other role.
    """
    if not candidates:
        return None, _one_ue_notes(samples, table, unused)
    likeliest = next(iter(candidates))
    name = quoted(table.names[likeliest])
    numbers_rows = _numbers_rows(candidates[likeliest], samples)
    if len(candidates) > 1 and (numbers_rows or jumps_about(samples._replace(ues=candidates[likeliest]))):
        for index, ids in candidates.items():
            if not _numbers_rows(ids, samples) and not jumps_about(samples._replace(ues=ids)):
                other = quoted(table.names[index])
                return index, [f"the values of {name} make no tracks, so {other} names the UEs. See {COLUMNS_KEY}."]
    if not numbers_rows:
        return likeliest, []
    others = [index for index in unused if index != likeliest]
    if plain_name(table.names[likeliest]) == "id" and not others and not jumps_about(samples):
        return None, [f"{name} numbers the rows, so all are taken for one UE's. If not, set ue in {COLUMNS_KEY}."]
    note = (
        f"{name} hardly has a value twice, so each row is a UE that stands still. If it only numbers the rows, set ue "
        f'in {COLUMNS_KEY}: to the right column, or to "" if all rows are of one UE.'
    )
    if others and plain_name(table.names[likeliest]) == "id":
        raise InputError(
            f"{table.label}: {name} seems to number the rows. Set ue in {COLUMNS_KEY}: to the column that names the "
            f'UEs, or to "" if all rows are of one UE. The columns left are {table.show_columns(unused)}.'
        )
    return likeliest, [note]


def _numbers_rows(ids: Ints, samples: Samples) -> bool:
    """Whether nearly every row has an id of its own. If all have one time, they are rather a list of UEs."""
    return bool(np.ptp(samples.times) > 0 and len(np.unique(ids)) > _MOSTLY * len(ids))


def _one_ue_notes(samples: Samples, table: Table, unused: list[int]) -> list[str]:
    if jumps_about(samples):
        columns_left = f" The columns left are {table.show_columns(unused)}." if unused else ""
        raise InputError(
            f"{table.label}: no column is known to name the UEs, but the rows jump about as if there were several. Set "
            f'ue in {COLUMNS_KEY}: to that column, or to "" if all rows are of one UE.{columns_left}'
        )
    if not unused or table.format == "PLT":
        return []
    return [f'all rows are taken for one UE\'s. In {COLUMNS_KEY}, set ue to any column that names UEs, or else to "".']
