"""The protocol's state machines over a seeded network that loses, repeats and reorders messages, among crashes."""

import math
from random import Random

import numba
import numpy as np
from helpers import all_requests

from cellcache.agents.precompiling import state_machines
from cellcache.agents.protocol.encoding import encode
from cellcache.agents.protocol.messages import COLLECTOR, UE, decode
from cellcache.agents.protocol.tables import DAMAGED, most_rows, pack_tables, unpack_table
from cellcache.agents.station import StationAgent
from cellcache.agents.ue import Epoch
from cellcache.delays.choosing import answerer_for


def table_of(*columns):
    zones = np.zeros(len(columns[0]), np.int64)
    return bytes(pack_tables(np.array(columns), zones, np.arange(2), np.zeros(1, np.int64), 1)[0])


@numba.njit
def unpack(table, columns):
    return unpack_table(table, columns, 0)


def columns_of(table, count):
    """None if it is damaged."""
    columns = np.empty((count, most_rows(table)), np.int64)
    rows = unpack(np.frombuffer(bytes(table), np.uint8), columns)
    return None if rows == DAMAGED else columns[:, :rows]


class MemoryCluster:
    def __init__(self, experiment, window, per_process, store, answers, requests):
        self.experiment, self.window, self.per_process, self.store = experiment, window, per_process, store
        self.answers, self.requests = answers, requests or all_requests(experiment)
        self.agents, self.in_flight, self.checkpoints, self.epoch = {}, [], [None], -1
        self.begin_epoch(None)

    def begin_epoch(self, checkpoint):
        """As the supervisor does: stations and old messages stay."""
        self.epoch += 1
        epoch = Epoch(self.epoch, checkpoint)
        fresh = state_machines(self.experiment, epoch, self.keep, self.window, self.per_process)
        self.agents = fresh | {name: agent for name, agent in self.agents.items() if name not in (UE, COLLECTOR)}
        self.in_flight += self.agents[UE].start()
        length = 97
        if self.answers is not None:  # As under `serve`: requests come a few at a time, and are answered when proved.
            length, self.source = (
                1 + self.epoch % 3,
                answerer_for(self.experiment, epoch.served, checkpoint and checkpoint.delay_model),
            )
            self.agents[UE].listener = lambda *proved: self.answers.extend(self.source.take(*proved))
        starts = range(epoch.served, self.requests.length, length)
        self.pieces = (self.requests.select(slice(start, start + length)) for start in starts)

    def keep(self, checkpoint):
        if self.store:
            self.store.save(checkpoint)
            checkpoint = self.store.latest("", print, self.experiment.radio)
        self.checkpoints.append(checkpoint)

    def crash(self, random):
        name = random.choice(list(self.agents))
        if name not in (UE, COLLECTOR):
            self.agents[name] = StationAgent(name, self.experiment.policy)
        if name in (UE, COLLECTOR) or random.random() < 0.5:  # Otherwise it died on another host, unseen.
            self.begin_epoch(random.choice(self.checkpoints[-2:]))


def run_in_memory(
    experiment,
    window=None,
    seed=0,
    faults=0.0,
    interrupt_at=None,
    crashes=0,
    per_process=1,
    store=None,
    answers=None,
    requests=None,
):
    random, cluster = Random(seed), MemoryCluster(experiment, window, per_process, store, answers, requests)
    in_flight = cluster.in_flight
    while not cluster.agents[COLLECTOR].finished:
        if crashes and random.random() < 0.02:
            crashes -= 1
            cluster.crash(random)
        if cluster.agents[UE].lost:
            cluster.begin_epoch(cluster.checkpoints[-1])
        ue = cluster.agents[UE]
        if ue.is_hungry and random.random() < 0.7:
            piece = next(cluster.pieces, None)
            in_flight += ue.supply(piece) if piece else ue.finish()
        if interrupt_at is not None and cluster.agents[COLLECTOR].tally.served >= interrupt_at:
            in_flight += ue.interrupt()
        ue.wants_reports |= random.random() < 0.02
        ue.wants_checkpoint |= bool(crashes) and random.random() < 0.1
        if answers is not None and (not in_flight or random.random() < 0.5):
            in_flight += ue.advance()
        if not in_flight:
            assert faults or ue.is_hungry, "the run stalled though nothing was lost"
            in_flight += ue.unanswered()
            continue
        position = random.randrange(len(in_flight)) if faults else 0
        recipient, message = in_flight[position] if random.random() < faults else in_flight.pop(position)
        if random.random() >= faults:
            in_flight += cluster.agents[recipient].receive(decode(encode(message)))
    if answers is not None:
        answers += cluster.source.pass_time(math.inf)
    return cluster.agents[COLLECTOR].outcome().with_stations()
