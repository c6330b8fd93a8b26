"""Where requests are made: files of UEs, rows' own places, movements and path loss."""

import gzip
import math
from pathlib import Path

import numpy as np
import pytest
from helpers import all_requests, cli, figures
from trace_samples import INPUTS

from cellcache import InputError, load_scenario, run, simulate
from cellcache.experiment.preparing import prepare
from cellcache.readers.movements.samples import hashed

# Station 0 covers x from -100 to 100, and station 1 from 100 to 300.
ROAD = {"network.stations": [[0, 0], [200, 0]], "network.radius": 100, "network.names": ["west", "east"]}
SITES = {"network.stations": str(INPUTS / "sites.csv")}
FCD = INPUTS / "written-by-sumo" / "fcd.xml"


def asked(result):
    return [station.requests for station in result.stations]


def places(path, ue, times, keys=ROAD):
    tracks = prepare(load_scenario(overrides=keys | {"network.mobility": str(path)})).deployment.mobility
    index = tracks.names.tolist().index(hashed([ue])[0])
    return tracks.positions(np.full(len(times), index), np.array(times, float))


def by_place(text, keys=ROAD):
    Path("trace.csv").write_text(text)
    return simulate(load_scenario(trace="trace.csv", overrides=keys | {"traffic.by_place": True}))


def test_ues_in_degrees_share_the_stations_map():
    keys = SITES | {"network.ues": str(INPUTS / "users.csv"), "network.density": 2, "traffic.requests": 5000}
    result = simulate(load_scenario(overrides=keys), out="out")
    assert len(result.stations) == 16 and all(asked(result))
    assert simulate(load_scenario("out/scenario.toml")).digest == result.digest


def test_degrees_pasted_as_metres_do_not_pass_in_silence():
    keys = SITES | {"network.ues": [[-37.8005, 144.9505], [-37.8005, 144.9541]], "traffic.requests": 100}
    assert "these positions are metres" in " ".join(simulate(load_scenario(overrides=keys)).warnings)


def test_ues_in_degrees_need_a_map():
    with pytest.raises(InputError, match=r"network\.origin"):
        prepare(load_scenario(overrides=ROAD | {"network.ues": str(INPUTS / "users.csv")}))


def test_ns2_movements():
    found = places(INPUTS / "movements.ns2", "0", [0, 5, 105, 10_000])
    assert found == pytest.approx(np.array([[10, 10], [10, 10], [160, 10], [390, 10]]))


def test_an_ns2_order_cuts_short_the_one_before():
    Path("m").write_text((INPUTS / "movements.ns2").read_text() + '$ns_ at 25 "$node_(0) setdest 40 50 2"\n')
    assert places("m", "0", [25, 35, 99]) == pytest.approx(np.array([[40, 10], [40, 30], [40, 50]]))


def test_a_file_that_sumo_wrote():
    Path("fcd.xml.gz").write_bytes(gzip.compress(FCD.read_bytes()))
    for path in (FCD, "fcd.xml.gz"):
        assert places(path, "east", [10, 17.5]) == pytest.approx(np.array([[102.55, -1.6], [210.15, -1.6]]))
        assert places(path, "walker", [10]).tolist() == [[2.88, 9]]


def test_a_vehicle_asks_only_while_it_is_on_the_road():
    keys = {"network.stations": [[0, 0], [400, 200]], "network.radius": 230, "network.mobility": str(FCD)}
    result = simulate(load_scenario(overrides=keys | {"traffic.rate": 100, "traffic.requests": 1000}))
    assert asked(result) == [1000, 0]  # The vehicle near station 1 sets off at 40 s.


def test_a_clients_requests_move_with_its_ue():
    Path("m.csv").write_text("time,ue,x,y\n0,bus,0,0\n100,bus,400,0\n0,bench,10,0\n")
    rows = [(time, client) for time in (0, 20, 30, 70, 90) for client in ("bus", "bench")]
    Path("t.csv").write_text("time,object,size,client\n" + "".join(f"{time},a,5,{client}\n" for time, client in rows))
    scenario = load_scenario(trace="t.csv", overrides=ROAD | {"network.mobility": "m.csv", "traffic.by_client": True})
    result = simulate(scenario)
    assert (asked(result), result.uncovered_requests) == ([7, 2], 1)
    assert figures(run(scenario)) == figures(result)


def test_dated_movements_keep_to_the_traces_clock():
    Path("m.csv").write_text("time;id;x;y\n2024-01-01T10:00:00Z;a;0,5;0\n2024-01-01T10:01:40Z;a;200,5;0\n")
    Path("t.csv").write_text("time,object,size\n2024-01-01T10:01:00Z,a,5\n2024-01-01T10:01:10Z,a,5\n")
    assert asked(simulate(load_scenario(trace="t.csv", overrides=ROAD | {"network.mobility": "m.csv"}))) == [0, 2]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (FCD.read_text()[:2000], r"m, line \d+: this is no whole FCD file"),
        ("$node_(0) set X_ 1\n$node_(0) fly\n", "m, line 2: this is no ns-2 movement"),
        ('$ns_ at 1 "$node_(3) setdest 1 1 1"\n', "node 3 has no starting place"),
        ("time,ue,x,y\n0,a,1,1\n1,a,,1\n", "m, line 3"),
        ("time;ue;x;y\n0;a;1.500;1\n20,5;a;7;1\n", "m, line 2: the point in '1.500'"),
        ("x,y\n1,1\n", "no column that is known to be the time"),
    ],
)
def test_bad_movements_are_refused_by_place(content, message):
    Path("m").write_text(content)
    with pytest.raises(InputError, match=message):
        places("m", "a", [0])


def test_waypoint_ues_keep_their_speed_and_visit_every_cell():
    keys = ROAD | {"network.mobility": "waypoint", "network.speed": "36 km/h", "network.ues": [[0, 0]]}
    scenario = load_scenario(overrides=keys | {"traffic.requests": 20_000, "traffic.rate": 1})
    path = prepare(scenario).deployment.mobility.start().positions(np.zeros(5000, np.int64), np.arange(5000.0))
    steps = np.hypot(*np.diff(path, axis=0).T)
    assert path[0].tolist() == [0, 0] and [np.median(steps), steps.max()] == pytest.approx([10, 10])
    assert min(asked(simulate(scenario))) > 7000


def test_rows_are_served_where_they_were_logged():
    result = by_place("time,object,size,x,y\n1,a,5,0,0\n2,a,5,200,5\n3,a,5,210,0\n4,a,5,900,0\n")
    assert (asked(result), result.hits, result.uncovered_requests) == ([1, 2], 1, 1)
    result = by_place("time,object,size,station\n1,a,5,east\n2,a,5,1\n3,a,5,west\n4,a,5,north\n")
    assert (asked(result), result.uncovered_requests) == ([1, 2], 1) and "1 requests name a station" in str(
        result.warnings
    )
    result = by_place("time,object,size,lat,lon\n1,a,5,-37.8,144.954\n", SITES | {"network.radius": 50})
    assert asked(result) == [0, 1] + [0] * 14
    with pytest.raises(InputError, match="says where a request is made"):
        by_place("time,object,size\n1,a,5\n")


def test_a_converted_trace_keeps_places_and_ttls():
    Path("t.csv").write_text("time,object,size,x,y,ttl\n1,a,5,0,0,9\n2,a,5,200,5,1\n3,a,5,210,0,1\n4,a,5,0,0,1\n")
    assert cli("trace", "convert", "t.csv", "t.parquet", "--by-place").returncode == 0
    keys = ROAD | {"traffic.by_place": True, "traffic.ttl": "trace"}
    first, second = (simulate(load_scenario(trace=name, overrides=keys)) for name in ("t.csv", "t.parquet"))
    assert first.digest == second.digest and first.hits == 1


@pytest.mark.parametrize(("distance", "decibels"), [(100, 5), (50, 5 + 30 * math.log10(2)), (1, 25), (0, 25)])
def test_snr_follows_distance_up_to_its_cap(distance, decibels):
    keys = {"radio.snr": 5, "radio.path_loss": 3, "radio.max_snr": 25, "network.ues": [[-distance, 0]]}
    experiment = prepare(load_scenario(overrides=ROAD | keys | {"traffic.requests": 1}))
    coverage, (zone,) = experiment.radio.coverage, all_requests(experiment).zones
    assert 10 * math.log10(coverage.snrs[coverage.starts[zone]]) == pytest.approx(decibels)


def test_a_warning_says_when_the_movement_file_has_nobody():
    def warnings(*spans):
        steps = (
            f'<timestep time="{time}"><vehicle id="v{n}" x="0" y="0"/></timestep>'
            for n, span in enumerate(spans)
            for time in span
        )
        Path("fcd.xml").write_text(f"<fcd-export>{''.join(steps)}</fcd-export>")
        keys = ROAD | {"network.mobility": "fcd.xml", "traffic.requests": 101, "traffic.rate": 1}
        return " ".join(simulate(load_scenario(policy="lru-all", overrides=keys)).warnings)

    assert "no UE in 100%" in warnings((25_200, 28_800)) and "no UE in 30%" in warnings((0, 20), (50, 100))
    assert "no UE" not in warnings((0, 50), (51, 100))


@pytest.mark.parametrize(
    "text",
    [
        "time,ue,x,y\n20231010135950,a,0,0\n20231010140010,a,200,0\n",
        "time (MS),ue,x (KM),y\n0,a,0,0\n20000,a,0.2,0\n",
        "time,ue,x\N{FULLWIDTH LEFT PARENTHESIS}km\N{FULLWIDTH RIGHT PARENTHESIS},y\n0,a,0,0\n20,a,0.2,0\n",
    ],
)
def test_a_movement_tables_times_and_lengths_in_other_forms(text):
    Path("moves.csv").write_text(text)
    assert places("moves.csv", "a", [10]).tolist() == [[100, 0]]


def test_a_trace_may_not_use_a_name_that_two_places_share():
    keys = ROAD | {"network.stations": [[0, 0], [200, 0], [400, 0]], "network.names": ["A", "A", "B"]}
    assert asked(by_place("time,id,size,station\n1,a,5,B\n", keys)) == [0, 0, 1]
    with pytest.raises(InputError, match="different places are named 'A'"):
        by_place("time,id,size,station\n1,a,5,A\n", keys)
