"""The UE agent's side of a background: the requests that are still to be made, and the clock that they go by.

That clock stands still during the warm-up, and while the run is stopped. A recovery must not stop it, because real
clients are waiting for times on it. So its lead over the host's date is kept in a file, which each launch removes.
"""

import asyncio
import math
import time
from bisect import bisect_right
from pathlib import Path

import numpy as np

from cellcache.files.writing import write_text
from cellcache.model.requests import BATCH, Mark
from cellcache.serving.background.plan import Background
from cellcache.settings.clock import clock_time
from cellcache.traffic.recording import RECORD, RecordingFile, Records

_CLOCK_FILE = "background.clock"
_NONE_POPULAR = (
    "--popular: no client asked for a file of that list, so all met cold caches. List the files as clients ask for "
    "them, or leave a query's token out of the key with traffic.ignore_query_keys."
)


def stop_clock(folder: Path) -> None:
    (folder / _CLOCK_FILE).unlink(missing_ok=True)


class BackgroundQueue:
    """It goes on from the last of the background's requests that the recording has."""

    def __init__(self, background: Background, recording: RecordingFile, chunk: int | None) -> None:
        self._popular = {popular.file for popular in background.plan.popular}
        self._has_asks = False
        self._has_popular_asks = False
        made = 0
        for first in range(0, recording.length, BATCH):
            records = recording.read(first)
            is_background = records["marks"] & Mark.BACKGROUND != 0
            made += int(is_background.sum())
            self.see_asks(records[~is_background])

        self._batches = background.records(chunk, made)
        self._records: Records = np.empty(0, RECORD)
        self._has_all = False
        last_record = recording.read(max(recording.length - 1, 0))
        self._latest = float(max([background.plan.start_s, *last_record["time"]]))  # It rises as requests are taken.
        self._clock_file = recording.path.with_name(_CLOCK_FILE)
        self._lead = float(self._clock_file.read_text()) if self._clock_file.exists() else None

    def now(self) -> float:
        return self._latest if self._lead is None else time.time() + self._lead

    def start_clock(self) -> None:
        if self._lead is None:
            self._lead = self._latest - time.time()
            write_text(self._clock_file, repr(self._lead))

    @property
    def next_time(self) -> float:
        """When the next request falls due."""
        return float(self._records["time"][0]) if len(self._records) else math.inf

    def see_asks(self, asks: Records) -> None:
        self._has_asks |= len(asks) > 0
        self._has_popular_asks |= not self._popular.isdisjoint(asks["id"].tolist())

    def notes(self) -> dict[str, str]:
        notes = {}
        if self._has_all and not len(self._records):
            notes["background"] = f"the background ended at {clock_time(self._latest)}. Clients were then alone."
        if self._popular and self._has_asks and not self._has_popular_asks:
            notes["popular"] = _NONE_POPULAR
        return notes

    async def top_up(self) -> None:
        """Keep a batch ahead. Another thread reads or draws it, so that asks are answered meanwhile."""
        while len(self._records) < BATCH and not self._has_all:
            batch = await asyncio.to_thread(next, self._batches, None)
            if batch is None:
                self._has_all = True
            else:
                self._records = np.concatenate([self._records, batch])

    def take(self, most: int, until: float = math.inf) -> Records:
        """The next requests, as far as they are due by that time."""
        # NumPy's own search would first copy the whole column, since that is not contiguous.
        count = min(bisect_right(self._records["time"], until), most)
        taken = self._records[:count]
        self._records = self._records[count:]
        self._latest = float(max([self._latest, *taken["time"][-1:]]))
        return taken
