"""Files of movements as people have them. The stations of `base.toml` are at 0,0, at 679,0 and at 679,668."""

import gzip
import json
import shutil
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from trace_samples import INPUTS

from cellcache import InputError, load_scenario, simulate
from cellcache.broker.topics import Topics
from cellcache.cli.places import places
from cellcache.cluster import migrations
from cellcache.cluster.resuming import identify
from cellcache.experiment.ues import movements_of
from cellcache.readers.movements.samples import hashed
from cellcache.studies.places.surveying import survey
from cellcache.studies.sweeps.point_keys import point_key
from cellcache.studies.sweeps.points import Point

FILES = INPUTS / "movements"
TEN_O_CLOCK = 1_767_261_600  # On 1 January 2026.
CAB = {"columns": "lat=1,lon=2,time=4,ue="}
TAXI = {"columns": {"ue": 1, "time": 2, "lon": 3, "lat": 4}}


def scenario_with(path, **keys):
    overrides = {f"network.mobility_{key}": value for key, value in keys.items()}
    return load_scenario(FILES / "base.toml", overrides={"network.mobility": str(path)} | overrides)


def read(text, name="moves", **keys):
    Path(name).write_text(text)
    return movements_of(scenario_with(name, **keys).network)


def ue_count(samples):
    return len(set(samples.ues.tolist()))


@pytest.mark.parametrize(
    ("name", "keys", "requests", "warning"),
    [
        ("sumo-car-and-person.xml", {}, [500, 0, 500], ""),
        ("gps-row-ids.csv", {}, [1000, 0, 0], "'trajectory_id' names the UEs"),
        ("sumo-exported.tcl", {}, [900, 100, 0], "export from SUMO"),
        ("sumo-exported.tcl", {"presence": "always"}, [500, 500, 0], ""),
        ("sumo-xml2csv.csv", {}, [900, 100, 0], ""),
        ("sumo-metres.xml", {}, [1000, 0, 0], "nothing ties the two maps"),
        ("sumo-from-0800.xml", {}, [1000, 0, 0], "network.mobility_start = 28800."),
        ("sumo-from-0800.xml", {"start": 600}, [1000, 0, 0], "network.mobility_start = 28800."),
        ("sumo-from-0800.xml", {"start": 28800}, [500, 500, 0], ""),
        ("taxi-zero-fix.csv", {}, [1000, 0, 0], "left out 1 positions at latitude 0"),
        ("walk.plt", {}, [1000, 0, 0], ""),
        ("gps-uid.csv", {}, [1000, 0, 0], ""),
        ("bonnmotion.movements", {}, [1000, 0, 0], ""),
        ("cab.txt", CAB, [1000, 0, 0], ""),
        ("taxi.txt", TAXI, [1000, 0, 0], ""),
    ],
)
def test_each_station_gets_its_requests(name, keys, requests, warning):
    result = simulate(scenario_with(FILES / name, **keys))
    assert [station.requests for station in result.stations] == pytest.approx(requests, rel=0.06)
    assert warning in " ".join(result.warnings)


def test_an_origin_ties_metres_to_the_stations():
    result = simulate(scenario_with(FILES / "sumo-metres.xml", origin={"lat": 52.52, "lon": 13.41}), out="out")
    assert [station.requests for station in result.stations] == [0, 1000, 0]
    assert not result.warnings
    assert simulate(load_scenario("out/scenario.toml")).digest == result.digest


def test_ues_in_untied_metres_draw_a_warning():
    Path("ues.csv").write_text("x,y\n0,0\n10,10\n")
    result = simulate(load_scenario(FILES / "base.toml", overrides={"network.ues": "ues.csv"}))
    assert "nothing ties the two maps" in " ".join(result.warnings)


def test_a_projection_is_advised_only_for_metres_that_can_be_in_one():
    assert "projection" not in " ".join(simulate(scenario_with(FILES / "sumo-metres.xml")).warnings)
    Path("utm.csv").write_text("time,x,y\n0,392119,5820057\n1000,392119,5820057\n")
    assert '{ mobility = "EPSG:32633" }' in " ".join(survey(scenario_with("utm.csv"), with_stations=True)[0].notes)
    tied = load_scenario(scenario_with("utm.csv"), overrides={"network.projection": {"mobility": "EPSG:32633"}})
    assert [station.requests for station in simulate(tied).stations] == [0, 1000, 0]


@pytest.mark.parametrize("packing", [None, "zip", "gztar"])
def test_a_folder_and_its_archive_have_a_ue_in_each_file_but_the_readme(packing):
    Path("cabs").mkdir()
    Path("cabs/README.txt").write_text("These are two cabs.\n")
    for name in ("anna", "ben"):
        Path(f"cabs/{name}.csv").write_text("time,x,y\n0,0,0\n60,9,0\n")
    path = shutil.make_archive("cabs", packing, "cabs") if packing else "cabs"
    assert set(movements_of(scenario_with(path).network).ues) == set(hashed(["anna", "ben"]))


@pytest.mark.parametrize("text", ['x,y,radius\n"1,200.5",0,"1,200.5"\n', "x;y;radius\n1.200,5;0;1.200,5\n"])
def test_stations_may_group_their_digits_as_movements_do(text):
    Path("grouped.csv").write_text(text)
    scenario = load_scenario({"network": {"stations": "grouped.csv"}})
    cells = survey(scenario, with_stations=True)[1].cells
    assert cells.positions.tolist() == [[1200.5, 0]]
    assert cells.radii.tolist() == [1200.5]


def test_metres_on_a_map_that_the_user_tied_draw_no_warning():
    network = {"stations": [[0, 0], [9, 9]], "origin": {"lat": 1, "lon": 2}, "mobility": str(FILES / "sumo-metres.xml")}
    assert "ties" not in str(simulate(load_scenario({"network": network, "traffic": {"requests": 9}})).warnings)


@pytest.mark.parametrize(
    ("text", "keys"),
    [
        ('time,ue,x,y\n0,a,"1,200.25",0\n60,a,"1,300",0\n', {}),
        ("time;ue;x;y\n0;a;1.200,25;0\n60;a;1.300;0\n", {}),
        ("time;ue;x;y\n0;a;1 200,25;0\n60;a;1 300;0\n", {}),
        ("date,time,x,y\n13/01/2026,23:59:30,1200.25,0\n14/01/2026,00:00:30,1300,0\n", {}),
        ("time,x,y\n01/02/2026 23:59:30,1200.25,0\n02/02/2026 00:00:30,1300,0\n", {"date_order": "day-first"}),
        ("time,x,y\n8:00:00,1200.25,0\n8:01:00,1300,0\n", {}),
        ("Zeit,Ost,Nord\n0,1200.25,0\n60,1300,0\n", {"columns": "time=Zeit,x=Ost,y=Nord"}),
        ("Zeit,Ost,Nord\n0,1200.25,0\n60,1300,0\n", {"columns": "time=1,x=2,y=3"}),
        ("time,ue,x,y\n0,a,1200.25,0\n30,a,,\n60,a,1300,0\n", {}),
        ("id,time,x,y\n1,0,1200.25,0\n2,60,1300,0\n", {}),
        ("0.0 1200.25 0.0 60.0 1300.0 0.0\n", {}),
        ("#3D\n0.0 1200.25 0.0 7.0 60.0 1300.0 0.0 7.0\n", {}),
    ],
)
def test_one_minutes_walk_in_many_forms(text, keys):
    samples = read(text, **keys)
    assert samples.positions.tolist() == [[1200.25, 0], [1300, 0]]
    assert samples.times[1] - samples.times[0] == 60
    assert ue_count(samples) == 1


TWO_UES = "0,7,0,0\n1,8,900,0\n2,7,1,0\n3,8,901,0\n"


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ((FILES / "cab.txt").read_text(), r"Its columns are 1 \('52.52', '52.52'\); 2 "),
        ("hello\n", "no known format"),
        ("time,x,y\n01/02/2026 10:00,0,0\n", "line 2: the date .* two ways"),
        ("time,x,y\n46035.4166667,0,0\n46035.4583333,9,0\n", "spreadsheet's day number"),
        ("time,wagen,x,y\n" + TWO_UES, r"jump about.*'wagen' \('7', '8'\)"),
        ("id,time,wagen,x,y\n1,0,7,0,0\n2,1,8,9,0\n3,2,7,0,0\n", "'id' seems to number the rows"),
        ("0 1 1 5 2 2\n0 1 1 5 2\n", "line 2: this is no list of BonnMotion's waypoints"),
        ("0 1 1 5 2 2\n0 2 1 6 2 2\n", "or a table with no header"),
    ],
)
def test_what_cannot_be_told_is_refused(text, message):
    with pytest.raises(InputError, match=message):
        read(text)


def test_the_values_choose_among_columns_that_may_name_ues():
    counted_for_each_ue = "time,uid,x,y,id\n0,7,0,0,1\n0,8,900,0,1\n2,7,1,0,2\n2,8,901,0,2\n"
    assert dict(read(counted_for_each_ue).columns)["ue"] == "uid"
    assert dict(read(counted_for_each_ue, columns="ue=id").columns)["ue"] == "id"
    assert "hardly has a value twice" in read("time,ue,x,y\n0,1,0,0\n5,2,0,0\n").notes[0]
    assert not read("time,id,x,y\n0,1,0,0\n0,2,0,0\n").notes


def test_a_lone_fix_far_away_is_left_out():
    samples = read("time,ue,lat,lon\n0,a,52.5,13.4\n60,a,0,13.4\n120,a,52.5,13.5\n")
    assert samples.times.tolist() == [0, 120]
    assert "left out 1 lone positions" in samples.notes[0]


def test_a_table_whose_ues_come_and_go_says_so():
    text = "time,ue,x,y\n0,a,0,0\n10,a,0,0\n90,b,0,0\n100,b,0,0\n"
    assert "90% of the time" in read(text).notes[0]
    listed = read(text, presence="listed")
    assert listed.come_and_go and not listed.notes


def test_ns2_nodes_that_begin_with_a_pause_are_always_there():
    node = '$node_(N) set X_ 1\n$node_(N) set Y_ 1\n$ns_ at 0 "$node_(N) setdest 1 1 0"\n'
    node += '$ns_ at 1N "$node_(N) setdest 9 9 1"\n'
    assert not read(node.replace("N", "0") + node.replace("N", "1")).come_and_go


def test_sumos_table_keeps_persons_apart():
    header = "timestep_time;vehicle_id;vehicle_x;vehicle_y;person_id;person_x;person_y\n"
    samples = read(header + "0.00;0;1;1;;;\n0.00;;;;0;5;5\n1.00;;;;;;\n")
    assert ue_count(samples) == 2
    assert sorted(samples.positions.tolist()) == [[1, 1], [5, 5]]


def test_parquet():
    times = pa.array([TEN_O_CLOCK * 1000, (TEN_O_CLOCK + 60) * 1000], pa.timestamp("ms", "Europe/Berlin"))
    pq.write_table(pa.table({"uid": [7.0, 7.0], "datetime": times, "lat": [52.5, 52.5], "lng": [13.4, 13.4]}), "m")
    samples = movements_of(scenario_with("m").network)
    assert samples.times.tolist() == [TEN_O_CLOCK, TEN_O_CLOCK + 60]
    assert samples.ues.tolist() == hashed(["7", "7"]).tolist()


@pytest.fixture
def cabs():
    Path("cabs").mkdir()
    text = (FILES / "cab.txt").read_text()
    Path("cabs/anna.txt").write_text(text)
    Path("cabs/ben.txt.gz").write_bytes(gzip.compress(text.replace("13.40", "13.41").encode()))
    Path("cabs/empty.txt").touch()


@pytest.mark.parametrize("name", ["cabs", "cabs/*.txt*"])
def test_each_file_is_a_ue_of_its_name(cabs, name):
    scenario = scenario_with(name, **CAB)
    assert set(movements_of(scenario.network).ues) == set(hashed(["anna", "ben"]))
    result = simulate(scenario, out="out")
    assert [station.requests for station in result.stations] == pytest.approx([500, 500, 0], rel=0.06)
    assert simulate(load_scenario("out/scenario.toml")).digest == result.digest


def test_stored_work_notices_a_change_in_a_folder(cabs):
    scenario = scenario_with("cabs", **CAB)

    def marks():
        fingerprint = identify(scenario, {}, Topics("run", "token")).fingerprint
        return {fingerprint, point_key(Point("lru-all", {}, scenario, None), "simulate")}

    before = marks()
    Path("cabs/anna.txt").rename("cabs/anne.txt")
    assert marks().isdisjoint(before)


@pytest.mark.parametrize(("name", "is_refused"), [("taxi-zero-fix.csv", True), ("sumo-same.xml", False)])
def test_a_run_that_misread_its_movements_is_not_resumed(name, is_refused):
    stored = {"rules of the model": "hash"}
    assert bool(migrations.fault_of(scenario_with(FILES / name), stored, stored)) == is_refused


def test_places_says_how_files_were_read(capsys):
    places(str(FILES / "base.toml"), movements=str(FILES / "gps-row-ids.csv"), json=True)
    found = json.loads(capsys.readouterr().out)
    assert found["stations"]["extent_m"] == pytest.approx([679, 668], abs=1)
    assert found["stations"]["columns"] == {"lon": "lon", "lat": "lat", "name": "name"}
    movements = found["movements"]
    assert movements["columns"] == {"ue": "trajectory_id", "time": "t", "lon": "lon", "lat": "lat"}
    assert [movements[key] for key in ("count", "positions", "covered_share")] == [1, 4, 1]


def test_places_draws_movements_alone(capsys):
    places(movements=str(FILES / "walk.plt"), out="out")
    assert "1:00:00, from 2026-01-01 10:00:00 UTC" in capsys.readouterr().out
    assert Path("out/places.png").read_bytes().startswith(b"\x89PNG")
