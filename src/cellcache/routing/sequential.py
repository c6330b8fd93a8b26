"""A routing run in one process."""

import time
from collections.abc import Callable
from contextlib import suppress
from typing import Any

from cellcache.errors import InputError
from cellcache.observer import Observer, stop_requests
from cellcache.results.outcome import Outcome
from cellcache.routing.cell import Cell
from cellcache.routing.controller import Start, control
from cellcache.routing.experiment import RoutingExperiment
from cellcache.routing.ledger import Ledger
from cellcache.routing.messages import COLLECTOR, UE
from cellcache.routing.network import Router, Sample
from cellcache.routing.routers.programs import Routes, route
from cellcache.routing.users import Users


def route_sequentially(
    experiment: RoutingExperiment, observer: Observer, solve: Callable[[Router, Sample], Routes] = route
) -> Outcome:
    ledger, started = Ledger(experiment), time.perf_counter()
    parties: dict[str, Any] = {f"station-{station}": Cell() for station in range(len(experiment.room))}
    parties |= {UE: Users(experiment), COLLECTOR: ledger}
    conversation = control(experiment, Start(), solve)
    try:
        with stop_requests() as interruptions, suppress(StopIteration):
            questions = next(conversation)
            while not interruptions:
                questions = conversation.send([parties[name].answer(question) for name, question in questions.items()])
                observer.progress(ledger.totals.requests, experiment.expected_requests)
    except InputError as error:
        return ledger.outcome("failed", time.perf_counter() - started).failed(str(error), bad_input=True)
    return ledger.outcome("done" if ledger.is_complete else "interrupted", time.perf_counter() - started)
