"""Seeded schedules of loss, repeats, reordering and crashes, each held against the simulator."""

import math
import os
from pathlib import Path
from random import Random

import numpy as np
import pytest
from helpers import PLAIN_POLICY, POLICIES, all_requests, figures
from hypothesis import given, seed, settings
from hypothesis import strategies as st
from memory_cluster import run_in_memory
from strategies import scenarios

from cellcache import load_scenario
from cellcache.delays.choosing import answerer_for
from cellcache.experiment.preparing import prepare
from cellcache.observer import Observer
from cellcache.policies.hosting import host_stations
from cellcache.simulation.simulator import run_sequentially
from cellcache.traffic.workload import Playback

SCHEDULES = int(os.environ.get("SCHEDULES", 200))
IS_LONG = SCHEDULES > 10_000  # Runs are then smaller, and UEs stand still: many zones only slow each briefing.
FOR_EACH_SCENARIO = 50 if IS_LONG else 4
KINDS = ["run"] * 6 + ["serve"] * 2 + ["plain", "plain serve"]


def true_answers(experiment):
    group = host_stations(experiment.stations, experiment.radio, experiment.policy, experiment.tuning)
    source = answerer_for(experiment)
    news = [each for batch in Playback(experiment.workload) for each in source.take(batch, *group.serve(batch))]
    return {each.number: each for each in news + source.pass_time(math.inf) if each.is_final}


@pytest.mark.slow
@pytest.mark.parametrize(("part", "kind"), list(enumerate(KINDS)))
def test_schedules(part, kind, monkeypatch):
    monkeypatch.setattr(
        "cellcache.delays.loaded.periods._FIRST_LENGTH", 1.0
    )  # Or most of the time goes on empty periods.
    Path("plain.py").write_text(PLAIN_POLICY)
    serves, wanted, done = "serve" in kind, SCHEDULES // len(KINDS), []

    @seed(part)
    @settings(max_examples=wanted // FOR_EACH_SCENARIO)
    @given(
        scenarios(
            POLICIES,
            st.integers(1, 3 if IS_LONG else 5),
            st.integers(1, (12 if IS_LONG else 40) if kind == "run" else 6),
            with_outages=not serves,
            moving=not IS_LONG,
        ),
        st.integers(0, 10**9),
    )
    def hold_against_the_simulator(scenario, first):
        experiment = prepare(load_scenario(scenario, policy="plain.py" if "plain" in kind else None))
        expected, truth = run_sequentially(experiment, Observer()), true_answers(experiment) if serves else {}
        requests = all_requests(experiment)
        for number in range(first, first + FOR_EACH_SCENARIO):
            choose, answers = Random(number).choice, [] if serves else None
            faults = {"faults": choose([0.1, 0.25, 0]), "crashes": choose([1, 3, 0]), "per_process": choose([1, 1, 2])}
            found = run_in_memory(
                experiment, choose([1, 7, 7, 40, None, None]), number, **faults, answers=answers, requests=requests
            )
            assert figures(found.result) == figures(expected.result)
            assert repr(found.intervals) == repr(expected.intervals)
            final = [answer for answer in answers or [] if answer.is_final]
            assert {answer.number for answer in final} == truth.keys()
            for answer in final:  # One that was under way at a checkpoint has forgotten its holders.
                assert answer.holders in (truth[answer.number].holders, None)
                np.testing.assert_equal(answer.delay, truth[answer.number].delay)
            done.append(number)

    hold_against_the_simulator()
    assert len(done) == wanted
