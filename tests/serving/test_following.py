"""Logs that are read while they are written."""

import gzip
import json
import subprocess
from pathlib import Path

import pytest
from followed_logs import KEYS, Reader, append, following, recorded, rows, whole_digest
from helpers import cli, settings
from live_clients import LOADED, replayed, stopped
from trace_samples import SAMPLES, trace_of

from cellcache import InputError
from cellcache.traffic.recording import RecordingFile
from cellcache.traffic.source import Log, Remarks


def test_a_pipe_is_served_as_it_comes_and_ends_the_run():
    with following("-", stdin=subprocess.PIPE) as live:
        for first in (0, 1, 2):
            live.process.stdin.write(rows(first, first + 1))
            live.process.stdin.flush()
            recorded(first + 1)
        live.process.stdin.write(rows(3, 2000)[:-1])
        assert replayed(live)["digest"] == whole_digest(rows(0, 2000))


def test_a_rotated_file_loses_no_row_through_a_kill():
    Path("log").write_text(rows(0, 500))
    with following("log") as live:
        recorded(500)
        Path("log").rename("log.1")
        append("log.1", rows(500, 600))
        recorded(600)
        subprocess.run(["kill", "-KILL", str(live.pid("ue"))], check=True)
        append("log", rows(600, 900) + "1700")
        recorded(900)
        result = stopped(live)
    assert (result["digest"], result["restarts"]) == (whole_digest(rows(0, 900)), 1)
    assert "no line end yet" in str(result["warnings"])


def test_whole_seconds_are_spread_under_load_and_bad_rows_end_the_run():
    Path("log").write_text("".join(f"{n // 5} {n} 500000\n" for n in range(500)))
    with following("log", *settings(LOADED)) as live:
        recorded(500)
        times = RecordingFile(Path("live/requests.recording")).read(0)["time"]
        assert len(set(times)) == 500 and times.astype(int).tolist() == [n // 5 for n in range(500)]
        append("log", "100 a b\n" * 10_000)
        status, result, errors = live.end()
    assert (status, result["state"]) == (2, "failed") and "log, line 501" in errors


def test_a_real_datastream_log_delivered_in_files(data):
    lines = gzip.decompress(data("traces/akamai_datastream2.json.gz").read_bytes()).splitlines(keepends=True)
    lines.sort(key=lambda line: float(json.loads(line)["reqTimeSec"]))
    Path("bucket").mkdir()
    with following("bucket", "--chunk", "1MB", "--hold-back", "0") as live:
        for first in range(0, 1000, 250):
            Path(f"bucket/{first:04}.gz").write_bytes(gzip.compress(b"".join(lines[first : first + 250])))
        recorded(8279)
        result = stopped(live)
    assert (result["total_requests"], result["requested_bytes"]) == (8279, 8_205_866_666)


@pytest.mark.parametrize(
    "name", [name for name, sample in SAMPLES.items() if isinstance(sample[1], str) and "a\nb" not in sample[1]]
)
def test_a_format_that_comes_a_few_bytes_at_a_time_reads_as_when_whole(name):
    _, text, *options = SAMPLES[name]
    options = options[0] if options else {}
    whole = trace_of(text, **options)
    Path("log").touch()
    reader, ids = Reader("log", **{f"traffic.{key}": value for key, value in options.items()}), []
    for start in range(0, len(content := text.encode() + b"\n"), 37):
        append("log", content[start : start + 37])
        ids += reader.news("ids")
    assert ids == Log.joined(list(whole.logs(Remarks()))).ids.tolist()


def test_a_folders_files_are_merged_and_a_half_written_one_is_waited_for():
    Path("in").mkdir()
    reader, late = Reader("in"), gzip.compress(b"7 a 5\n8 a 5")
    assert reader.news() == []
    append("in/b", "1 a 5\n4 a 5\n")
    append("in/a.gz", gzip.compress(b"2 a 5\n3 a 5\n5 a 5\n"))
    append("in/c.gz.part", late[:-4])
    assert reader.news() == [1, 2, 3, 4, 5]
    append("in/c.gz.part", late[-4:])
    assert reader.news() == [7, 8]
    Path("in/c.gz.part").rename("in/c.gz")
    append("in/a.gz", gzip.compress(b"9 a 5\n"))
    assert reader.news() == [9] and reader.news() == []


def test_dates_that_show_their_order():
    append("log", "time,id,size\n15/01/2024 10:00:00,a,5\n")
    assert Reader("log").news() == [1705312800]


def test_a_pipe_with_no_requests_is_bad_input():
    ended = cli("run", "--trace", "-", "--follow", *settings(KEYS), input="time,id,size\n")
    assert ended.returncode == 2 and "no requests" in ended.stderr


def test_a_binary_trace_is_refused():
    append("log", bytes(240))
    with pytest.raises(InputError, match="lines of text"):
        Reader("log").news()
