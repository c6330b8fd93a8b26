"""What every kind of traffic yields: `Log` batches from a trace, and `Arrivals` from a source.

Both are columns with a row for each request. A column that the traffic does not have is None.
"""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple, Protocol

import numpy as np

from cellcache.errors import InputError
from cellcache.jit.arrays import Flags, Floats, Ints


class UnreadableRows(InputError):
    """Too many of a trace's rows cannot be read. The message quotes a value from one of them."""

    discreet = ""  # The message without that value, which could be an address or a URL.


@dataclass
class Remarks:
    """What one pass over a trace has to tell the user. The pass fills it in as it goes."""

    skipped: Counter[str] = field(default_factory=Counter)  # The rows left out, by reason.
    notes: dict[str, str] = field(default_factory=dict)  # By topic.
    time_unit: str | None = None
    start: float | None = None  # The first request's time as logged, if the traffic keeps a trace's own times.

    def add(self, *notes: str) -> None:
        """Add notes that will not change. Each is its own topic, so a repeat is kept once."""
        self.notes |= {note: note for note in notes}

    def update(self, topic: str, note: str | None) -> None:
        """Set a note that later rows can change, or take it back with None."""
        if note:
            self.notes[topic] = note
        else:
            self.notes.pop(topic, None)


class Log(NamedTuple):
    """Requests as a trace has them."""

    times: Floats | None
    ids: Ints
    sizes: Ints | None  # Of the whole object.
    clients: Ints | None = None  # Hashes of their names.
    progress: float = 0.0  # The share of the trace read so far.
    # If a request can be for a part of its object, these are that part's first byte and its length:
    firsts: Ints | None = None
    lengths: Ints | None = None
    ttls: Floats | None = None  # `cache_control.py` names the two that mean more than a time.
    # A trace can say where a request is made in metres, in degrees, or by the hash of a station's name:
    xs: Floats | None = None
    ys: Floats | None = None
    longitudes: Floats | None = None
    latitudes: Floats | None = None
    stations: Ints | None = None
    # Only a recording has this. A request with no UE has a negative one. One with no place has NaN in `xs` and `ys`.
    ues: Ints | None = None
    marks: Ints | None = None  # The bits of `Mark`.

    @classmethod
    def joined(cls, logs: Sequence["Log"]) -> "Log":
        """The rows of all these logs, with the first one's progress."""
        columns: dict[str, Any] = {}
        for name in logs[0].columns:
            columns[name] = np.concatenate([getattr(log, name) for log in logs])
        return logs[0]._replace(**columns)

    @property
    def columns(self) -> dict[str, Any]:
        """By name, the columns that this log has."""
        return _columns_of(self)

    def select(self, rows: Flags | Ints | slice) -> "Log":
        return self._replace(**{name: column[rows] for name, column in self.columns.items()})


class Logs(Protocol):
    """A trace, read from files or made up."""

    def logs(self, remarks: Remarks) -> Iterator[Log]:
        """Yield its requests from the start. No batch is empty."""


class Arrivals(NamedTuple):
    """Requests as a run has them, before they have a UE. The optional columns are as in `Log`, but for the last."""

    times: Floats  # Seconds on the run's clock, which starts at 0.
    files: Ints
    sizes: Ints
    clients: Ints | None = None
    progress: float = 0.0
    ttls: Floats | None = None
    xs: Floats | None = None
    ys: Floats | None = None
    longitudes: Floats | None = None
    latitudes: Floats | None = None
    stations: Ints | None = None
    ues: Ints | None = None
    marks: Ints | None = None
    made: Floats | None = None  # Finer times for the loaded model; see `whole_seconds.py`.

    @classmethod
    def joined(cls, first: "Arrivals", second: "Arrivals") -> "Arrivals":
        """The rows of both, with the second one's progress."""
        columns: dict[str, Any] = {}
        for name, column in _columns_of(second).items():
            columns[name] = np.concatenate([getattr(first, name), column])
        return second._replace(**columns)

    def select(self, rows: slice) -> "Arrivals":
        return Arrivals._make(each[rows] if isinstance(each, np.ndarray) else each for each in self)


class Source(Protocol):
    """A run's traffic, which can be gone through more than once."""

    def batches(self, remarks: Remarks) -> Iterator[Arrivals]:
        """Yield its requests from the start. Synthetic traffic may never end."""


def _columns_of(batch: Log | Arrivals) -> dict[str, Any]:
    return {name: column for name, column in batch._asdict().items() if isinstance(column, np.ndarray)}
