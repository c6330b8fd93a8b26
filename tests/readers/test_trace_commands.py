import gzip
import json
import struct
from pathlib import Path

import numpy as np
import pytest
from helpers import cli, figures
from trace_samples import CLEAN, INPUTS, SAMPLES, read, trace_of

from cellcache import InputError, load_scenario, simulate
from cellcache.files.compression import zstd
from cellcache.readers.traces.summary import summarise
from cellcache.readers.traces.writers import write_trace
from cellcache.traffic.shot_noise import DAY, ShotNoise
from cellcache.traffic.source import Remarks


def quiet(*_):
    pass


def test_info_on_a_datastream_log(data):
    info = json.loads(cli("trace", "info", data("traces/akamai_datastream2.json.gz"), "--json").stdout)
    assert (info["format"], info["requests"], info["objects"], info["skipped"]) == ("datastream-json", 1000, 29, {})


def test_info_on_a_made_up_datastream_folder():
    folder = INPUTS / "datastream-folder"
    rows = [
        json.loads(line) for path in folder.glob("*.gz") for line in gzip.decompress(path.read_bytes()).splitlines()
    ]
    info = json.loads(cli("trace", "info", folder, "--json").stdout)
    assert (info["format"], info["requests"], info["skipped"]) == ("datastream-json", len(rows), {})
    assert info["objects"] == len({row["reqPath"] for row in rows})


def test_info_figures():
    counts = [round(20_000 / rank**0.7) for rank in range(1, 201)]
    text = "".join(f"{rank} {rank} {10 * rank}\n" * count for rank, count in enumerate(counts, 1)) + "500 x 1\n"
    info = summarise(trace_of(text), quiet)
    assert (info.requests, info.objects, info.one_time_objects, info.duration_s) == (sum(counts) + 1, 201, 1, 499)
    assert info.bytes == 1 + sum(10 * rank * count for rank, count in enumerate(counts, 1))
    assert (info.size_quantiles["p50"], info.zipf) == (1000, pytest.approx(0.7, abs=0.005))
    assert load_scenario(overrides={"network.capacity": info.suggested_capacity}).network.capacity.amount == 6000


@pytest.mark.parametrize(
    ("name", "found"),
    [
        ("t.parquet", "compact"),
        ("t.tr.xz", "time-id-size"),
        ("t.csv.gz", "csv"),
        ("t.oracleGeneral.zst", "oracleGeneral"),
    ],
)
def test_a_converted_trace_gives_the_same_run(name, found):
    write_trace(trace_of(SAMPLES["log-delivery"][1]), Path(name), None, quiet, synthetic=False)
    assert (trace_of(None, name).layout.format, read(trace_of(None, name))) == (found, CLEAN)
    assert simulate(load_scenario(trace=name)).digest == simulate(load_scenario(trace="trace")).digest


def test_oracle_records_equal_libcachesims_own(data):
    original = data("traces/cloudPhysicsIO.oracleGeneral.zst")
    write_trace(trace_of(None, str(original)), Path("copy.bin"), None, quiet, synthetic=False)
    assert Path("copy.bin").read_bytes() == zstd.decompress(original.read_bytes())


def test_oracle_records_name_each_objects_next_request():
    """libCacheSim's records: time, id, size, and the next request's number from 1, or -1."""
    requests = [(10, 7, 100, 3), (10, 8, 200, 5), (11, 7, 100, -1), (12, 9, 300, -1), (15, 8, 200, -1)]
    records = b"".join(struct.pack("<IQIq", *request) for request in requests)
    write_trace(trace_of(records, "made.oracleGeneral"), Path("copy.bin"), None, quiet, synthetic=False)
    assert Path("copy.bin").read_bytes() == records


def test_a_failed_conversion_leaves_nothing_and_replaces_nothing():
    with pytest.raises(InputError, match="--size"):
        write_trace(trace_of("a\nb\n"), Path("out.bin"), None, quiet, synthetic=False)
    assert [path.name for path in Path().iterdir()] == ["trace"]
    Path("kept").write_text("mine")
    assert cli("trace", "convert", "trace", "kept").returncode == 2 and Path("kept").read_text() == "mine"


def test_a_generated_file_replays_like_the_scenarios_own_traffic():
    process = cli("trace", "generate", "made", "--requests", "1e5", "--files", "5000", "--seed", "1")
    assert "synthetic" in process.stderr
    direct = simulate(load_scenario("synthetic-cdn", overrides={"traffic.requests": 1e5, "traffic.files": 5000}))
    replayed = simulate(load_scenario("synthetic-cdn", trace="made"))
    assert replayed.warnings == ["this trace is synthetic."]
    assert figures(replayed) | {"warnings": []} == figures(direct)


def test_shot_noise_has_a_daily_cycle_heavy_tails_and_fading_objects():
    logs = list(ShotNoise(1, 20_000, 0.9, 5, 500_000).logs(Remarks()))
    times, ids, sizes = (np.concatenate([log[column] for log in logs]) for column in range(3))
    assert (np.diff(times) >= 0).all() and times[-1] == pytest.approx(5 * DAY, rel=1e-3)
    hourly = np.bincount((times % DAY // 3600).astype(int))
    assert hourly.max() / hourly.min() == pytest.approx(3, rel=0.05)
    counts = np.bincount(ids)
    assert np.sort(counts)[-200:].sum() > 0.3 * len(ids) and sizes.max() > 100 * np.median(sizes)
    spans = np.array([np.ptp(np.quantile(times[ids == file], [0.05, 0.95])) for file in np.flatnonzero(counts > 100)])
    assert (spans < DAY / 2).mean() > 0.05 and (spans > 4 * DAY).mean() > 0.3
    assert not np.array_equal(next(ShotNoise(2, 20_000, 0.9, 5, 500_000).logs(Remarks())).ids, logs[0].ids)
