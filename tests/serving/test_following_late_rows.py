"""`--hold-back`: a folder that is followed gives the figures of the finished folder."""

import gzip
import json
import re
from pathlib import Path
from random import Random

import pytest
from followed_logs import KEYS, Reader, append, following, recorded
from helpers import cli, live_run, plain_lru, settings
from live_clients import LOADED, stopped
from trace_samples import START, trace_of

from cellcache import InputError, load_scenario, simulate
from cellcache.serving.following import follower, holding
from cellcache.serving.following.follower import hold_back_for
from cellcache.traffic.source import Log, Remarks

SLOW_POLICY = """
import time
from cellcache import policy

@policy("slow")
class Slow:
    def react(self, station, request):
        time.sleep(0.011)
"""


def deliveries(decimals=3, disorder=0):
    """Names and contents of DataStream's files, as they arrive. Four uploaders each send one a minute."""
    random = Random(1)
    files = []
    for uploader in range(4):
        for minute in range(8):
            begins = START + 60 * minute + 20 * (uploader % 3)
            times = sorted(begins + random.uniform(0, 60) for _ in range(30))
            lines = (
                {"reqTimeSec": f"{time - random.uniform(0, disorder):.{decimals}f}", "statusCode": "200"}
                | {"reqHost": "h", "reqPath": f"f{random.randrange(40)}", "objSize": "500000"}
                for time in times
            )
            content = gzip.compress("".join(json.dumps(line) + "\n" for line in lines).encode())
            files.append((begins + random.uniform(0, 30), f"ak-{random.randrange(10**6):06}-{begins}-ds.gz", content))
    return [(name, content) for _, name, content in sorted(files)]


def delivered(reader, files, folder="in"):
    """The ids that come of files which arrive one at a time, up to a stop."""
    ids = []
    for name, content in files:
        append(Path(folder, name), content)
        ids += reader.news("ids")
    return ids + reader.rest("ids")


def late_note(reader):
    return reader.remarks.notes.get("late", "")


def finished_ids(name, **options):
    return Log.joined(list(trace_of(None, name, **options).logs(Remarks()))).ids.tolist()


@pytest.fixture(autouse=True)
def folder(in_scratch_folder):
    Path("in").mkdir()


@pytest.mark.parametrize("decimals", [3, pytest.param(0, marks=pytest.mark.long)])
def test_with_no_option_overlapping_uploads_give_the_finished_folders_delay(decimals):
    keys = LOADED | {"network.capacity": "5 MB"}
    files = deliveries(decimals)
    with following("in", *settings(keys)) as live:
        for name, content in files[:-6]:
            append(Path("in", name), content)
        recorded(1)  # So the last files come after rows that they overlap have been read.
        for name, content in files[-6:]:
            append(Path("in", name), content)
        result = stopped(live)
    finished = simulate(load_scenario(trace="in", policy="lru-one", overrides=KEYS | keys))
    assert (result["total_requests"], result["digest"]) == (960, finished.digest)
    assert result["mean_delay_s"] == pytest.approx(finished.mean_delay_s, rel=1e-6)
    assert sorted(result["warnings"]) == sorted(finished.warnings)


@pytest.mark.long
def test_a_stop_serves_the_held_rows_however_long_that_takes():
    """They take over 20 s, and a stop that makes no progress is given 15."""
    Path("slow.py").write_text(SLOW_POLICY)
    append("in/a", "".join(f"{number / 100} {number} 5\n" for number in range(2000)) + "300.5 0 5\n")
    keys = plain_lru("1 MB")
    options = settings({key: value for key, value in keys.items() if key.startswith("network")})
    with live_run("--trace", "in", "--follow", "--policy", "slow.py", "--window", 20, *options) as live:
        recorded(1)
        live.process.terminate()
        status, result, errors = live.end(seconds=120)
    assert (status, result["state"], result["total_requests"]) == (0, "done", 2001), errors


@pytest.mark.parametrize("disorder", [0, 5])
@pytest.mark.parametrize("decimals", [3, 0])
def test_rows_leave_in_the_finished_folders_order(decimals, disorder):
    reader = Reader("in", 120)
    assert delivered(reader, deliveries(decimals, disorder)) == finished_ids("in")
    assert late_note(reader) == ""


def test_growing_files_keep_their_own_order_across_looks():
    reader = Reader("in", 10)
    for name, text in [("b", "1 a 5\n6 b 5\n"), ("a", "2 c 5\n"), ("b", "3 d 5\n"), ("a", "4 e 5\n6 f 5\n")]:
        append(f"in/{name}", text)
        assert reader.news() == []
    assert reader.rest("ids") == finished_ids("in")


def test_the_note_names_the_shortest_hold_that_suffices():
    def note_with(seconds):
        Path(folder := f"in{seconds}").mkdir()
        reader = Reader(folder, seconds)
        is_in_order = delivered(reader, deliveries(), folder) == finished_ids(folder)
        return late_note(reader), is_in_order

    note, is_in_order = note_with(20)
    enough = int(re.search(r'--hold-back "(\d+) s" would have sufficed', note)[1])
    assert not is_in_order and 60 <= enough <= 90
    assert note_with(enough) == ("", True)


def test_a_backlog_passes_at_once_but_for_its_end():
    append("in/a", "".join(f"{time} a 5\n" for time in range(1000)))
    reader = Reader("in", 100)
    assert reader.news() == list(range(899))
    assert reader.news() == []
    assert reader.rest() == list(range(899, 1000))


def test_a_silence_lets_all_rows_go_and_counts_towards_the_hold_that_would_have_sufficed(monkeypatch):
    append("in/a", "1 a 5\n9 a 5\n")
    reader = Reader("in", 60)
    assert reader.news() + reader.news() == []
    clock = follower.time.monotonic
    monkeypatch.setattr(follower.time, "monotonic", lambda: clock() + 1000)
    assert reader.news() == [1, 9]
    append("in/b", "5 a 5\n")
    assert reader.rest() == [5]
    assert re.search(r'1 of 3 rows came too late.*--hold-back "1\d\d\d s"', late_note(reader))


def test_a_folder_that_was_finished_long_ago_is_not_waited_for(monkeypatch):
    append("in/a", "1 a 5\n9 a 5\n")
    clock = follower.time.time
    monkeypatch.setattr(follower.time, "time", lambda: clock() + 1000)
    reader = Reader("in", 600)
    assert reader.news() + reader.news() == [1, 9]


def test_the_rows_held_are_bounded_and_the_note_says_if_that_mattered(monkeypatch):
    monkeypatch.setattr(holding, "MOST_HELD", 100)
    append("in/a", "".join(f"{time} a 5\n" for time in range(500)))
    reader = Reader("in", 1000)
    assert reader.news() == list(range(410)) and late_note(reader) == ""
    append("in/b", "7 a 5\n")
    assert sorted(reader.rest()) == [7, *range(410, 500)]
    assert "run the finished log" in late_note(reader) and "sufficed" not in late_note(reader)


def test_a_stop_in_a_backlog_and_a_bad_file_lose_no_held_row():
    append("in/a", "1 a 5\n2 a 5\n")
    stopped_early = Reader("in", 60)
    failing = Reader("in", 60)
    assert stopped_early.news() + failing.news() == []
    append("in/a", "3 a 5\n")
    stopped_early.follower.served(-(10**9))  # The cluster is far behind.
    assert stopped_early.rest() == [1, 2] and "before it had caught up" in str(stopped_early.remarks.notes)
    append("in/b", bytes(240))
    logs = failing.follower.logs(Remarks())
    assert next(logs).times.tolist() == [1, 2]
    with pytest.raises(InputError, match="lines of text"):
        next(logs)


def test_a_single_file_is_sorted_only_if_a_hold_is_asked_for():
    append("log", "1 a 5\n5 b 5\n3 c 5\n20 d 5\n")
    assert Reader("log").news() == [1, 5, 3, 20]
    reader = Reader("log", 10)
    assert (reader.news(), reader.rest()) == ([1, 3, 5], [20])


def test_rows_with_no_times_are_not_held():
    append("in/a", "id,size\na,5\nb,6\n")
    assert Reader("in", 60).news("sizes") == [5, 6]


@pytest.mark.parametrize(
    ("trace", "order", "option", "seconds"),
    [
        ("in", "auto", None, 300),
        ("in/*.gz", "auto", None, 300),
        (["log", "log"], "auto", None, 300),
        ("in", "file", None, 0),
        ("log", "auto", None, 0),
        ("-", "auto", None, 0),
        ("in", "auto", "0", 0),
        ("log", "auto", "1.5 min", 90),
    ],
)
def test_the_hold_for_a_trace(trace, order, option, seconds):
    Path("log").touch()
    traffic = load_scenario({"traffic": {"trace": trace, "order": order}}, _is_live=True).traffic
    assert hold_back_for(traffic, option) == seconds


@pytest.mark.parametrize(
    ("order", "option", "message"),
    [("auto", "90", "needs a unit"), ("auto", "-1 s", "negative"), ("file", "9 s", "Drop one")],
)
def test_a_bad_hold_is_refused(order, option, message):
    with pytest.raises(InputError, match=f"--hold-back.*{message}"):
        hold_back_for(load_scenario({"traffic": {"trace": "in", "order": order}}, _is_live=True).traffic, option)


def test_a_hold_needs_follow():
    ended = cli("run", "--hold-back", "90 s")
    assert ended.returncode == 2 and "Add --follow" in ended.stderr


@pytest.mark.parametrize("trace", ["in", "in/log"])
def test_the_note_on_disorder_does_not_advise_order_time(trace):
    append("in/log", "".join(f"{1000 - time} a 5\n" for time in range(1000)))
    reader = Reader(trace, **{"traffic.columns": "time=1,id=2,size=3"})
    reader.news()
    note = reader.follower._remarks.notes["order"]
    assert "--hold-back" in note and "--order" not in note


@pytest.mark.long
def test_a_followed_run_advises_no_option_that_it_refuses():
    times = Random(1).sample(range(1000), 200)
    text = "".join(f"{time + 0.5} {time % 7} 5\n" for time in times)
    command = ["run", "--trace", "-", "--follow", "--json", *settings(KEYS | LOADED)]
    refused = cli(*command, input=text)
    assert refused.returncode == 2 and "jumps about" in refused.stderr and "--order" not in refused.stderr
    columns = " ".join(refused.stderr.split()).rpartition("--columns ")[2].rstrip(".")
    ended = cli(*command, "--columns", columns, input=text)
    notes = " ".join([*json.loads(ended.stdout)["warnings"], ended.stderr])
    assert "far from time order" in notes and "would have sufficed" in notes
    assert "--order" not in notes and "traffic.rate" not in notes
