"""Reads movements from a table. Each row has a time and a position, and names its UE unless the file has only one.

SUMO's `xml2csv` writes such a table of its floating car data. That has columns of their own for vehicles and for
persons, and a row with no position for a step in which the roads are empty.
"""

from collections.abc import Mapping

import numpy as np

from cellcache.errors import InputError
from cellcache.files.columns import Column, TextColumn, as_text
from cellcache.files.compression import Content
from cellcache.files.header import match_roles, plain_name
from cellcache.jit.arrays import Flags, Floats, Ints
from cellcache.readers.movements.samples import MOST_SAMPLES, MovementOptions, Samples, hashed, persons_apart
from cellcache.readers.movements.table_layout import USUAL_NAMES, Batch, Table, assign_roles, open_table
from cellcache.readers.movements.table_values import ValueReader
from cellcache.readers.movements.ue_column import choose_ue_column

_NO_SAMPLES = Samples(ues=np.empty(0, np.int64), times=np.empty(0), positions=np.empty((0, 2)), format="table")


def read_movement_table(content: Content, options: MovementOptions) -> Samples:
    table = open_table(content, options.columns)
    if table is None:
        return _NO_SAMPLES
    indices = assign_roles(table, options.columns)
    if plain_name(table.names[indices["time"]]) == "timesteptime" and "ue" in indices:
        return _read_sumo_table(table, indices, options)
    ue_columns = [indices["ue"]] if "ue" in indices else []
    if "ue" not in options.columns:
        usual = match_roles(table.names, USUAL_NAMES).get("ue", [])
        ue_columns += [index for index in usual if index not in indices.values()]
    rows = _Rows(table, indices, ue_columns, options)
    _fill(table, [rows])
    if not rows.count:
        return _NO_SAMPLES

    chosen = indices.get("ue")
    notes = list(table.notes)
    if "ue" not in options.columns:
        used = [index for role, index in indices.items() if role != "ue"]
        unused = [index for index in range(len(table.names)) if index not in used]
        chosen, ue_notes = choose_ue_column(rows.samples(None), rows.ids(), table, unused)
        notes += ue_notes
    if rows.unplaced:
        notes.append(f"left out {rows.unplaced:,} rows that have no position.")
    samples = rows.samples(chosen)
    return samples._replace(notes=(*notes, *samples.notes), is_corrected=chosen != indices.get("ue"))


def _read_sumo_table(table: Table, indices: Mapping[str, int], options: MovementOptions) -> Samples:
    """The vehicles and the persons, each of which is there only while the table lists it."""
    kinds = [_Rows(table, indices, [indices["ue"]], options)]
    person_names = {role: table.names[index].replace("vehicle", "person") for role, index in indices.items()}
    if set(person_names.values()) <= set(table.names) and person_names["ue"] != table.names[indices["ue"]]:
        person_indices = {role: table.names.index(name) for role, name in person_names.items()}
        kinds.append(_Rows(table, person_indices, [person_indices["ue"]], options))
    _fill(table, kinds)
    parts = [rows.samples(rows.indices["ue"]) for rows in kinds if rows.count]
    if not parts:
        return _NO_SAMPLES
    vehicles, *persons = parts
    return vehicles._replace(
        ues=np.concatenate([vehicles.ues, *(persons_apart(part.ues, vehicles.ues) for part in persons)]),
        times=np.concatenate([part.times for part in parts]),
        positions=np.concatenate([part.positions for part in parts]),
        come_and_go=True,
        format="SUMO FCD as a table",
        shares_names=False,
        is_corrected=True,
    )


def _fill(table: Table, collectors: list["_Rows"]) -> None:
    wanted = {index for rows in collectors for index in (*rows.indices.values(), *rows.ue_columns)}
    for batch in table.batches(sorted(wanted)):
        if batch.overlong is not None and batch.overlong.any():
            where = table.where(batch, int(batch.overlong.argmax()))
            raise InputError(f"{where}: it has too many fields. Correct the row, or quote what holds a delimiter.")
        for rows in collectors:
            rows.add(batch)
            if rows.count > MOST_SAMPLES:
                raise InputError(f"{table.label}: it has over {MOST_SAMPLES:,} rows. Thin them out.")


class _Rows:
    """Gathers a table's samples, with their ids in each column that may name the UEs."""

    def __init__(
        self, table: Table, indices: Mapping[str, int], ue_columns: list[int], options: MovementOptions
    ) -> None:
        self._table = table
        self.indices = indices
        self.ue_columns = ue_columns
        self.count = 0
        self.unplaced = 0
        self._values = ValueReader(table, indices, options.date_order)
        self._times: list[Floats] = []
        self._positions: list[Floats] = []
        self._ids: dict[int, list[Ints]] = {index: [] for index in ue_columns}
        self._first_gaps: dict[int, str] = {}  # Where each of those columns is first empty.

    def add(self, batch: Batch) -> None:
        is_unplaced = np.all([_is_blank(batch.columns[self.indices[axis]]) for axis in self._values.axes], axis=0)
        if is_unplaced.any():
            self.unplaced += int(is_unplaced.sum())
            batch = batch.select(~is_unplaced)
        if not len(batch.numbers):
            return
        times, positions = self._values.read(batch)
        self._times.append(times)
        self._positions.append(positions)
        self.count += len(times)
        for index, ids in self._ids.items():
            column = batch.columns[index]
            ids.append(column.ids() if column.is_whole else as_text(column).ids())
            is_missing = column.missing()
            if is_missing.any():
                self._first_gaps.setdefault(index, self._table.where(batch, int(is_missing.argmax())))

    def ids(self) -> dict[int, Ints]:
        return {index: np.concatenate(ids) for index, ids in self._ids.items()}

    def samples(self, ue_column: int | None) -> Samples:
        """The samples, with the UEs that this column names. With none, all rows are of the UE `0`."""
        if ue_column in self._first_gaps:
            raise InputError(f"{self._first_gaps[ue_column]}: it has no UE. Correct the row.")
        roles = {role: index for role, index in self.indices.items() if role != "ue"}
        if ue_column is None:
            ues = np.repeat(hashed(["0"]), self.count)
        else:
            ues = np.concatenate(self._ids[ue_column])
            roles = {"ue": ue_column} | roles
        return Samples(
            ues=ues,
            times=np.concatenate(self._times),
            positions=np.concatenate(self._positions),
            in_degrees=self._values.in_degrees,
            format=self._table.format,
            columns=tuple((role, self._table.names[index]) for role, index in roles.items()),
            notes=tuple(sorted(self._values.notes)),
            shares_names=ue_column is not None,
        )


def _is_blank(column: Column) -> Flags:
    """Which fields are empty. In Parquet, one may also be a float that is no number."""
    return column.missing() if isinstance(column, TextColumn) else np.isnan(column.numbers())
