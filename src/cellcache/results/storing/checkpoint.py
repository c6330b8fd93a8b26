"""Everything that a caching run needs to go on from one committed request.

A checkpoint's file has a JSON record, and arrays whose names begin with:

    tally.      the tally's counters, and under `tally.delays.` the delay model's
    stations.   a field of `SavedState`, with all stations' rows one after another
    lengths.    how many of that field's rows each station has

`migrations.py` brings a file of an earlier format into this form.
"""

import math
from collections.abc import Callable, Mapping
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from pydantic import BaseModel

from cellcache.delays.interface import SavedArrays, as_part, part_of
from cellcache.metrics.series import Interval
from cellcache.metrics.table import Totals
from cellcache.model.radio import Channel, Radio
from cellcache.policies.saved_state import SavedState, SavedStates
from cellcache.results.storing import migrations
from cellcache.results.storing.checkpoint_files import read_checkpoint, write_checkpoint

FORMAT = 3
DELAY_MODEL = "delays"  # The name of its part of the tally's arrays.
_KEPT = 2
_ARRAYS_OF_EVERY_TALLY = {"counts", "histogram", "peaks", "chain", "pending", "occupancy"}


class Record(NamedTuple):
    """The part of a checkpoint that is no array."""

    fingerprint: str  # Of the run's inputs.
    elapsed: float
    intervals: list[Interval]  # The last is the open one, and may be empty.
    format: int = FORMAT  # Of the file that it came from.


class _StoredRecord(BaseModel):
    """A `Record` as JSON. It names the sums that it has, so one that a later release adds is read as unknown."""

    format: int
    fingerprint: str
    elapsed: float
    sums: list[str] = []
    intervals: list[tuple[int, float, list[int | float]]]  # Each one's end, its last time, and its values of `sums`.

    @classmethod
    def of(cls, record: Record) -> "_StoredRecord":
        # A sum that is unknown in any interval is left out of all, since JSON has no word for that.
        columns = zip(*(interval.totals for interval in record.intervals), strict=True)
        sums = [name for name, column in zip(Totals._fields, columns, strict=True) if not math.isnan(sum(column))]
        intervals = [(end, time, [getattr(totals, name) for name in sums]) for end, time, totals in record.intervals]
        return cls(
            format=record.format, fingerprint=record.fingerprint, elapsed=record.elapsed, sums=sums, intervals=intervals
        )

    def record(self) -> Record:
        intervals = [
            Interval(end, time, Totals.only(**dict(zip(self.sums, values, strict=True))))
            for end, time, values in self.intervals
        ]
        return Record(self.fingerprint, self.elapsed, intervals, self.format)


class Checkpoint(NamedTuple):
    """The state of the tally and of all stations, as of one request."""

    record: Record
    tally: SavedArrays
    saved_states: SavedStates

    @property
    def served(self) -> int:
        return self.record.intervals[-1].end

    @property
    def delay_model(self) -> SavedArrays | None:
        return part_of(self.tally, DELAY_MODEL)


class Checkpoints:
    """A run's folder of them. A file is named by the requests served, so the names sort by age."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder / "checkpoints"

    def _newest_first(self) -> list[Path]:
        return sorted(self._folder.glob("[0-9]*.npz"), reverse=True)

    def save(self, checkpoint: Checkpoint) -> None:
        states = checkpoint.saved_states
        arrays = {
            **as_part(checkpoint.tally, "tally"),
            **as_part(states.rows._asdict(), "stations"),
            **as_part(dict(zip(SavedState._fields, states.lengths.T, strict=True)), "lengths"),
        }
        path = self._folder / f"{checkpoint.served:016}.npz"
        write_checkpoint(path, _StoredRecord.of(checkpoint.record), arrays)
        # A file past this one is left from before a recovery, and must not push out those that the run goes on from.
        up_to_this = [file for file in self._newest_first() if file <= path]
        for file in (*up_to_this[_KEPT:], *self._folder.glob(".*.partial")):
            file.unlink(missing_ok=True)

    def latest(self, fingerprint: str, warn: Callable[[str], None], radio: Radio) -> Checkpoint | None:
        """The newest that is sound and of this run."""
        for path in self._newest_first():
            checkpoint = read_checkpoint(path, FORMAT, partial(_parse, radio.channel), warn)
            if not checkpoint:
                continue
            if checkpoint.record.fingerprint != fingerprint:
                warn(f"{path} is of another run, so it is passed over.")
            elif fault := migrations.fault_of(checkpoint.record.format, radio.coverage.holder_words):
                warn(f"{path} is passed over: {fault}.")
            else:
                return checkpoint
        return None

    def clear(self) -> None:
        for path in self._newest_first():
            path.unlink(missing_ok=True)


def _parse(channel: Channel, text: bytes, stored_arrays: Mapping[str, Any]) -> Checkpoint:
    """Raises `KeyError` or `ValueError` if the file is damaged."""
    stored = _StoredRecord.model_validate_json(text)
    arrays = dict(stored_arrays)
    if not stored.sums:
        stored.sums, stored.intervals = migrations.named_sums(stored.intervals, arrays)
        arrays = migrations.arrays_of_format_3(arrays, channel.latency)

    tally = part_of(arrays, "tally") or {}
    if missing := _ARRAYS_OF_EVERY_TALLY - tally.keys():
        raise KeyError(missing)
    rows = SavedState._make([arrays[f"stations.{name}"] for name in SavedState._fields])
    lengths = np.column_stack([arrays[f"lengths.{name}"] for name in SavedState._fields])
    states = SavedStates(rows, lengths)
    if not states.is_sound(len(lengths)):
        raise ValueError("the stations' rows do not match their lengths")
    return Checkpoint(stored.record(), tally, states)
