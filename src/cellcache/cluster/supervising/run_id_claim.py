"""Keeps two live runs on one broker from having one id, and so one stream, even if they start at the same instant.

A new run publishes a claim to its id again and again for a moment, and listens for rivals. If none beats it, its claim
is *settled*, and from then on it only answers the claims of newcomers. A settled claim beats a new one, and of two
new ones, that with the lower random lot wins.
"""

import secrets
import time
from contextlib import suppress

from pydantic import BaseModel, ValidationError

from cellcache.broker.polled import PolledClient
from cellcache.cluster.job import Wiring
from cellcache.errors import InputError
from cellcache.results.result import Result

# All in seconds.
_LISTEN_FIRST = 0.7
_CLAIM_EVERY = 0.2
_TICK = 0.02
_FRESH = 10.0  # A live run has published to its stream within this time.


class _Claim(BaseModel):
    """The message by which a run claims its id."""

    lot: str
    is_settled: bool = False


class RunIdClaim:
    """One run's claim to its id. Call `settle` once, and then `keep_up` for as long as the run lasts."""

    def __init__(self, wiring: Wiring) -> None:
        self._topics = wiring.topics
        self._claim = _Claim(lot=secrets.token_hex(8))
        self._is_beaten = False
        self._must_publish = True
        self._published_at = 0.0
        self._last_in_stream: Result | None = None
        self.client = PolledClient(wiring.broker, [self._topics.owner, self._topics.metrics], self._hear)

    def settle(self) -> None:
        """Take the id, or raise `InputError` if a live run has it."""
        self.client.connect()
        deadline = time.monotonic() + _LISTEN_FIRST
        while time.monotonic() < deadline:
            self.keep_up(_TICK)
        self.client.listen_only_to([self._topics.owner])
        if self._is_beaten or self._is_stream_live():
            raise InputError(f"--run-id {self._topics.run_id}: a live run has this id. Choose another.")
        self._claim.is_settled = True
        self._must_publish = True
        self.keep_up()

    def keep_up(self, wait: float = 0.0) -> None:
        """Hear other claims for up to `wait` seconds, and publish this one if that is due."""
        self.client.poll(wait)
        is_repeat_due = not self._claim.is_settled and time.monotonic() > self._published_at + _CLAIM_EVERY
        if is_repeat_due or self._must_publish:
            self._must_publish = False
            self._published_at = time.monotonic()
            self.client.publish(self._topics.owner, self._claim.model_dump_json().encode())

    def _is_stream_live(self) -> bool:
        """Whether another run is publishing under this id. One of an earlier release makes no claim."""
        other = self._last_in_stream
        if other is None or other.has_ended:
            return False
        return time.time() - (other.updated or 0) < _FRESH

    def _hear(self, topic: str, payload: bytes) -> None:
        with suppress(ValidationError):
            if topic == self._topics.metrics:
                self._last_in_stream = Result.model_validate_json(payload)
            else:
                self._contest(_Claim.model_validate_json(payload))

    def _contest(self, other: _Claim) -> None:
        if other.lot == self._claim.lot:
            return  # The broker sends this run's own claims back to it.
        if other.is_settled or other.lot < self._claim.lot:
            self._is_beaten = True
        if self._claim.is_settled and not other.is_settled:
            self._must_publish = True  # The newcomer needs an answer.
