"""Between the gateway and the UE agent. One way goes an `Ask`, which holds no URL and no address."""

from typing import NamedTuple

from cellcache.agents.protocol.encoding import Decoder
from cellcache.delays.interface import Answer
from cellcache.serving.asks import Ask

GATEWAY, GATEWAY_ASKS = "gateway", "gateway-asks"


class Timing(NamedTuple):
    key: int
    made: float  # By the host's monotonic clock.
    answer: Answer | None  # None if it was lost in a recovery.
    refusal: str | None = None


decode = Decoder(Ask | Timing)
