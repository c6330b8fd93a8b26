"""A routing run's checkpoints. Each holds the events since the one before, and a run goes on by counting them again.

Its digest is one hash over all events, whose state cannot be stored.
"""

from collections.abc import Callable
from pathlib import Path

from pydantic import BaseModel

from cellcache.results.storing.checkpoint_files import read_checkpoint, write_checkpoint
from cellcache.routing.ledger import Ledger
from cellcache.routing.messages import EventRecord

FORMAT = 1


class _Part(BaseModel):
    format: int = FORMAT
    fingerprint: str
    elapsed: float
    events: list[EventRecord]


class Journal:
    def __init__(self, folder: Path, fingerprint: str, ledger: Ledger) -> None:
        """The ledger is empty."""
        self.ledger, self.elapsed, self.secured = ledger, 0.0, 0
        self._folder, self._fingerprint, self._unsaved = folder / "checkpoints", fingerprint, list[EventRecord]()

    def _next_file(self) -> Path:
        return self._folder / f"{self.secured:016}.npz"

    def load(self, warn: Callable[[str], None]) -> None:
        while (path := self._next_file()).exists():
            if not (part := read_checkpoint(path, FORMAT, lambda record, _: _Part.model_validate_json(record), warn)):
                return None
            if part.fingerprint != self._fingerprint or not part.events:
                return warn(f"{path} is of another run, so it is passed over.")
            for record in part.events:
                self.ledger.answer(record)
            self.elapsed, self.secured = part.elapsed, self.ledger.events
        return None

    def answer(self, record: EventRecord) -> object:
        self._unsaved.append(record)
        return self.ledger.answer(record)

    def save(self, elapsed: float) -> None:
        if not self._unsaved:
            return
        part = _Part(fingerprint=self._fingerprint, elapsed=elapsed, events=self._unsaved)
        write_checkpoint(self._next_file(), part, {})
        self._unsaved, self.secured = [], self.ledger.events
