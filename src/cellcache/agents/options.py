"""How a user wants a cluster run. None of it changes the result."""

from dataclasses import dataclass
from typing import Self

from cellcache.agents.window import MAX_WINDOW
from cellcache.broker.address import Address
from cellcache.broker.fragments import DEFAULT_MAX_MESSAGE, SMALLEST_MAX_MESSAGE
from cellcache.broker.topics import Topics
from cellcache.errors import InputError
from cellcache.files.units import SIZE
from cellcache.results.folder import new_run_id
from cellcache.scenarios.values import quantity


@dataclass(frozen=True)
class ClusterOptions:
    broker: Address | None  # None asks for an embedded one.
    topics: Topics
    window: int | None
    max_message: int

    @classmethod
    def checked(
        cls,
        broker: str | None = None,
        run_id: str | None = None,
        window: int | None = None,
        max_message: str | int = DEFAULT_MAX_MESSAGE,
    ) -> Self:
        if window is not None and not 1 <= window <= MAX_WINDOW:
            raise InputError(f"--window {window}: use from 1 to {MAX_WINDOW:,} requests, or leave it out to adapt.")
        try:
            message_bytes = round(quantity(SIZE, SMALLEST_MAX_MESSAGE, 64 * 10**6)(max_message))
        except ValueError as error:
            raise InputError(f"--max-message: {error}") from None
        address = None if broker is None else Address.parse(broker)
        return cls(address, Topics.fresh(new_run_id() if run_id is None else run_id), window, message_bytes)
