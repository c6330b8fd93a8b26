"""A routing run in one process, where asking a party is a call of its `answer`."""

import time
from contextlib import suppress
from typing import Any

from cellcache.errors import InputError
from cellcache.observer import Observer, stop_requests
from cellcache.results.outcome import Outcome
from cellcache.routing.cell import Cell
from cellcache.routing.controller import Solver, Start, control
from cellcache.routing.experiment import RoutingExperiment
from cellcache.routing.ledger import Ledger
from cellcache.routing.messages import COLLECTOR, UE, station_names
from cellcache.routing.routers.choosing import route
from cellcache.routing.users import Users


def route_sequentially(experiment: RoutingExperiment, observer: Observer, solve: Solver = route) -> Outcome:
    """Simulate the experiment. Tests and benchmarks pass a `solve` of their own, to see each event's sample."""
    ledger = Ledger(experiment)
    started = time.perf_counter()
    parties: dict[str, Any] = {name: Cell() for name in station_names(experiment.stations)}
    parties[UE] = Users(experiment)
    parties[COLLECTOR] = ledger

    conversation = control(experiment, Start(), solve)
    try:
        with stop_requests() as interruptions, suppress(StopIteration):  # That is how the conversation ends.
            questions = next(conversation)
            while not interruptions:
                answers = [parties[name].answer(question) for name, question in questions.items()]
                questions = conversation.send(answers)
                observer.progress(ledger.totals.requests, experiment.expected_requests)
    except InputError as error:
        outcome = ledger.outcome("failed", time.perf_counter() - started)
        return outcome.failed(str(error), bad_input=True)
    state = "done" if ledger.is_complete else "interrupted"
    return ledger.outcome(state, time.perf_counter() - started)
