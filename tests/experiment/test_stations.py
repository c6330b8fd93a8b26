import json
import re
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from strategies import damaged

from cellcache import InputError, load_scenario
from cellcache.experiment.preparing import prepare

SITES = [("Köln", 52.5, 13.4), ("b", 52.51, 13.4), ("c", 52.5, 13.42)]
# On WGS 84 at this latitude, 0.01° north is 1,112.8 m and 0.02° east is 1,358.2 m.
METRES = [[0, 0], [0, 1112.8], [1358.2, 0]]
FILES = {
    "csv": "name,lat,lon\n" + "".join(f"{n},{lat},{lon}\n" for n, lat, lon in SITES),
    "spreadsheet": "Our sites\n;;\n LONGITUDE ;Latitude;Name\n"
    + "".join(f'{lon};{lat};"{n}"\r\n\r\n' for n, lat, lon in SITES).replace(".", ","),
    "opencellid": "".join(f"LTE,262,1,9,{i},,{lon},{lat},500,1\n" for _, lat, lon in SITES for i in range(3)),
    "geojson": json.dumps(
        {
            "type": "FeatureCollection",
            "features": [
                {"properties": {"name": n}, "geometry": {"type": "Point", "coordinates": [lon, lat, 30]}}
                for n, lat, lon in SITES
            ],
        }
    ),
    "metres": "x (km),y_km\n" + "".join(f"{x / 1000},{y / 1000}\n" for x, y in METRES),
}


def network(content=None, **keys):
    if content is not None:
        Path("stations").write_bytes(content.encode() if isinstance(content, str) else content)
    keys = {"stations": "stations", "ues": 50} | keys
    return prepare(load_scenario({"network": keys, "traffic": {"files": 100}}))


def positions(experiment):
    return experiment.deployment.cells.positions


@pytest.mark.parametrize("name", FILES)
@pytest.mark.parametrize("encoding", ["utf-8", "utf-16", "cp1252"])
def test_every_kind_of_file_gives_the_same_metres(name, encoding):
    experiment = network(FILES[name].encode(encoding), radius=500)
    assert positions(experiment) == pytest.approx(np.array(METRES), abs=0.5)
    assert experiment.scenario.network.names in (["Köln", "b", "c"], None)


def test_a_code_page_can_be_named():
    content = FILES["csv"].replace("Köln", "表").encode("shift_jis")
    assert "Windows-1252" in network(content, radius=9).warnings[0]
    assert network(content, radius=9, encoding="shift_jis").scenario.network.names[0] == "表"


def test_stations_own_settings_and_the_scenarios_defaults():
    experiment = network(
        "x,y,radius,SNR,capacity (GB)\n0,0,1 km,20,1.5\n9,9,300,,7 files\n5,0,300,,\n", capacity="1 MB"
    )
    assert experiment.deployment.cells.radii.tolist() == [1000, 300, 300]
    assert experiment.scenario.radio.snr == [20, 10, 10]
    assert [spec.capacity for spec in experiment.stations] == [(1.5e9, False), (7, True), (10**6, False)]


def made_up_export():
    """OpenCelliD's columns around Munich, with three operators and several cells at each site."""
    random = np.random.default_rng(1)
    sites = random.uniform([11.4, 48.05], [11.75, 48.22], (150, 2)).round(4)
    rows = [f"{cell},{lon},{lat},262,700,{cell % 3 + 1},{cell},-70\n" for cell, (lon, lat) in enumerate([*sites] * 2)]
    Path("export.csv").write_text(",lon,lat,mcc,range,net,cell,averageSignal\n" + "".join(rows))
    return Path("export.csv")


@pytest.mark.parametrize("is_real", [False, True])
def test_operator_and_nearest_on_an_export(data, is_real):
    path = data("stations/munich_opencellid.csv") if is_real else made_up_export()
    rows = np.loadtxt(path, delimiter=",", skiprows=1)
    sites = np.unique(rows[rows[:, 5] == 1][:, 1:3], axis=0)
    assert len(positions(network(stations=str(path), operator="262-01", radius=300))) == len(sites)
    distances = np.hypot((sites[:, 0] - 11.575) * np.cos(np.radians(48.137)), sites[:, 1] - 48.137)
    expected = np.ptp(sites[np.argsort(distances)[:12]], axis=0) * [74_430, 111_190]
    chosen = positions(network(stations=str(path), operator=1, count=12, near={"lat": 48.137, "lon": 11.575}))
    assert len(chosen) == 12 and np.ptp(chosen, axis=0) == pytest.approx(expected, rel=0.005)


def test_stations_may_straddle_the_date_line():
    assert np.ptp(positions(network("lat,lon\n0,179.999\n0,-179.999\n", radius=9))[:, 0]) == pytest.approx(
        222.6, abs=0.1
    )


def test_a_resolved_scenario_needs_no_station_file():
    first = network(FILES["csv"])
    Path("stations").unlink()
    Path("resolved.toml").write_text(first.scenario.to_toml())
    assert prepare(load_scenario("resolved.toml")).scenario == first.scenario


@pytest.mark.parametrize(
    ("layout", "count", "close_pairs"), [("grid", 9, 12), ("hexagonal", 7, 12), ("hexagonal", 19, 42)]
)
def test_regular_layouts(layout, count, close_pairs):
    points = positions(network(stations=layout, count=count, spacing="50 m"))
    distances = np.linalg.norm(points[:, None] - points, axis=2)[np.triu_indices(count, 1)]
    assert distances.min() == pytest.approx(50, abs=0.01) and (distances < 50.01).sum() == close_pairs


def test_a_poisson_layout_is_as_dense_as_the_grid():
    points = positions(network(stations="poisson", count=2500, spacing=10, radius=20))
    cells = np.histogram2d(*points.T, bins=25, range=[[0, 500]] * 2)[0]
    assert cells.mean() == 4 and cells.var() == pytest.approx(4, rel=0.2)


@pytest.mark.parametrize("count", [1, 2, 10])
def test_full_coverage(count):
    assert network(stations="full-coverage", count=count, density=5.9).deployment.density == count


@pytest.mark.parametrize(
    ("content", "keys", "message"),
    [
        ("52.5,13.4\n", {}, "line 1: found no columns"),
        ("x,y\n13.4,52.5\n13.41,52.51\n", {}, "look like degrees"),
        ("x,y\n1,2\n#N/A,3\n", {}, "line 3: 'x' is '#N/A'"),
        ("lat,lon\n52,5,13,4\n", {}, "line 2: it has more fields"),
        ("lat,lon\n1,2\n95,2\n", {}, "line 3: [2.0, 95.0] is out of range"),
        ("lat,lon\n52,13\n52,13.1\n0,0\n", {}, "line 4: with this one"),
        ("x,y,snr\n1,2,10\n1,2,11\n", {}, "line 3: an earlier row"),
        ("x,y\n", {}, "no stations"),
        ("x;y\n1.500;0\n0;900,5\n", {}, "line 2: the point in '1.500' could mark thousands"),
        ("name,x,y\na,0,900\nb,900,0\nTotal,900,900\n", {}, "line 4: this looks like a row of totals"),
        (FILES["opencellid"], {"operator": 7}, "Known: 262-1"),
        (FILES["csv"], {"count": 4}, "only 3 sites"),
        (FILES["geojson"].replace("Point", "Polygon"), {}, "feature 1: its geometry is 'Polygon'"),
        ('{"a":' * 100_000, {}, "nests deeper than 64"),
        (None, {"stations": "hexagon"}, "Did you mean 'hexagonal'?"),
        (None, {"stations": "grid", "count": 100_001}, "to 100,000"),
        (None, {"stations": "grid", "count": 100_000, "ues": 5_000_000, "radius": "100 km"}, "a UE may reach 1,024"),
        (None, {"stations": "grid", "ues": 5_000_001}, "to 5,000,000"),
    ],
    ids=range(18),
)
def test_a_wrong_station_file_or_key_names_its_cause(content, keys, message):
    with pytest.raises(InputError, match=re.escape(message)):
        network(content, **keys)


@pytest.mark.parametrize("name", FILES)
@given(st.data())
def test_a_damaged_file_gives_stations_or_a_clear_error(name, choices):
    try:
        experiment = network(choices.draw(damaged(FILES[name])), radius=500)
    except InputError as error:
        assert re.match("network|/", str(error))
    else:
        assert np.isfinite(positions(experiment)).all()


@pytest.mark.parametrize(("decimal", "radii"), [(",", ("1.500", "1,200 km")), (".", ("1,500.0", "1.200 km"))])
def test_the_decimal_mark_holds_for_a_stations_own_values(decimal, radii):
    Path("sites.csv").write_text("x;y;radius\n0;0;{}\n2000;0;{}\n".format(*radii))
    scenario = load_scenario(overrides={"network.stations": "sites.csv", "network.decimal": decimal})
    assert prepare(scenario).deployment.cells.radii.tolist() == [1500, 1200]


def test_notes_on_geojson_details_come_in_a_fixed_order():
    properties = {"capacity": "5 GB", "snr": 12, "radius": 300}
    feature = {"geometry": {"type": "Point", "coordinates": [13.4, 52.5]}, "properties": properties}
    keys = [warning.partition(":")[0] for warning in network(json.dumps(feature)).warnings]
    assert keys == ["network.radius", "radio.snr", "network.capacity"]
