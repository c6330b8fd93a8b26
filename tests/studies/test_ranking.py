"""What a comparison answers: the traffic beside the delay, other metrics, the few best, and the command for load."""

import csv
import json
import shlex
from pathlib import Path

import pytest
from helpers import cli
from memory_cluster import run_in_memory

from cellcache import InputError, load_scenario, simulate
from cellcache.cli.comparison import print_comparison
from cellcache.experiment.preparing import prepare
from cellcache.metrics.directions import LESS_IS_BETTER, MORE_IS_BETTER, can_rank
from cellcache.metrics.table import METRICS
from cellcache.observer import Observer
from cellcache.studies.comparing import compare
from cellcache.studies.reports.page import write_report
from cellcache.studies.reports.sections import sweep_section
from cellcache.studies.reports.stored import stored_sections
from cellcache.studies.sweeps.runner import Workers
from cellcache.studies.sweeps.sweep_file import Sweep
from cellcache.studies.tables.answers import answers
from cellcache.studies.tables.ranking import ranked
from cellcache.studies.tables.storing import save_table
from cellcache.studies.tables.summary_rows import shortlist_cells, summary_cells
from cellcache.studies.tables.table import Row, Table, summarise

# No file is asked for twice, and three stations hear every UE. So `lru-all` fetches each byte three times.
ONE_TIME_FILES = "time,id,size\n" + "".join(f"{number},{number},1000\n" for number in range(100))
THREE_STATIONS = """
[network]
stations = [[0, 0], [1, 0], [0, 1]]
radius = "1 km"
ues = [[0, 0]]
capacity = "10 kB"
"""
SMALL = {"traffic.requests": 500, "traffic.files": 50}


def three_stations(policy, **keys):
    Path("once.csv").write_text(ONE_TIME_FILES)
    Path("three.toml").write_text(THREE_STATIONS)
    return load_scenario("three.toml", trace="once.csv", policy=policy, overrides=keys)


def compared(keys, rank_by="mean_delay_s"):
    return compare(Sweep.load(None, {"seeds": 1} | keys), Path("out"), Workers(jobs=1), Observer(), rank_by)


def made_up(figures_by_policy):
    rows = [
        Row(policy=policy, settings={}, seed=1, state="done", figures=figures)
        for policy, figures in figures_by_policy.items()
    ]
    return Table(title="Made up", summary=summarise(rows), points=rows)


def nine_policies():
    """The later a policy is, the slower it is and the less it moves. Only the last moves less than no cache."""
    return made_up(
        {
            f"p{number}": {
                "mean_delay_s": float(number),
                "hit_ratio": 0.9 if number == 5 else number / 20,
                "hits": number,
                "requested_bytes": 1500,
                "backhaul_bytes": 1000,
                "fill_bytes": 1000 * (9 - number),
                "total_backhaul_bytes": 1000 * (10 - number),
            }
            for number in range(1, 10)
        }
    )


@pytest.mark.parametrize("model", ["papers", "loaded"])
def test_a_run_says_when_it_moves_more_than_no_cache_would(model):
    scenario = three_stations("lru-all", **{"delay.model": model, "traffic.warmup": 20})
    for result in (simulate(scenario), run_in_memory(prepare(scenario), 7).result):
        assert (result.requested_bytes, result.total_backhaul_bytes) == (80_000, 240_000)
        (warning,) = (text for text in result.warnings if "more than no cache" in text)
        assert "240 kB over the backhauls, 3.00 times the 80 kB" in warning and "took 160 kB" in warning


def test_a_run_that_moves_just_what_no_cache_would_has_no_warning():
    result = simulate(three_stations("lru-one"))
    assert result.total_backhaul_bytes == 100_000 and "no cache" not in str(result.warnings)


@pytest.mark.long
def test_a_comparison_of_a_pipe_shows_traffic_and_prints_a_command_that_ranks_under_load():
    Path("three.toml").write_text(THREE_STATIONS)
    options = ["--policy", "lru-all,lru-one", "--seeds", 1, "--jobs", 1, "--set", "network.capacity=10kB"]
    options += ["--rank-by", "total_backhaul_bytes", "--out", "it's <b>"]
    idle = cli("compare", "three.toml", "--trace", "-", *options, input=ONE_TIME_FILES)
    assert idle.returncode == 0, idle.stderr
    lines = idle.stdout.splitlines()
    assert lines[0] == "Policies compared on standard input"
    assert lines[2].startswith("- lru-one is best by total backhaul: 100 kB, the same as the 100 kB of no cache.")
    assert "is best by mean delay" in lines[3] and "copies cost nothing" in idle.stdout
    assert lines[7].split()[:4] == ["lru-all", "300", "kB", "3.00"]
    assert idle.stderr.count("more than no cache would") == 1
    page = Path("it's <b>/report.html").read_text()
    assert "copies cost nothing" in page and "&lt;b&gt;/loaded" in page and "<b>" not in page

    program, *arguments = shlex.split(lines[-1])
    assert program == "cellcache" and "backhaul.rate=100Mbit/s" in arguments
    loaded = cli(*arguments, "--json")
    assert loaded.returncode == 0, loaded.stderr
    table = json.loads(loaded.stdout)
    assert (table["title"], table["rank_by"], table["under_load"]) == (lines[0], "total_backhaul_bytes", None)
    assert [mean["figures"]["total_backhaul_bytes"] for mean in table["summary"]] == [300_000, 100_000]
    assert all(mean["figures"]["backhaul_utilisation"] > 0 for mean in table["summary"])


@pytest.mark.long
def test_traffic_with_no_times_gets_a_rate_that_the_network_can_carry():
    under_load = compared({"set": SMALL, "policies": ["lru-all"]}).under_load
    assert under_load.guessed_keys == ["traffic.rate"]
    ended = cli(*shlex.split(under_load.command)[1:], "--json")
    (mean,) = json.loads(ended.stdout)["summary"]
    assert 0.02 < mean["figures"]["air_utilisation"] < 0.8 and "overloaded" not in ended.stderr


@pytest.mark.parametrize("parent", [{}, {"parent_utilisation": 0.25}])
def test_tables_under_load_show_the_link_to_the_origin_if_there_is_a_parent(parent, monkeypatch):
    monkeypatch.setattr(Table, "is_loaded", True)
    figures = {"mean_delay_s": 1, "hit_ratio": 0.1, "backhaul_utilisation": 0.5, "air_utilisation": 0.5}
    table = ranked(made_up({"lru-all": figures | parent}), "mean_delay_s")
    for header, row in (shortlist_cells(table), summary_cells(table, 3)):
        cells = dict(zip(header, row, strict=True))
        assert cells.get("Link to the origin") == ("25.00%" if parent else None)


@pytest.mark.parametrize("parent", [{}, {"parent_hit_ratio": 0.5}])
def test_a_comparison_shows_the_origins_traffic_if_there_is_a_parent(parent):
    table = ranked(made_up({"lru-all": {"mean_delay_s": 1, "origin_bytes": 2000} | parent}), "mean_delay_s")
    header, row = shortlist_cells(table)
    assert dict(zip(header, row, strict=True)).get("Origin traffic") == ("2 kB" if parent else None)


@pytest.mark.long
def test_what_a_station_file_gives_is_neither_varied_nor_guessed():
    Path("once.csv").write_text(ONE_TIME_FILES)
    Path("sites.csv").write_text("x,y,capacity,backhaul_rate\n0,0,2 kB,5 Mbit/s\n90,0,3 kB,8 Mbit/s\n")
    Path("s.toml").write_text('[network]\nstations = "sites.csv"\nradius = 100\n')
    table = compared({"scenario": "s.toml", "trace": "once.csv", "policies": ["lru-all"]})
    assert table.vary == {}
    assert table.under_load.guessed_keys == []


def test_the_output_names_the_trace_and_ends_with_the_command_for_load(capsys):
    three_stations("lru-all")
    table = compared({"scenario": "three.toml", "trace": "once.csv", "policies": ["lru-all"]})
    print_comparison(table)
    title, *_, caveat, command = capsys.readouterr().out.splitlines()
    assert title == "Policies compared on once.csv" and "copies cost nothing" in caveat
    (file,) = Path("out").glob("comparison-*.toml")
    options = "--set delay.model=loaded --set backhaul.rate=100Mbit/s --jobs 1 --out out/loaded"
    assert command == f"  cellcache compare {file} {options}"


@pytest.mark.parametrize(
    ("metric", "best", "margin"),
    [("mean_delay_s", "p1", 1), ("hit_ratio", "p5", 0.45), ("fill_bytes", "p9", 1000), ("hits", "p9", 1)],
)
def test_each_metric_ranks_in_its_own_direction(metric, best, margin):
    table = ranked(nine_policies(), metric)
    assert (table.best[0].policy, table.best[0].margin) == (best, pytest.approx(margin))
    assert (table.best_by_delay[0].policy, table.best_by_traffic[0].policy) == ("p1", "p9")
    header, first, *_ = shortlist_cells(table)
    assert (header[1], first[0]) == (METRICS[metric].label, best)
    save_table(table, Path())
    assert len([row[metric] for row in csv.DictReader(Path("summary.csv").read_text().splitlines())]) == 9


def test_every_metric_ranks_unless_it_describes_the_traffic():
    of_the_traffic = {"requests", "requested_bytes", "no_cache_delay_s", "uncacheable_requests", "logged_hit_ratio"}
    assert METRICS.keys() - of_the_traffic == MORE_IS_BETTER ^ LESS_IS_BETTER


@pytest.mark.parametrize("metric", filter(can_rank, METRICS))
def test_a_lead_over_nothing_can_be_worded_in_any_metric(metric):
    table = made_up({"a": {"mean_delay_s": 1.0, metric: 0.0}, "b": {"mean_delay_s": 1.0, metric: 1.0}})
    (answer,) = answers(ranked(table, metric))
    assert answer.verdicts[0].startswith("b is best" if metric in MORE_IS_BETTER else "a is best")


def test_the_answer_sets_traffic_against_delay():
    table = ranked(nine_policies(), "hit_ratio")
    assert answers(table)[0].verdicts == [
        "p5 is best by hit ratio: 90.00%. It leads p9 by 45.00 percentage points, by one seed. Its mean delay is "
        "5.000 s. But it moves 5 kB over the backhauls, 3.33 times the 1.5 kB of no cache.",
        "p1 is best by mean delay: 1.000 s. It leads p2 by 50.00%, by one seed. But it moves 9 kB over the backhauls, "
        "6.00 times the 1.5 kB of no cache.",
        "p9 is best by total backhaul: 1 kB, 33.3% less than the 1.5 kB of no cache. It leads p8 by 1 kB, by one seed. "
        "Its mean delay is 9.000 s.",
    ]
    (warning,) = table.warnings
    assert warning.startswith("p1 moves more than no cache would: 9 kB") and "worst of 8 policies" in warning


def test_a_report_leads_with_the_few_best_and_keeps_the_rest_one_click_away():
    section = sweep_section("comparison", ranked(nine_policies(), "mean_delay_s"))
    assert [row[0] for row in section.shortlist[0][1:]] == ["p1", "p2", "p3", "p9"]
    plotted = [label.get_text() for label in section.figures[0].axes[0].get_xticklabels()]
    assert plotted == ["p1", "p2", "p3", "p4", "p9"]
    write_report(Path("page.html"), "t", [section])
    in_view, folded = Path("page.html").read_text().split("<details >")
    assert "<td>p7</td>" in folded and "<td>p7</td>" not in in_view


@pytest.mark.parametrize("has_fills", [True, False])
def test_a_comparison_of_an_earlier_release_has_a_total_only_if_it_counted_fills(has_fills):
    stored = ranked(nine_policies(), "mean_delay_s").model_dump(include={"title", "best", "summary", "points"})
    stored["best"] = [{"settings": {}, "policy": "p1", "mean_delay_s": 1, "delay_saving": None}]
    for record in stored["summary"] + stored["points"]:
        del record["figures"]["total_backhaul_bytes"], record["figures"]["requested_bytes"]
        if not has_fills:
            del record["figures"]["fill_bytes"]
    Path("results.json").write_text(json.dumps(stored))
    (section,) = stored_sections([Path()])
    by_traffic = ["p9 is best by total backhaul: 1 kB. It leads p8 by 1 kB, by one seed. Its mean delay is 9.000 s."]
    assert section.answers[0].verdicts[1:] == (by_traffic if has_fills else [])
    assert ("Total backhaul" in section.shortlist[0][0]) == has_fills


@pytest.mark.parametrize(
    ("metric", "message"),
    [
        ("hitratio", "no such metric. Did you mean 'hit_ratio'"),
        ("requests", "neither more nor less"),
        ("air_utilisation", "needs --set delay.model=loaded"),
    ],
)
def test_a_metric_that_cannot_rank_is_refused(metric, message):
    with pytest.raises(InputError, match=message):
        compared({"set": SMALL, "policies": ["lru-all"]}, metric)
