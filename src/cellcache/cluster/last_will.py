"""The supervisor's own connection. It announces how a run ended, and its will does so if the supervisor dies."""

import time

from cellcache.broker.allowance import Allowance
from cellcache.broker.polled import PolledClient, Will
from cellcache.cluster.host_messages import Invitation
from cellcache.cluster.job import Wiring
from cellcache.results.outcome import Outcome

_WILL_BYTES = 60_000  # MQTT allows 65,535.
_LONGEST_TRY = 8.0


class EndAnnouncer:
    """Its client keeps one id. A broker then ends a connection that was lost unnoticed as soon as there is a new one,
    so that connection's will cannot come after the run's last message.
    """

    def __init__(self, wiring: Wiring, start: Outcome, allowance: Allowance, patience: float) -> None:
        self._wiring, self._allowance = wiring, allowance
        lost = start.failed("the run's host died, or lost the broker")
        lost = lost.changed(run_id=wiring.topics.run_id, patience_s=patience)
        payload = lost.stream_payload(min(wiring.room, _WILL_BYTES) - 1024)  # The packet has credentials too.
        will = Will(wiring.topics.metrics, payload, allowance.qos, allowance.retains) if allowance.takes_will else None
        self.client = PolledClient(wiring.broker, [wiring.topics.inbox("supervisor")], lambda *_: None, will)

    def announce(self, outcome: Outcome, invitation: Invitation | None) -> None:
        topics, client, allowed = self._wiring.topics, self.client, self._allowance
        messages = {topics.metrics: outcome.stream_payload(self._wiring.room)}
        if outcome.fronts and self._wiring.fits(detail := outcome.detail.model_dump_json().encode()):
            messages = {topics.detail: detail} | messages
        deadline = time.monotonic() + _LONGEST_TRY
        while time.monotonic() < deadline:
            if not client.is_connected and not client.reconnect():
                break
            if invitation:
                last_call = invitation.model_copy(update={"state": outcome.result.state})
                client.publish(topics.invitation, last_call.model_dump_json().encode())
            if all(
                client.deliver(*each, allowed.qos, retain=allowed.retains, timeout=3.0) for each in messages.items()
            ):
                break
        client.close()
