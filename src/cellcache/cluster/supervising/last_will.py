"""Tells viewers and other hosts how a run ended, over a connection of the supervisor's own.

If the supervisor lives to the end, it publishes the run's last messages itself. If it dies, the broker publishes the
connection's *will*: a message, left with the broker at the start, which says that the run has failed.
"""

import time

from cellcache.broker.allowance import Allowance
from cellcache.broker.polled import PolledClient, Will, ignore_message
from cellcache.cluster.host_messages import Invitation
from cellcache.cluster.job import Wiring
from cellcache.results.outcome import Outcome

_MOST_WILL_BYTES = 60_000  # MQTT allows 65,535.
_ROOM_FOR_CREDENTIALS = 1024  # They go in the same packet as the will.

# Both in seconds.
_KEEP_TRYING_FOR = 8.0
_DELIVERY_TIMEOUT = 3.0


class EndAnnouncer:
    """Announces the end of one run. `start` is the run's outcome before any request, from which the will is made.

    Its client keeps one id. A broker then ends a connection that was lost unnoticed as soon as there is a new one,
    so that connection's will cannot come after the run's last message.
    """

    def __init__(self, wiring: Wiring, start: Outcome, allowance: Allowance, patience: float) -> None:
        self._wiring = wiring
        self._allowance = allowance
        will = self._will(start, patience) if allowance.takes_will else None
        self.client = PolledClient(wiring.broker, [wiring.topics.inbox("supervisor")], ignore_message, will)

    def announce(self, outcome: Outcome, invitation: Invitation | None) -> None:
        """Publish the last messages and disconnect. If the broker cannot be reached, the run ends without them."""
        payloads = self._last_payloads(outcome)
        deadline = time.monotonic() + _KEEP_TRYING_FOR
        while time.monotonic() < deadline:
            if not self.client.is_connected and not self.client.reconnect():
                break
            if invitation:
                last_invitation = invitation.model_copy(update={"state": outcome.result.state})
                self.client.publish(self._wiring.topics.invitation, last_invitation.model_dump_json().encode())
            if all(self._deliver(topic, payload) for topic, payload in payloads.items()):
                break
        self.client.close()

    def _will(self, start: Outcome, patience: float) -> Will:
        topics = self._wiring.topics
        lost = start.failed("the run's host died, or lost the broker")
        # The run may only have lost its connection. Its patience tells viewers how long it would wait for a new one.
        lost = lost.changed(run_id=topics.run_id, patience_s=patience)
        room = min(self._wiring.room, _MOST_WILL_BYTES) - _ROOM_FOR_CREDENTIALS
        return Will(topics.metrics, lost.stream_payload(room), self._allowance.qos, self._allowance.retains)

    def _last_payloads(self, outcome: Outcome) -> dict[str, bytes]:
        """The payloads by their topics. The result is last, because a viewer may leave as soon as it has that."""
        topics = self._wiring.topics
        payloads = {}
        if outcome.fronts:
            detail = outcome.detail.model_dump_json().encode()
            if self._wiring.fits(detail):
                payloads[topics.detail] = detail
        payloads[topics.metrics] = outcome.stream_payload(self._wiring.room)
        return payloads

    def _deliver(self, topic: str, payload: bytes) -> bool:
        allowance = self._allowance
        return self.client.deliver(topic, payload, allowance.qos, retain=allowance.retains, timeout=_DELIVERY_TIMEOUT)
