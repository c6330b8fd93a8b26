"""The topics that a run uses on a broker. All are under `cellcache/RUN_ID/`.

Those under `agents/` are for the run's own processes. The others are for viewers and for a live run's clients, so a
broker can give each of those an account that reaches nothing else; see `mosquitto.acl`.
"""

import re
import secrets
from dataclasses import dataclass
from typing import Self

from cellcache.errors import InputError, quoted


def check_run_id(run_id: str) -> str:
    """Returns the id if it can be part of a topic. Brokers give meaning to `/`, `+`, `#`, `.`, `*` and spaces."""
    if not re.fullmatch(r"[A-Za-z0-9][A-Za-z0-9_-]{0,63}", run_id):
        raise InputError(f"--run-id {quoted(run_id)}: use up to 64 letters, digits, - and _, from a letter or digit.")
    return run_id


@dataclass(frozen=True)
class Topics:
    """The topics of one run."""

    run_id: str
    token: str  # It is random, and keeps the agents of two runs apart even if the runs were given the same id.

    @classmethod
    def fresh(cls, run_id: str) -> Self:
        """The topics with a new token. Only inboxes depend on that, so this also serves to follow another's run."""
        return cls(check_run_id(run_id), secrets.token_hex(4))

    def inbox(self, agent: str) -> str:
        """Where the agent of this name gets all its messages."""
        return f"cellcache/{self.run_id}/agents/{self.token}/{agent}"

    @property
    def ask(self) -> str:
        """Where the clients of a live run ask for files."""
        return f"cellcache/{self.run_id}/ask"

    def answer(self, client: str) -> str:
        """Where one of those clients gets its answers."""
        return f"cellcache/{self.run_id}/answer/{client}"

    @property
    def metrics(self) -> str:
        """The metric stream, of which each message is the run's `Result` so far."""
        return f"cellcache/{self.run_id}/metrics"

    @property
    def map(self) -> str:
        """Where the dashboard gets the positions of stations and UEs."""
        return f"cellcache/{self.run_id}/map"

    @property
    def detail(self) -> str:
        """Where the dashboard gets the history and the front of each cache."""
        return f"cellcache/{self.run_id}/detail"

    @property
    def invitation(self) -> str:
        """Where the run tells other hosts how to take part."""
        return f"cellcache/{self.run_id}/agents/call"

    @property
    def claims(self) -> str:
        """Where other hosts tell each other which stations they run."""
        return f"cellcache/{self.run_id}/agents/claims"

    @property
    def owner(self) -> str:
        """Where runs that want this id settle which of them has it."""
        return f"cellcache/{self.run_id}/agents/owner"
