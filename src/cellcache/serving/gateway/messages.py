"""The messages between the gateway and the UE agent.

The gateway sends an `Ask`, which holds no URL and no address. The UE agent answers it with one `Timing` or more.
"""

from typing import NamedTuple

from cellcache.agents.protocol.encoding import Decoder
from cellcache.delays.interface import Answer
from cellcache.serving.asks import Ask

GATEWAY = "gateway"  # The gateway's inbox.
GATEWAY_ASKS = "gateway-asks"  # The UE agent's inbox for the gateway's asks.


class Timing(NamedTuple):
    """The latest that is known of an ask's transfer."""

    key: int  # The ask's.
    made: float  # When its request was made, by the host's monotonic clock.
    answer: Answer | None  # None if the ask was refused, or its answer was lost in a recovery.
    refusal: str | None = None
    is_foreseen: bool = False  # Whether a last answer leaves out the requests of the last few milliseconds.


decode = Decoder(Ask | Timing)
