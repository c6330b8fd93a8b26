"""Connects a station agent to the broker. A station only answers, so it needs nothing but a mailbox."""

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
    """Answer the UE agent for ever. `in_bulk` says that throughput matters, since no client waits for an answer."""
    if in_bulk:
        _schedule_as_batch_work()
    station = StationAgent(name, policy, time.thread_time)
    await Mailbox(wiring, name, station, decode, leader=UE).serve()


def _schedule_as_batch_work() -> None:
    """Tell Linux not to give this process a busy core as soon as it wakes.

    Otherwise each station that gets its inquiry would cut short the sending of the others' inquiries.
    """
    with suppress(AttributeError, OSError):  # Other systems have no such policy.
        os.sched_setscheduler(0, os.SCHED_BATCH, os.sched_param(0))
