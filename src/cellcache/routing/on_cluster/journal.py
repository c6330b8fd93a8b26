"""A routing run's checkpoints.

The run's digest is one hash over all events, and a hash's state cannot be stored. So a checkpoint holds the events
since the one before, and a run goes on by counting them all again. A file's name is the number of its first event:

    checkpoints/0000000000000000.npz    events 0 to 11
    checkpoints/0000000000000012.npz    events 12 to 40
"""

from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

from pydantic import BaseModel

from cellcache.results.storing.checkpoint_files import read_checkpoint, write_checkpoint
from cellcache.routing.ledger import Ledger
from cellcache.routing.messages import EventRecord, Noted

FORMAT = 1


class _Part(BaseModel):
    """The record of one checkpoint."""

    format: int = FORMAT
    fingerprint: str  # It names the run.
    elapsed: float  # The seconds that the run had taken.
    events: list[EventRecord]


def _parse_part(record: bytes, _arrays: Mapping[str, Any]) -> _Part:
    return _Part.model_validate_json(record)


class Journal:
    """Stands in for the ledger as a party, and keeps each event for the next checkpoint before it passes it on."""

    def __init__(self, folder: Path, fingerprint: str, ledger: Ledger) -> None:
        """`folder` is the run's. The ledger must be empty."""
        self.ledger = ledger
        self.elapsed = 0.0  # The seconds that the run had taken at the last checkpoint that was loaded.
        self.secured = 0  # How many events are in checkpoints.
        self._folder = folder / "checkpoints"
        self._fingerprint = fingerprint
        self._unsaved: list[EventRecord] = []

    def _next_file(self) -> Path:
        return self._folder / f"{self.secured:016}.npz"

    def load(self, warn: Callable[[str], None]) -> None:
        """Count the stored events, up to the first checkpoint that is missing, damaged or of another run."""
        while self._next_file().exists():
            path = self._next_file()
            part = read_checkpoint(path, FORMAT, _parse_part, warn)
            if part is None:
                return
            if part.fingerprint != self._fingerprint or not part.events:
                warn(f"{path} is of another run, so it is passed over.")
                return
            for record in part.events:
                self.ledger.answer(record)
            self.elapsed = part.elapsed
            self.secured = self.ledger.events

    def answer(self, record: EventRecord) -> Noted:
        self._unsaved.append(record)
        return self.ledger.answer(record)

    def save(self, elapsed: float) -> None:
        """Write a checkpoint, if there have been events since the last."""
        if not self._unsaved:
            return
        part = _Part(fingerprint=self._fingerprint, elapsed=elapsed, events=self._unsaved)
        write_checkpoint(self._next_file(), part, {})
        self._unsaved = []
        self.secured = self.ledger.events
