"""Connects a station agent to the broker."""

import os
import time
from contextlib import suppress
from multiprocessing.connection import Connection as Pipe

from cellcache.agents.protocol.messages import UE, decode
from cellcache.agents.station import StationAgent
from cellcache.cluster.job import Wiring
from cellcache.cluster.shells.mailbox import Mailbox
from cellcache.policies.definition import Policy


async def run_station(wiring: Wiring, name: str, policy: Policy, _pipe: Pipe, *, in_bulk: bool = False) -> None:
    """`in_bulk` says that nobody waits for a single answer."""
    if in_bulk:
        with suppress(AttributeError, OSError):  # Then waking it does not cut short the sending of other inquiries.
            os.sched_setscheduler(0, os.SCHED_BATCH, os.sched_param(0))
    station = StationAgent(name, policy, time.thread_time)
    await Mailbox(wiring, name, station, decode, leader=UE).serve()
