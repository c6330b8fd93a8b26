"""The gateway's account of its responses: how late they were against the model, and which made no request."""

from collections import Counter

import numpy as np

from cellcache.metrics.quantiles import Histogram
from cellcache.results.result import GatewayFigures
from cellcache.serving.intake import Intake

# A response counts as late if it is so by more than these seconds, and by more than this share of its modelled time.
_ON_TIME_SECONDS = 0.005
_ON_TIME_SHARE = 0.05
_FEW_LATE = 0.1  # Up to this share of late responses needs no note.
_LATE_TOPIC = "late"


class Account:
    """It goes on from the intake that the gateway saved earlier, which is empty unless the run is resumed."""

    def __init__(self, earlier: Intake) -> None:
        self.skipped = Counter(earlier.skipped)
        # The note on late responses is made anew each time, since later ones can take it back.
        self.notes = {topic: note for topic, note in earlier.notes.items() if topic != _LATE_TOPIC}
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

    def intake(self, failure: str | None = None) -> Intake:
        """The account so far. With a `failure`, it ends the run."""
        notes = dict(self.notes)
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
        )
        return Intake(
            skipped=self.skipped, notes=notes, gateway=figures, lateness=self._lateness.coarse(), bad_input=failure
        )
