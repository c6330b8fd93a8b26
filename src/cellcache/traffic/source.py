"""What every kind of traffic yields."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple, Protocol

import numpy as np

from cellcache.errors import InputError
from cellcache.jit.arrays import Flags, Floats, Ints


class UnreadableRows(InputError):
    """`discreet` is the message without the value, which could be an address or a URL."""

    discreet = ""


@dataclass
class Remarks:
    """What one pass over a trace has to tell the user."""

    skipped: Counter[str] = field(default_factory=Counter)
    notes: dict[str, str] = field(default_factory=dict)  # By topic.
    time_unit: str | None = None
    start: float | None = None  # The first request's time, if the traffic keeps a trace's own.

    def add(self, *notes: str) -> None:
        self.notes |= {note: note for note in notes}

    def update(self, topic: str, note: str | None) -> None:
        """For a note that later rows can change, or take back."""
        if note:
            self.notes[topic] = note
        else:
            self.notes.pop(topic, None)


class Log(NamedTuple):
    """Requests as a trace has them."""

    times: Floats | None
    ids: Ints
    sizes: Ints | None
    clients: Ints | None = None
    progress: float = 0.0  # The share of the trace read so far.
    firsts: Ints | None = None  # Where a request is for a part of its object: the first byte,
    lengths: Ints | None = None  # and how many.
    ttls: Floats | None = None
    xs: Floats | None = None
    ys: Floats | None = None
    longitudes: Floats | None = None
    latitudes: Floats | None = None
    stations: Ints | None = None  # Hashed, as clients are.
    ues: Ints | None = None  # In a recording: each request's UE, if it has one. So may `xs` and `ys` be NaN.

    @classmethod
    def joined(cls, logs: Sequence["Log"]) -> "Log":
        columns: dict[str, Any] = {
            name: np.concatenate([getattr(log, name) for log in logs]) for name in logs[0].columns
        }
        return logs[0]._replace(**columns)

    @property
    def columns(self) -> dict[str, Any]:
        return {name: column for name, column in self._asdict().items() if isinstance(column, np.ndarray)}

    def select(self, rows: Flags | Ints | slice) -> "Log":
        return self._replace(**{name: column[rows] for name, column in self.columns.items()})


class Logs(Protocol):
    """A trace, read from files or made up."""

    def logs(self, remarks: Remarks) -> Iterator[Log]:
        """Yield from the start. No batch is empty."""


class Arrivals(NamedTuple):
    """Requests as a run has them, before they have a UE."""

    times: Floats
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
    made: Floats | None = None  # See `Requests`.

    @classmethod
    def joined(cls, first: "Arrivals", second: "Arrivals") -> "Arrivals":
        return cls._make(
            np.concatenate([a, b]) if isinstance(b, np.ndarray) else b for a, b in zip(first, second, strict=True)
        )

    def select(self, rows: slice) -> "Arrivals":
        return Arrivals._make(each[rows] if isinstance(each, np.ndarray) else each for each in self)


class Source(Protocol):
    def batches(self, remarks: Remarks) -> Iterator[Arrivals]:
        """Yield from the start."""
