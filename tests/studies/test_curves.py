"""`cellcache trace curve` and `cellcache.curve`."""

import json
from pathlib import Path

import numpy as np
import pytest
from helpers import cli

from cellcache import InputError, curve, load_scenario, simulate
from cellcache.studies.curves import library
from cellcache.studies.curves.plotting import plot
from cellcache.studies.curves.wording import logged_sentence, table_cells
from cellcache.traffic.folding_by_key import next_rows
from cellcache.traffic.lru_hits import LinkedRequests


def write(rows, header="time,id,size"):
    lines = [",".join(map(str, [time, *row])) for time, row in enumerate(rows)]
    Path("t.csv").write_text("\n".join([header, *lines]) + "\n")
    return "t.csv"


def drawn(requests, objects):
    """Zipf requests, for objects whose sizes differ widely."""
    random = np.random.default_rng(1)
    weights = np.arange(1, objects + 1) ** -0.8
    ids = random.choice(objects, requests, p=weights / weights.sum())
    sizes = random.lognormal(8, 1.5, objects).astype(int) + 1
    return {"time": np.arange(requests), "id": ids, "size": sizes[ids]}


def ratios(found):
    return [(point.hit_ratio, point.byte_hit_ratio) for point in found.curve]


def test_an_object_that_is_too_large_evicts_nothing():
    trace = write([("a", 10), ("big", 100), ("a", 10), ("big", 100)])
    found = curve(trace, capacities=[0, 9, 10, 99, 100, 110])
    assert ratios(found) == [(0, 0), (0, 0), (0.25, 10 / 220), (0.25, 10 / 220), (0, 0), (0.5, 0.5)]


@pytest.mark.parametrize(
    ("unit", "options"), [("B", {}), ("B", {"chunk": "20 kB"}), ("B", {"size": "3 kB"}), ("files", {})]
)
@pytest.mark.filterwarnings("ignore")
def test_the_curve_is_what_one_station_gives(unit, options):
    columns = drawn(3000, 400)
    cacheable = (np.arange(3000) % 7 > 0).astype(int)
    trace = write(zip(columns["id"], columns["size"], cacheable, strict=True), "time,id,size,cacheable")
    amounts = [2000, 30_000, 500_000] if unit == "B" else [3, 100]
    capacities = [f"{amount} {unit}" for amount in amounts]
    keys = {"network.stations": [[0, 0]], "network.ues": [[0, 0]]}
    keys |= {f"traffic.{name}": value for name, value in options.items()}
    expected = []
    for capacity in capacities:
        result = simulate(load_scenario(trace=trace, policy="lru-all", overrides=keys | {"network.capacity": capacity}))
        expected.append((result.hit_ratio, result.byte_hit_ratio))
    assert ratios(curve(trace, capacities=capacities, **options)) == expected


def test_links_are_right_after_the_table_has_grown():
    random = np.random.default_rng(1)
    files = random.choice(random.integers(-(2**63), 2**63 - 1, 50_000), 75_000)
    linked = LinkedRequests.of(files, np.ones_like(files), counts_files=False)
    assert (linked.following == next_rows(files)).all()
    assert len(linked.needs_of_files) == len(set(files))


@pytest.mark.parametrize("count", [1, 2, 63, 64, 65, 1024])
def test_the_largest_table_holds_files_that_never_repeat(count):
    files = np.random.default_rng(1).integers(-(2**63), 2**63 - 1, count)
    linked = LinkedRequests.of(files, np.ones_like(files), counts_files=False)
    assert len(linked.needs_of_files) == count


def test_a_trace_with_no_sizes_counts_files():
    Path("ids").write_text("1\n2\n1\n3\n2\n1\n")
    with pytest.warns(UserWarning, match="capacities count files"):
        found = curve("ids")
    assert table_cells(found)[1:] == [["1 file", "0.00%"], ["2 files", "16.67%"], ["5 files", "50.00%"]]
    assert found.curve[0].byte_hit_ratio is None
    assert ratios(curve("ids", capacities="2MB", size="1 MB")) == [(1 / 6, 1 / 6)]
    with pytest.raises(InputError, match="--size 1MB"):
        curve("ids", capacities="2MB")
    with pytest.raises(InputError, match="drop --chunk"):
        curve("ids", chunk="1 MB")


def test_the_command_marks_the_logs_own_hit_ratio_and_says_that_nothing_expires():
    rows = [("a", 100, "MISS", 60), ("b", 30, "MISS", 60), ("a", 100, "HIT", 60), ("c", 5, "BYPASS", 60)]
    trace = write(rows, "time,id,size,cache_status,ttl")
    printed = cli("trace", "curve", trace, "--capacities", "1kB,100B", "--out", "out")
    assert "meets the log's own hit ratio, 25.00%, at 130 B" in printed.stdout
    assert "does not model expiry" in printed.stderr
    assert Path("out/curve.png").read_bytes().startswith(b"\x89PNG")
    stored = json.loads(Path("out/curve.json").read_text())
    assert [(row["capacity"], row["hit_ratio"]) for row in stored["curve"]] == [(100, 0), (1000, 0.25)]
    assert stored["capacity_at_logged_hit_ratio"] == 130
    with pytest.warns(UserWarning):
        figure = plot(curve(trace))
    assert [[130, 25]] in [line.get_xydata().tolist() for line in figure.axes[0].lines]


def test_a_log_from_a_warm_cache_is_never_met():
    with pytest.warns(UserWarning, match="warm cache"):
        found = curve(write([("a", 9, "HIT"), ("a", 9, "HIT")], "time,id,size,cache_status"))
    assert found.capacity_at_logged_hit_ratio is None
    assert "never meets" in logged_sentence(found)


@pytest.mark.filterwarnings("ignore")
def test_nothing_hits_if_nothing_is_cacheable():
    assert ratios(curve(write([("a", 9, 0), ("a", 9, 0)], "time,id,size,cacheable"), out="out")) == [(0, 0)]


def test_a_sampled_curve_is_within_the_error_that_it_states(monkeypatch):
    columns = drawn(400_000, 100_000)
    exact = curve(columns)
    monkeypatch.setattr(library, "MOST_REQUESTS", 100_000)
    with pytest.warns(UserWarning, match="may be off by"):
        sampled = curve(columns, capacities=[point.capacity for point in exact.curve])
    assert 0.15 < sampled.sampled_share < 0.3
    for true, point in zip(exact.curve, sampled.curve, strict=True):
        assert abs(point.hit_ratio - true.hit_ratio) <= point.hit_ratio_error
        assert abs(point.byte_hit_ratio - true.byte_hit_ratio) <= point.byte_hit_ratio_error
    assert sampled.curve[-1].hit_ratio_error < 0.03
    assert "±" in table_cells(sampled)[-1][1]
    with pytest.raises(InputError, match="too few objects"):
        curve(drawn(400_000, 50))


@pytest.mark.parametrize(
    ("arguments", "advice"),
    [
        ({"capacities": "1MB,10 files"}, "either sizes"),
        ({"capacities": []}, "either sizes"),
        ({"capacities": "5%"}, "no percentage"),
        ({"capacities": "1,000MB"}, "a comma ends"),
        ({"capacities": "much"}, "--capacities"),
        ({"ttl": 5}, "no such option"),
        ({"out": "t.csv"}, "cannot make this folder"),
    ],
)
def test_bad_arguments_are_refused(arguments, advice):
    with pytest.raises(InputError, match=advice):
        curve(write([("a", 9)]), **arguments)
