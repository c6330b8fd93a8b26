"""What a leading agent does while nothing moves: it says so, and in the end gives up."""

from multiprocessing.connection import Connection as Pipe

from cellcache.cluster.job import FROZEN_AFTER, Wiring
from cellcache.cluster.options import format_stations
from cellcache.cluster.pipe_messages import Notice, Setback
from cellcache.cluster.shells.mailbox import LeadersMailbox
from cellcache.errors import ClusterError

TICK = 0.25  # Seconds.

# In ticks.
_FIRST_NOTICE = 12
_NOTICE_EVERY = 40
# By then the supervisor would have found a frozen agent, so the broker is the one to suspect.
_SUSPECT_BROKER_AT = round((FROZEN_AFTER + 2) / TICK)


class Watchdog:
    """Follows the progress of a leader's mailbox, and fails the run after `patience` seconds with none.

    It measures time by counting ticks, which unlike a clock stop while the host is suspended.
    """

    def __init__(self, wiring: Wiring, patience: float, pipe: Pipe, mailbox: LeadersMailbox) -> None:
        self.stalled = 0  # The ticks for which an answer has been awaited, with no progress at all.
        self._wiring = wiring
        self._patience = patience
        self._pipe = pipe
        self._mailbox = mailbox
        self._was_waiting = False
        self._progress = mailbox.progress

    def tick(self, stations: set[int], others: list[str]) -> None:
        """Call this every `TICK` seconds, with the stations and the names of any others that owe an answer."""
        self._mailbox.tick()
        is_stalled = self._was_waiting and self._mailbox.progress == self._progress
        self._was_waiting = bool(stations or others)
        self._progress = self._mailbox.progress
        self.stalled = self.stalled + 1 if is_stalled else 0
        if is_stalled:
            names = [f"stations {format_stations(stations)}"] if stations else []
            names += others
            self._complain(" and ".join(names))

    def _complain(self, names: str) -> None:
        if self.stalled * TICK >= self._patience:
            raise ClusterError(
                f"no answer from {names} for {self._patience:g} s. Check that they and the broker at "
                f"{self._wiring.broker} run, and that it takes a connection for each process and messages of "
                "--max-message; or raise --patience."
            )
        if self.stalled % _NOTICE_EVERY == _FIRST_NOTICE:
            self._pipe.send(Notice(f"waiting for {names}"))
        if self.stalled == _SUSPECT_BROKER_AT:
            self._pipe.send(Setback("the broker is frozen", of_broker=True))
