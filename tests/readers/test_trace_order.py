"""Several files are merged by time, and `--order time` sorts every row."""

import gzip
import heapq
import json
import random
import resource
from pathlib import Path

import pytest
from helpers import cli, plain_lru
from hypothesis import given, settings
from hypothesis import strategies as st
from trace_samples import INPUTS, info, notes, read, trace_of

from cellcache import InputError, load_scenario, run, simulate
from cellcache.files import compression
from cellcache.readers.traces import trace
from cellcache.readers.traces.order import merging, sorting
from cellcache.traffic.source import Remarks

WRITERS = {
    "digits": ("", "{} {} 5\n"),
    "csv": ("time,id,size\n", "{},{},5\n"),
    "json": ("", '{{"ts": {}, "key": {}, "size": 5}}\n'),
    "w3c": ("#Version: 1.0\n#Fields: time id sc-status sc-bytes\n", "{}\t{}\t200\t5\n"),
}


def hits(name, capacity, **keys):
    overrides = plain_lru(capacity) | {f"traffic.{key}": value for key, value in keys.items()}
    return simulate(load_scenario(trace=INPUTS / name, overrides=overrides))


def write_files(files, form="digits", folder="logs"):
    """Each file is a list of times. A row's id is its number over all files, from 1."""
    Path(folder).mkdir(exist_ok=True)
    for old in Path(folder).iterdir():
        old.unlink()
    (head, line), numbers = WRITERS[form], iter(range(1, 10**9))
    rows = [[(time, next(numbers)) for time in times] for times in files]
    for index, each in enumerate(rows):
        Path(folder, f"{index:06}").write_text(head + "".join(line.format(*row) for row in each))
    return rows


def ids(**options):
    return [each for log in trace_of(None, "logs", **options).logs(Remarks()) for each in log.ids.tolist()]


def merged(rows):
    by_start = sorted(filter(None, rows), key=lambda each: min(time for time, _ in each[:3]))
    return [number for _, number in heapq.merge(*by_start, key=lambda row: row[0])]


def test_a_datastream_folder():
    found = info(None, INPUTS / "datastream-folder")
    assert (found.requests, found.objects, found.files) == (2400, 405, 20)
    result = hits("datastream-folder", "20 MB")
    assert result.hits == 1995 and ["verification" in warning for warning in result.warnings] == [True]


def test_servers_that_log_the_same_hours():
    assert hits("edge-servers", "4 kB").hits == 24
    by_name = hits("edge-servers", "4 kB", order="file")
    assert by_name.hits == 0 and "--order time" in by_name.warnings[0]


def test_rows_sorted_by_user():
    keys = {"columns": "id=movieId", "size": "1 kB"}
    assert "--order time" in " ".join(hits("ratings-by-user.csv", "3 files", **keys).warnings)
    ordered = hits("ratings-by-user.csv", "3 files", order="time", **keys)
    assert ordered.hits == 16 and "--order" not in " ".join(ordered.warnings)


def test_rotated_logs_that_share_a_second():
    Path("logs").mkdir()
    Path("logs/access.log").write_text("86400 3 5\n86401 4 5\n")
    Path("logs/access.log.1.gz").write_bytes(gzip.compress(b"100 1 5\n86400 2 5\n"))
    assert ids() == [1, 2, 3, 4] and notes(None, name="logs") == ""


@pytest.mark.parametrize("form", WRITERS)
@settings(max_examples=25)
@given(st.lists(st.lists(st.integers(10**9, 10**9 + 30), max_size=40), min_size=2, max_size=8), st.data())
def test_the_merge_is_a_plain_heap_merge_at_any_limits(form, files, choices):
    rows = write_files([*files, [10**9 + 15]], form)
    with pytest.MonkeyPatch.context() as patch:
        for module, name, values in [
            (compression, "CHUNK", [150, 1 << 20]),
            (trace, "_SMALL_FILES", [0, 400, 1 << 18]),
            (merging, "BATCH", [1, 20]),
            (merging, "MOST_OPEN", [1, 16]),
            (merging, "MOST_HELD", [10, 1 << 20]),
            (sorting, "SORTED_IN_MEMORY", [30, 1 << 18]),
        ]:
            patch.setattr(module, name, choices.draw(st.sampled_from(values)))
        assert ids() == merged(rows)
        times = {number: time for each in rows for time, number in each}
        in_order = ids(order="time")
    assert sorted(in_order) == sorted(times) and [times[n] for n in in_order] == sorted(times.values())


def test_a_sort_past_memory_is_stable_and_leaves_nothing(monkeypatch, tmp_path):
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path))
    draw = random.Random(1)
    (rows,) = write_files([[draw.randrange(1000) for _ in range(2 * sorting.SORTED_IN_MEMORY)]])
    assert ids(order="time") == [number for _, number in sorted(rows)]
    assert [path.name for path in tmp_path.iterdir()] == ["logs"]
    scenario = load_scenario(trace="logs", overrides={"traffic.order": "time", "traffic.requests": 20_000})
    assert run(scenario).digest == simulate(scenario).digest


def test_files_are_opened_only_when_their_time_comes():
    write_files([range(10**9 + start, 10**9 + start + 50_000) for start in (100_000, 50_000, 0, 150_000)])
    logs = trace_of(None, "logs").logs(Remarks())
    assert next(logs).ids[0] == 100_001
    Path("logs/000003").unlink()
    with pytest.raises(InputError, match="000003"):
        list(logs)


def test_more_overlapping_files_than_may_be_open():
    rows = write_files([range(10**9 + server, 10**9 + 1_600_000, 100) for server in range(80)])

    def few_files():
        resource.setrlimit(resource.RLIMIT_NOFILE, (40, 40))

    assert cli("trace", "convert", "logs", "all.tr", preexec_fn=few_files).returncode == 0
    assert [int(line.split()[1]) for line in Path("all.tr").read_text().splitlines()] == merged(rows)


@pytest.mark.parametrize("form", WRITERS)
@pytest.mark.slow
def test_thousands_of_tiny_files_and_the_place_of_a_fault_in_one(form):
    starts = random.Random(2).sample(range(3000), 3000)
    rows = write_files([[start, start + 2] for start in starts], form)
    assert ids() == merged(rows)
    head, line = WRITERS[form]
    Path("logs/001234").write_text(head + line.format(7, 1) + line.format('"soon"', 1))
    assert f"logs/001234, line {head.count(chr(10)) + 2}: the first row" in notes(None, name="logs")


def test_files_of_different_formats_and_column_orders_merge():
    Path("logs").mkdir()
    for name, text in {"a": "time,id,size\n2,2,5\n", "b": "id,size,time\n1,5,1\n", "c": "3 3 5\n", "d": ""}.items():
        Path("logs", name).write_text(text)
    assert ids() == [1, 2, 3]


def test_notes_on_how_files_fit_together():
    write_files([[0, 5], [0, 7]])
    assert "--order file" in notes(None, name="logs") and notes(None, name="logs", order="file").count("--order") == 1
    write_files([[10**9, 10**9 + 1]])
    Path("logs/copy.gz").write_bytes(gzip.compress(Path("logs/000000").read_bytes()))
    assert "same rows" in notes(None, name="logs")
    for name in ("000000", "copy.gz"):
        Path("logs", name).write_text("a\nb\n")
    assert "name order" in notes(None, name="logs")
    with pytest.raises(InputError, match="--order time needs times"):
        read(trace_of(None, "logs", order="time"))


def test_slight_disorder_gets_no_note():
    draw = random.Random(3)
    assert notes("".join(f"{time + draw.randrange(20)} {time % 7} 5\n" for time in range(5000))) == ""


@pytest.mark.parametrize("engine", ["simulate", "run"])
def test_disorder_late_in_a_trace_reaches_the_result(engine):
    Path("log").write_text("".join(f"{time} 1 5\n" for time in [*range(700_000), *range(100_000)]))
    process = cli(engine, "--trace", "log", "--json")
    assert "100,000 of 800,000 rows" in json.loads(process.stdout)["warnings"][-1] and "--order time" in process.stderr
