"""The protocol's state machines over a seeded network that loses, repeats and reorders messages."""

from random import Random

from cellcache.agents.messages import COLLECTOR, UE
from cellcache.agents.rehearsal import state_machines
from cellcache.agents.wire import decode, encode
from cellcache.traffic.workload import Playback


def run_in_memory(experiment, window=None, seed=0, faults=0.0, interrupt_at=None):
    random, agents = Random(seed), state_machines(experiment, window)
    ue, collector = agents[UE], agents[COLLECTOR]
    in_flight = [letter for agent in agents.values() for letter in agent.start()]
    pieces = (
        batch.select(slice(start, start + 97))
        for batch in Playback(experiment.workload)
        for start in range(0, batch.length, 97)
    )
    while not collector.finished:
        if ue.hungry and random.random() < 0.7:
            piece = next(pieces, None)
            in_flight += ue.supply(piece) if piece else ue.finish()
        if interrupt_at is not None and collector.tally.served >= interrupt_at:
            in_flight += ue.interrupt()
        ue.wants_reports |= random.random() < 0.02
        if not in_flight:
            assert faults or ue.hungry, "the run stalled though nothing was lost"
            in_flight += ue.resend()
            continue
        position = random.randrange(len(in_flight)) if faults else 0
        recipient, message = in_flight[position] if random.random() < faults else in_flight.pop(position)
        if random.random() >= faults:
            in_flight += agents[recipient].receive(decode(encode(message)))
    return collector.outcome()
