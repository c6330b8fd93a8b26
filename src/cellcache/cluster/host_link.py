"""Another host's own connection to the broker, over which it hears of the run and claims its stations.

Two hosts must never run the same station, and nobody is in charge of that. So each host publishes a claim to its
stations again and again, and a new host first listens for a moment. It gives way to any claim that is *settled*, which
means that its host has finished listening, and to any other new host that has a lower random id.
"""

import re
import secrets
import socket
import threading
import time
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress

from cellcache.agents.protocol import encoding
from cellcache.broker.address import Address
from cellcache.broker.polled import PolledClient
from cellcache.broker.topics import Topics
from cellcache.cluster.host_messages import Claim, Invitation, Versioned
from cellcache.cluster.options import format_stations, parse_stations
from cellcache.errors import ClusterError, InputError, quoted

# All in seconds.
_TICK = 0.1
_CLAIM_EVERY = 0.3
_LISTEN_FIRST = 1.5


class HostLink:
    """One host's link to a run. It gives up after `patience` seconds with no invitation."""

    def __init__(self, broker: Address, run_id: str, stations: frozenset[int], patience: float) -> None:
        self._topics = Topics.fresh(run_id)
        self._stations = stations
        self._patience = patience
        self._claim = Claim(
            host=socket.gethostname(), id=secrets.token_hex(8), stations=format_stations(stations), is_settled=False
        )
        self._claimed_at = 0.0
        self._invitation: Invitation | None = None  # The latest one.
        self._waiting_since = time.monotonic()
        self._refusal: str | None = None  # Why this host cannot take part.
        self.client = PolledClient(broker, [self._topics.invitation, self._topics.claims], self._hear)

    @property
    def run_state(self) -> str:
        """The state of the run, by its latest invitation."""
        assert self._invitation
        return self._invitation.state

    def settle_claim(self) -> None:
        """Take the stations, or raise `InputError` if another host has any of them."""
        deadline = time.monotonic() + _LISTEN_FIRST
        while time.monotonic() < deadline:
            self.keep_up()
        self._claim.is_settled = True

    def await_invitation(self) -> Invitation:
        while self._invitation is None:
            self.keep_up()
        return self._invitation

    def renew_patience(self) -> None:
        self._waiting_since = time.monotonic()

    def keep_up(self) -> None:
        """Listen for a moment, and repeat the claim if that is due. It raises if this host should give up."""
        self.client.poll(_TICK)
        if self._refusal:
            raise InputError(self._refusal)
        if time.monotonic() > self._waiting_since + self._patience:
            raise ClusterError(
                f"no word of run {self._topics.run_id} for {self._patience:g} s. Check --run-id, or raise --patience."
            )
        if time.monotonic() > self._claimed_at + _CLAIM_EVERY:
            self._claimed_at = time.monotonic()
            self.client.publish(self._topics.claims, self._claim.model_dump_json().encode())

    @contextmanager
    def kept_up_meanwhile(self) -> Iterator[None]:
        """Call `keep_up` from a thread, which has ended, and so allows a fork, by the time that the block is left."""
        is_done = threading.Event()

        def keep_up_until_done() -> None:
            while not is_done.is_set():
                self.keep_up()

        with ThreadPoolExecutor(1) as thread:
            keeping_up = thread.submit(keep_up_until_done)
            try:
                yield
            finally:
                is_done.set()
        keeping_up.result()  # This raises whatever the thread has raised.

    def _hear(self, topic: str, payload: bytes) -> None:
        with suppress(ValueError):  # A malformed message is ignored.
            if topic == self._topics.claims:
                self._contest(Claim.model_validate_json(payload))
                return
            # Another version's invitation may have other fields, so the version is read by itself.
            version = Versioned.model_validate_json(payload).protocol
            if version != encoding.VERSION and not self._invitation:
                self._refusal = (
                    f"the launcher speaks protocol {version}, and this host {encoding.VERSION}. Install one version."
                )
            else:
                self._consider(Invitation.model_validate_json(payload))

    def _contest(self, other: Claim) -> None:
        if self._claim.is_settled:
            return
        shared = parse_stations(other.stations) & self._stations
        if shared and (other.is_settled or other.id < self._claim.id):
            self._refusal = (
                f"stations {format_stations(shared)} are claimed already, by {quoted(other.host)}. Change --stations."
            )

    def _consider(self, invitation: Invitation) -> None:
        """A host joins the first run of its id that is going on, and from then on heeds no other."""
        joined = self._invitation
        is_wanted = invitation.token == joined.token if joined else invitation.state == "running"
        if is_wanted and _is_sound(invitation):
            self._invitation = invitation
            self.renew_patience()


def _is_sound(invitation: Invitation) -> bool:
    """Whether its values can be used. The token becomes part of topics, so it must have no wildcard."""
    try:
        parse_stations(invitation.remote)
    except ValueError:
        return False
    return bool(re.fullmatch(r"\w+", invitation.token)) and invitation.stations_per_process > 0
