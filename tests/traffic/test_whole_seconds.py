"""Which requests of a trace are spread over their seconds."""

from pathlib import Path

import numpy as np
import pytest
from helpers import all_requests

from cellcache import load_scenario, simulate
from cellcache.experiment.preparing import prepare
from cellcache.scenarios.loading import open_trace
from cellcache.serving.following.writer import Writer
from cellcache.traffic.arrival_times import SPREAD_NOTE, within_seconds
from cellcache.traffic.recording import Recorder, RecordingFile
from cellcache.traffic.source import Log, Remarks
from cellcache.traffic.whole_seconds import Opening, SecondSpreader

LOADED = {"delay.model": "loaded", "network.stations": [[0, 0]], "network.ues": 1, "network.capacity": "1 files"}
ROWS = 3000
FINE = np.random.default_rng(1).exponential(1 / 20, ROWS).cumsum().round(3)
WHOLE = np.floor(FINE)
MIDDLE = int(WHOLE.searchsorted(70))
COARSE_FIRST = np.concatenate([WHOLE[:MIDDLE], FINE[MIDDLE:]])
FINE_FIRST = np.concatenate([FINE[:MIDDLE], WHOLE[MIDDLE:]])
SPREAD = within_seconds(WHOLE, 1, 0)


def scenario_of(times, policy="lru-all", keys=None):
    Path("trace.csv").write_text("time,object,size\n" + "".join(f"{1000 + t:.3f},a,1000\n" for t in times))
    return load_scenario(trace="trace.csv", policy=policy, overrides=LOADED | (keys or {}))


def made(times, policy="lru-all", keys=None):
    requests = all_requests(prepare(scenario_of(times, policy, keys)))
    return requests.times if requests.made is None else requests.made


@pytest.mark.parametrize("policy", ["lru-all", "greedy-ad"])
@pytest.mark.parametrize("row", [0, 5, MIDDLE + 3, ROWS - 1])
def test_a_stray_fraction_changes_no_requests_time(row, policy):
    times = WHOLE.copy()
    times[row] += 0.5
    assert (made(times, policy) == SPREAD).all()


def test_only_the_coarse_part_is_spread():
    assert made(COARSE_FIRST) == pytest.approx(np.concatenate([SPREAD[:MIDDLE], FINE[MIDDLE:]]))
    assert made(FINE_FIRST) + FINE[0] == pytest.approx(np.concatenate([FINE[:MIDDLE], SPREAD[MIDDLE:]]))


@pytest.mark.parametrize("times", [FINE, FINE.round(1), np.repeat((FINE * 50).round(1), 2), np.arange(100.0)])
def test_fine_times_and_lone_requests_are_left_as_they_are(times):
    requests = all_requests(prepare(scenario_of(times)))
    assert (requests.made == requests.times).all()


@pytest.mark.parametrize("offset", [0, 0.5])
def test_a_trace_in_whole_seconds_is_spread_from_its_quiet_start(offset):
    times = np.concatenate([np.arange(100.0), 100 + WHOLE])
    assert (made(times + offset) == within_seconds(times, 1, 0)).all()
    assert (made(times + offset, keys={"traffic.requests": 50}) == within_seconds(times, 1, 0)[:50]).all()


@pytest.mark.parametrize("seed", range(20))
def test_batches_change_no_requests_time(seed):
    random = np.random.default_rng(seed)
    times = random.exponential(random.choice([0.1, 1]), 1000).cumsum().round(1)
    is_coarse = np.repeat(random.random(5) < 0.7, 200) & (random.random(1000) < 0.95)
    times = np.where(is_coarse, np.floor(times), times)

    def in_batches(cuts):
        spreader = SecondSpreader(seed, Opening(shares_seconds=False))
        parts = [spreader.add(batch).made for batch in np.split(times, cuts)]
        return np.concatenate([*parts, spreader.flush().made])

    at_once = in_batches([])
    assert (in_batches(np.arange(1, 1000)) == at_once).all()
    assert (in_batches(np.unique(random.integers(1, 1000, 30))) == at_once).all()


def followed(times, keys=None, rows_at_once=7, pause_after=None):
    """The times in a followed log's recording, and the notes."""
    scenario = scenario_of(times, keys=keys)
    recording = RecordingFile(Path("requests.recording"))
    recording.create()
    remarks = Remarks()
    writer = Writer(prepare(scenario), Recorder(recording), scenario.traffic, remarks)
    log = Log.joined(list(open_trace(scenario.traffic).logs(Remarks())))
    for first in range(0, len(times), rows_at_once):
        writer.add(log.select(slice(first, first + rows_at_once)))
        if first + rows_at_once == pause_after:
            writer.flush(after=0)
            assert writer.recorded == pause_after
        if writer.is_full:
            break
    writer.flush()
    return recording.read(0)["time"], list(remarks.notes.values())


def with_stray(row, step=0.5):
    times = WHOLE.copy()
    times[row] += step
    return times


QUIET_START = np.concatenate([np.arange(100.0), 100 + WHOLE])
FOLLOWED = {
    "whole": (WHOLE, None),
    "fine": (FINE, None),
    "coarse first": (COARSE_FIRST, None),
    "fine first": (FINE_FIRST, None),
    "first row stray": (with_stray(0), None),
    "early stray": (with_stray(5), None),
    "late row": (with_stray(MIDDLE + 3, -4), None),
    "quiet start": (QUIET_START, None),
    "lone requests": (np.arange(100.0), None),
    "limit within a second": (WHOLE, {"traffic.requests": MIDDLE + 3}),
}


@pytest.mark.parametrize(("times", "keys"), FOLLOWED.values(), ids=FOLLOWED)
def test_a_followed_log_has_the_times_and_the_note_of_the_finished_one(times, keys):
    recorded, notes = followed(times, keys)
    finished = np.maximum.accumulate(made(times, keys=keys))
    assert recorded - recorded[0] == pytest.approx(finished - finished[0], abs=1e-9)
    assert notes == [each for each in simulate(scenario_of(times, keys=keys)).warnings if "whole seconds" in each]


def test_a_pause_in_a_quiet_start_changes_no_requests_time():
    recorded, _ = followed(QUIET_START, pause_after=7)
    assert recorded - 1000 == pytest.approx(made(QUIET_START), abs=1e-9)


def test_a_log_that_never_shares_a_second_is_not_held_back_for_good(monkeypatch):
    monkeypatch.setattr("cellcache.serving.following.moments._OPENING_WAITS", 0)
    scenario = scenario_of(np.arange(100.0))
    recording = RecordingFile(Path("requests.recording"))
    recording.create()
    writer = Writer(prepare(scenario), Recorder(recording), scenario.traffic, Remarks())
    writer.add(next(open_trace(scenario.traffic).logs(Remarks())))
    assert recording.length == 99


def test_a_note_says_what_was_spread():
    def notes(times, keys=None):
        return [each for each in simulate(scenario_of(times, keys=keys)).warnings if "whole seconds" in each]

    assert notes(WHOLE) == notes(COARSE_FIRST, {"traffic.requests": MIDDLE}) == [SPREAD_NOTE]
    assert notes(FINE) == []
    (note,) = notes(COARSE_FIRST)
    assert note.startswith(f"{MIDDLE:,} of 3,000 requests")


def test_a_stray_fraction_does_not_make_the_times_exact_in_the_papers_model():
    times = np.append(WHOLE, WHOLE[-1] + 0.5)
    roundings = [prepare(scenario_of(each, keys={"delay.model": "papers"})).time_rounding for each in (times, FINE)]
    assert roundings == [1, 0]


def test_a_note_says_when_the_unit_of_time_changes_part_way():
    Path("trace.csv").write_text("time,object,size\n1700000000,a,5\n1700000001,a,5\n1700000002500,a,5\n")
    assert "unit changes part-way" in " ".join(simulate(load_scenario(trace="trace.csv")).warnings)
