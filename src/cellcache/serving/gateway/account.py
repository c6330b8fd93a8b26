"""The gateway's account of its responses: how late they were against the model, and which made no request.

It is saved as the launcher's intake, with the viewings and the generations of the keys, so that a resumed run has all.
"""

import asyncio
from collections import Counter
from pathlib import Path

import numpy as np
from pydantic import Field

from cellcache.metrics.quantiles import Histogram
from cellcache.results.result import GatewayFigures
from cellcache.serving.gateway.generations import MOST_KEYS, Generations
from cellcache.serving.gateway.keys import QueryWatch
from cellcache.serving.gateway.viewings import Viewings, ViewingState
from cellcache.serving.intake import Intake

# A response counts as late if it is so by more than these seconds, and by more than this share of its modelled time.
_ON_TIME_SECONDS = 0.005
_ON_TIME_SHARE = 0.05
_FEW_LATE = 0.1  # Up to this share of late responses needs no note.
_LATE_TOPIC = "late"
_MANY_WRITES = (
    f"clients wrote to over {MOST_KEYS:,} URLs through the gateway. Each write to a further URL also invalidated a few "
    "others, so the hit ratio may be too low."
)


class GatewayIntake(Intake):
    """The intake, with what only a resumed gateway reads."""

    generations: Generations = Generations()
    viewings: dict[str, ViewingState] = Field(default_factory=dict)  # By their sids.


class Account:
    """It goes on from the intake that the gateway saved earlier, which is empty unless the run is resumed."""

    def __init__(self, path: Path) -> None:
        earlier = GatewayIntake.load(path)
        self._path = path
        self._saving = asyncio.Lock()
        self._saves_begun = 0
        self._saved: GatewayIntake | None = None  # To read many viewings back from the file would hold up responses.
        self.failure: str | None = None  # Once this is saved, it ends the run.
        self.generations = earlier.generations
        self.queries = QueryWatch()
        self.skipped = Counter(earlier.skipped)
        # The note on late responses is made anew each time, since later ones can take it back.
        self.notes = {topic: note for topic, note in earlier.notes.items() if topic != _LATE_TOPIC}
        self.viewings = Viewings(earlier.viewings, self.notes)
        self._responses = earlier.gateway.responses if earlier.gateway else 0
        self._late_responses = earlier.gateway.late_responses if earlier.gateway else 0
        self._lateness = Histogram.empty()
        if earlier.lateness:
            seconds, counts = zip(*earlier.lateness, strict=True)
            self._lateness.add(np.array(seconds), np.array(counts))

    def add_response(self, took: float, modelled: float) -> None:
        """Count a response that took so many seconds, where the model has it take `modelled`."""
        lateness = max(took - modelled, 0.0)
        self._lateness.add(np.array([lateness]), np.ones(1, np.int64))
        self._responses += 1
        if lateness > max(_ON_TIME_SECONDS, _ON_TIME_SHARE * modelled):
            self._late_responses += 1

    async def save(self) -> None:
        """Return once the account as it is now is in its file. Callers that come together share one write."""
        await asyncio.shield(self._save_after(self._saves_begun))  # A caller that is cancelled must not free the lock.

    async def _save_after(self, saves_begun: int) -> None:
        async with self._saving:
            if self._saves_begun == saves_begun:
                self._saves_begun += 1
                intake = self._intake()
                if intake != self._saved:
                    await asyncio.to_thread(intake.save, self._path)
                    self._saved = intake

    def _intake(self) -> GatewayIntake:
        notes = dict(self.notes)
        if note_on_queries := self.queries.note():
            notes["query"] = note_on_queries
        if self.generations.shared:
            notes["writes"] = _MANY_WRITES
        if self._late_responses > _FEW_LATE * self._responses:
            notes[_LATE_TOPIC] = (
                f"{self._late_responses:,} of the gateway's {self._responses:,} responses ended later than the model "
                "has them. The origin, this host or the clients were slower than the emulated network."
            )
        quantiles = self._lateness.quantiles()
        figures = GatewayFigures(
            responses=self._responses,
            late_responses=self._late_responses,
            lateness_s={name: quantiles[name] for name in ("p50", "p99")},
            viewings=self.viewings.figures(),
        )
        return GatewayIntake(
            skipped=self.skipped,
            notes=notes,
            gateway=figures,
            lateness=self._lateness.coarse(),
            bad_input=self.failure,
            viewings=self.viewings.states(),
            generations=Generations(own=self.generations.own, shared=self.generations.shared),  # This copies them.
        )
