"""Outages that start and end at times on the traffic's clock."""

import signal
from pathlib import Path

import pytest
from helpers import all_requests, busy_scenario

from cellcache import InputError, Interrupted, load_scenario, resume, run, simulate
from cellcache.experiment.preparing import prepare
from cellcache.observer import Observer
from cellcache.settings.clock import clock_time


def scenario_with(start, end=None, **keys):
    outage = {"station": 0, "start": start, "cache": "lose"} | ({"end": end} if end else {})
    return busy_scenario("lru-all", outages=[outage], **{"traffic__rate": 0.01} | keys)


def span(scenario):
    (outage,) = prepare(scenario).outages
    return outage.start, outage.end


@pytest.mark.parametrize("seconds", [0, 12.5, 100, 3593, 72_000, 244_830])
def test_each_form_that_a_summary_prints_is_read(seconds):
    assert scenario_with(clock_time(seconds)).outages[0].start.seconds == seconds


def test_times_give_the_result_of_their_requests_numbers_and_are_stored_as_times():
    timed = scenario_with("20:00", "1 d 2:00:01", traffic__arrivals="even")
    assert span(timed) == (720, 937)
    assert simulate(timed, out="out").digest == simulate(scenario_with(720, 937, traffic__arrivals="even")).digest
    assert load_scenario("out/scenario.toml").outages == timed.outages
    assert span(scenario_with("720", "1 d 2:00", traffic__arrivals="even")) == (720, 936)


def test_a_time_follows_random_arrivals_and_the_daily_cycle_over_several_batches():
    keys = {"requests": 100_000, "traffic__rate": 1, "traffic__arrivals": "poisson", "traffic__peak": 1.8}
    experiment = prepare(scenario_with("2:00", "22:00", **keys))
    times = all_requests(experiment).times
    assert experiment.outages[0][1:3] == ((times < 7200).sum(), (times < 79_200).sum())


def test_a_traces_clock_starts_at_its_first_request_and_never_goes_back():
    Path("trace").write_text("".join(f"{1_700_000_000 + time} a 1\n" for time in (0, 30, 60, 59, 90, 120, 150)))
    outage = {"station": 0, "start": "0:01", "end": "0:02"}
    scenario = load_scenario({"network": {"stations": [[0, 0]], "ues": 1}, "outages": [outage]}, trace="trace")
    assert span(scenario) == (2, 5)
    assert any("count from the trace's first request" in warning for warning in prepare(scenario).warnings)


@pytest.mark.parametrize(
    ("start", "end", "advice"),
    [
        ("8pm", None, 'Write it like 1000, "20:00"'),
        ("20:61", None, "no time"),
        ("22:00", "2:00", "1 d 2:00"),
        ("9 d 0:00", None, "start: 9 d 0:00 is after the traffic, whose clock runs from 0 to 3 d 11:18:20"),
        ("1:00", "9 d 0:00", "leave the end out"),
        ("20:00", 5, "covers no request"),
        ("1 s", "2 s", "covers no request"),
    ],
)
def test_a_time_that_cannot_work_is_refused(start, end, advice):
    with pytest.raises(InputError, match=advice):
        prepare(scenario_with(start, end, traffic__arrivals="even"))


def test_a_live_run_refuses_times():
    scenario = load_scenario({"outages": [{"station": 0, "start": "1:00"}]}, trace="requests.recording", _is_live=True)
    with pytest.raises(InputError, match="a live run cannot know which request"):
        prepare(scenario, is_live=True)


class Impatient(Observer):
    sent = False

    def progress(self, served, expected):
        if served and not self.sent:
            self.sent = True
            signal.raise_signal(signal.SIGINT)


@pytest.mark.long
def test_a_resumed_cluster_has_the_simulators_outage():
    scenario = scenario_with("10 s", "20 s", traffic__rate=100)
    with pytest.raises(Interrupted):
        run(scenario, out="out", pace=1, stations_per_process=10, _observer=Impatient())
    assert resume("out", stations_per_process=10).digest == simulate(scenario).digest
