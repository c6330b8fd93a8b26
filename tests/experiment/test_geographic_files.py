"""Stations, UEs and tracks from geographic files, and in named projections."""

import gzip
import json
import os
import re
import shutil
import sqlite3
import struct
import subprocess
import sys
import threading
import zipfile
from contextlib import closing
from http.server import BaseHTTPRequestHandler, HTTPServer
from pathlib import Path

import numpy as np
import pytest

from cellcache import InputError, load_scenario, simulate
from cellcache.experiment.preparing import prepare
from cellcache.files.compression import Content
from cellcache.readers.movements.geographic import read_geographic
from cellcache.readers.movements.samples import MovementOptions, hashed
from cellcache.readers.movements.tracks import read_movements
from cellcache.readers.sites import local_copies

INPUTS = Path(__file__).parents[1] / "inputs" / "geographic"
DEGREES = [(13.4, 52.52), (13.41, 52.52), (13.41, 52.526)]
MERCATOR = [(1491681.18, 6894699.80), (1492794.37, 6894699.80), (1492794.37, 6895797.55)]
START = "2026-01-01T10:00:00Z"
END = "2026-01-01T11:00:00Z"
AREA = "<Polygon><outerBoundaryIs><LinearRing><coordinates>1,1 2,2 1,2 1,1</coordinates></LinearRing></outerBoundaryIs></Polygon>"  # noqa: E501


def scenario(**keys):
    overrides = {f"network.{key}": str(value) if isinstance(value, Path) else value for key, value in keys.items()}
    return load_scenario(INPUTS / "base.toml", overrides=overrides)


def span(experiment):
    return np.ptp(experiment.deployment.cells.positions, axis=0).round().tolist()


def written(content, name="file"):
    Path(name).write_bytes(content.encode() if isinstance(content, str) else content)
    return Path(name).resolve()


def layer(name, points, /, crs="EPSG:4326", layer=None, **fields):
    """A file as GDAL itself writes it, in the format that its name says."""
    from pyogrio.raw import write

    geometries = np.array([struct.pack("<BI2d", 1, 1, *point) for point in points], object)
    columns = [np.array(values, object if isinstance(values[0], str) else None) for values in fields.values()]
    write(name, geometries, columns, list(fields), crs=crs, layer=layer, geometry_type="Point")
    return Path(name).resolve()


def zipped(members, name="file.zip"):
    with zipfile.ZipFile(name, "w", zipfile.ZIP_DEFLATED) as archive:
        for member, content in members.items():
            archive.writestr(member, content)
    return Path(name).resolve()


def shapefile(stem):
    return {stem + part.suffix.upper(): part.read_bytes() for part in (INPUTS / "shp").iterdir()}


def kml(body):
    spaces = 'xmlns="http://www.opengis.net/kml/2.2" xmlns:gx="http://www.google.com/kml/ext/2.2"'
    return f'<?xml version="1.0"?>\n<kml {spaces}><Document>{body}</Document></kml>'


def placemark(name, point, more=""):
    geometry = f"<Point><coordinates>{point[0]},{point[1]},30</coordinates></Point>"
    return f"<Placemark><name>{name}</name>{more}{geometry}</Placemark>"


def gpx(body):
    return f'<?xml version="1.0"?>\n<gpx version="1.1" xmlns="http://www.topografix.com/GPX/1/1">{body}</gpx>'


def gpx_track(name, point, times=(START, END)):
    points = "".join(f'<trkpt lon="{point[0]}" lat="{point[1]}"><time>{time}</time></trkpt>' for time in times)
    return f"<trk><name>{name}</name><trkseg>{points}</trkseg></trk>"


def geojson(points, crs=None):
    features = [{"geometry": {"type": "Point", "coordinates": point}} for point in points]
    return json.dumps({"crs": crs, "features": features})


def table(header, row, points):
    return written(f"{header}\n" + "".join(row.format(*point) + "\n" for point in points))


SITE_FILES = {
    "kml": lambda: INPUTS / "sites.kml",
    "shapefile": lambda: INPUTS / "shp" / "sites.shp",
    "shapefile alone": lambda: Path(shutil.copy(INPUTS / "shp" / "sites.shp", "a!b.zip.shp")).resolve(),
    "wkt": lambda: INPUTS / "sites-wkt.csv",
    "geojson lines": lambda: INPUTS / "sites-lines.geojson",
    "geojson records": lambda: written(
        (INPUTS / "sites-lines.geojson").read_text().replace('{"type": "F', '\x1e{"type": "F')
    ),
    "geopackage": lambda: layer("a.gpkg", DEGREES),
    "projected geopackage": lambda: layer("a.gpkg", MERCATOR, "EPSG:3857"),
    "projected shapefile": lambda: layer("a.shp", MERCATOR, "EPSG:3857"),
    "projected geojson": lambda: layer("a.geojson", MERCATOR, "EPSG:3857"),
    "stale crs": lambda: written(geojson(DEGREES, {"properties": {"name": "EPSG:3857"}})),
    "latitude first by definition": lambda: layer("a.gpkg", DEGREES, "EPSG:4258"),
    "zipped shapefile": lambda: zipped(shapefile("x/Sites") | {"__MACOSX/x/._Sites.SHP": "", "readme.txt": "hello"}),
    "kmz": lambda: zipped({"doc.kml": (INPUTS / "sites.kml").read_text(), "files/icon.png": ""}),
    "gzipped kml": lambda: written(gzip.compress((INPUTS / "sites.kml").read_bytes())),
    "waypoints": lambda: written(
        gpx("".join(f'<wpt lon="{x}" lat="{y}"/>' for x, y in DEGREES) + gpx_track("a", (1, 1)))
    ),
    "postgis": lambda: table("id,geom", "1,SRID=3857;POINT({} {})", MERCATOR),
    "postgis alone": lambda: table("geom", "SRID=3857;POINT({} {})", MERCATOR),
    "qgis": lambda: table("name;shape;snr", "a;MultiPoint Z (({} {} 0));3", DEGREES),
}


@pytest.mark.parametrize("kind", SITE_FILES)
def test_every_kind_of_file_gives_the_same_stations(kind):
    assert span(prepare(scenario(stations=SITE_FILES[kind]()))) == [679, 668]


def test_geojson_names_its_projection():
    assert span(prepare(scenario(stations=INPUTS / "sites-lv95.geojson"))) == [600, 500]


def test_large_metres_draw_a_note_whose_advice_works():
    path = INPUTS / "sites-mercator.csv"
    unnamed = prepare(scenario(stations=path))
    assert span(unnamed) == [1113, 1098]
    assert 'network.projection = "EPSG:3857"' in unnamed.warnings[0]
    named = prepare(scenario(stations=path, projection="EPSG:3857"))
    assert span(named) == [679, 668]
    assert not any("projection" in warning for warning in named.warnings)


def test_near_may_be_in_the_files_projection():
    near = dict(zip("xy", MERCATOR[2], strict=True))
    keys = {"stations": INPUTS / "sites-mercator.csv", "projection": 3857, "count": 1, "near": near}
    assert prepare(scenario(**keys)).scenario.network.names == ["C"]


def test_fields_give_details_and_operators():
    fields = {"name": ["007", "Köln", "c"], "radius_km": [0.1, np.nan, 1], "mcc": [262] * 3, "net": [1, 1, np.nan]}
    network = prepare(scenario(stations=layer("a.shp", DEGREES, **fields), operator="262-1")).scenario.network
    assert network.names == ["007", "Köln"]
    assert network.radius == [100, 250]


def test_kml_folders_are_joined_and_other_shapes_left_out():
    radius = '<ExtendedData><Data name="radius"><value>99</value></Data></ExtendedData>'
    mast = placemark("B", DEGREES[1]).replace("<Point>", f"<MultiGeometry>{AREA}<Point>")
    mast = mast.replace("</Point>", "</Point></MultiGeometry>")
    old = f"<Folder><name>old</name>{placemark('A', DEGREES[0], radius)}<Placemark>{AREA}</Placemark></Folder>"
    path = written(kml(f"{old}<Folder><name>new</name>{mast}</Folder>"))
    experiment = prepare(scenario(stations=path))
    assert experiment.scenario.network.radius == [99, 250]
    assert "folders: 'old', 'new'" in experiment.warnings[0]
    assert "left out 1 features" in experiment.warnings[1]
    assert prepare(scenario(stations=path, layer="new")).scenario.network.names == ["B"]


def test_one_of_several_layers_must_be_named():
    layer("a.gpkg", DEGREES, layer="masts")
    path = layer("a.gpkg", [(13, 52)], layer="shops")
    with pytest.raises(InputError, match=r"'masts', 'shops'\. Name one in network\.layer"):
        prepare(scenario(stations=path))
    assert span(prepare(scenario(stations=path, layer="masts"))) == [679, 668]


@pytest.mark.parametrize(
    ("content", "keys", "message"),
    [
        ((INPUTS / "sites-dms.txt").read_text(), {}, "line 2: found no columns x and y, or lat and lon. It seems"),
        ("lat,lon\n48°51'10''N,2°20'5''E\n", {}, "degrees, minutes and seconds"),
        ("x,y\n1200000,2600000\n", {"projection": "EPSG:2056"}, "with x and y swapped"),
        ("x,y\n0,0\n500,0\n", {"projection": "EPSG:25833"}, "outside the area of ETRS89 / UTM zone 33N"),
        ("x,y\n13.4,52.5\n13.41,52.5\n", {"projection": "EPSG:3857"}, "look like degrees"),
        ("x,y\n1,2\n", {"projection": "EPSG:1"}, "'EPSG:1' is no known projection"),
        ("x,y\n1,2\n", {"layer": "a"}, "has no layers"),
        ('wkt\n"LINESTRING (1 2, 3 4)"\n', {}, "line 2: 'LINESTRING (1 2, 3 4)' is not one point"),
        ("wkt\nPOINT (13.4 52.5)\nPOINT (13.41 52.5)\nPOINT (13.4 525)\n", {}, "line 4: [13.4, 525.0] is out of"),
        (geojson(MERCATOR), {}, "name the file's projection in network.projection"),
        (kml(f"<Placemark>{AREA}</Placemark>"), {}, "its geometry is 'Polygon'"),
        (kml("<Placemark>"), {}, "GDAL cannot read it"),
        (b"SQLite format 3\0" + bytes(200), {}, "GDAL cannot read it"),
        ((INPUTS / "shp" / "sites.shp").read_bytes()[:-10], {}, "cut short"),
    ],
    ids=range(14),
)
def test_a_wrong_file_names_its_cause(content, keys, message):
    with pytest.raises(InputError, match=re.escape(message)):
        prepare(scenario(stations=written(content), **keys))


def test_a_cut_table_of_fields_loses_no_station():
    parts = shapefile("a")
    with pytest.raises(InputError):
        prepare(scenario(stations=zipped(parts | {"a.DBF": parts["a.DBF"][:-60]})))


def requests_by_station(result):
    return [station.requests for station in result.stations]


@pytest.mark.parametrize("key", ["ues", "mobility"])
@pytest.mark.parametrize("is_for_all", [True, False])
def test_a_stored_scenario_with_a_projection_gives_the_same_digest(key, is_for_all):
    keys = {key: table("time,ue,x,y", "0,a,{},{}", MERCATOR[1:2]), "projection": {key: "EPSG:3857"}}
    if is_for_all:
        keys |= {"stations": INPUTS / "sites-mercator.csv", "projection": "EPSG:3857"}
    first = simulate(scenario(**keys))
    assert requests_by_station(first) == [0, 1000, 0]
    stored = written(prepare(scenario(**keys)).scenario.to_toml(), "stored.toml")
    assert simulate(load_scenario(stored)).digest == first.digest


def test_ues_from_a_projected_layer():
    assert requests_by_station(simulate(scenario(ues=layer("a.gpkg", MERCATOR[2:], "EPSG:3857")))) == [0, 0, 1000]


def test_a_gpx_walk():
    assert requests_by_station(simulate(scenario(mobility=INPUTS / "walk.gpx"))) == [1000, 0, 0]


def kml_track(name, point):
    places = f"<gx:coord>{point[0]} {point[1]} 0</gx:coord>" * 2
    return (
        f"<Placemark><name>{name}</name><gx:Track><when>{START}</when><when>{END}</when>{places}</gx:Track></Placemark>"
    )


def stamped(name, point):
    return "".join(placemark(name, point, f"<TimeStamp><when>{time}</when></TimeStamp>") for time in (START, END))


def timed_layer(name, **fields):
    times = [START, "2026-01-01T12:00:00+01:00"] * 2
    return layer(name, np.repeat(MERCATOR[:2], 2, axis=0), "EPSG:3857", id=[1, 2, 3, 4], time=times, **fields)


def of_both(write):
    return write("a", DEGREES[0]) + write("b", DEGREES[1])


TRACK_FILES = {
    "gpx": lambda: written(gpx(of_both(gpx_track))),
    "zipped gpx": lambda: zipped({"a.gpx": gpx(gpx_track("", DEGREES[0])), "b.gpx": gpx(gpx_track("", DEGREES[1]))}),
    "zipped kml": lambda: zipped({"a.kml": kml(kml_track("", DEGREES[0])), "b.kml": kml(kml_track("", DEGREES[1]))}),
    "zipped gpx and table": lambda: zipped(
        {"a.gpx": gpx(gpx_track("", DEGREES[0])), "b.csv": f"time,lon,lat\n{START},13.41,52.52\n{END},13.41,52.52\n"}
    ),
    "zipped kml and table": lambda: zipped(
        {"a.kml": kml(kml_track("", DEGREES[0])), "b.csv": f"time,lon,lat\n{START},13.41,52.52\n{END},13.41,52.52\n"}
    ),
    "kml with a picture": lambda: zipped({"doc.kml": kml(of_both(kml_track)), "files/icon.png": "picture"}),
    "gx:Track": lambda: zipped({"doc.kml": kml(of_both(kml_track))}),
    "timestamps": lambda: written(kml(of_both(stamped))),
    "geopackage": lambda: timed_layer("a.gpkg", vehicle=list("aabb")),
    "geojson": lambda: timed_layer("a.geojson", uid=list("aabb")),
    "wkt": lambda: written(
        "ue,time,geom\n"
        + of_both(lambda ue, at: "".join(f"{ue},{t},POINT({at[0]} {at[1]})\n" for t in (1767261600, 1767265200)))
    ),
}


@pytest.mark.parametrize("kind", TRACK_FILES)
def test_every_kind_of_file_gives_the_same_tracks(kind):
    samples = read_movements([TRACK_FILES[kind]()], MovementOptions(), kind)
    samples = samples.select(np.argsort(samples.positions[:, 0], kind="stable"))
    assert samples.in_degrees
    assert samples.ues.tolist() == hashed(list("aabb")).tolist()
    assert samples.times.tolist() == [1767261600, 1767265200] * 2
    assert samples.positions == pytest.approx(np.repeat(DEGREES[:2], 2, axis=0), abs=1e-6)


def test_tracks_that_follow_each_other_are_one_ue():
    path = written(gpx(gpx_track("out", DEGREES[0], [START]) + gpx_track("back", DEGREES[1], [END])), "ann.gpx")
    assert read_geographic(Content(path)).ues.tolist() == hashed(["ann", "ann"]).tolist()


def test_points_of_several_ues_are_not_taken_for_one():
    with pytest.raises(InputError, match=r"too fast for one UE.*'taxi'"):
        read_geographic(Content(timed_layer("a.gpkg", taxi=list("aabb"))))
    in_turns = layer("b.gpkg", DEGREES[:2] * 3, time=list(range(0, 360, 60)), taxi=list("ababab"))
    with pytest.raises(InputError, match="a path for each 'taxi'"):
        read_geographic(Content(in_turns))


def test_a_field_names_the_same_ues_in_all_files():
    paths = [timed_layer(name, vehicle=list("aabb")) for name in ("monday.gpkg", "tuesday.gpkg")]
    assert set(read_movements(paths, MovementOptions(), "days").ues) == set(hashed(["a", "b"]))


def test_points_take_the_order_of_dates():
    path = layer("a.gpkg", DEGREES[:2], time=["01/02/2026 10:00:00", "02/02/2026 10:00:00"])
    with pytest.raises(InputError, match="mobility_date_order"):
        read_movements([path], MovementOptions(), "a")
    assert np.ptp(read_movements([path], MovementOptions(date_order="day-first"), "a").times) == 86_400


@pytest.mark.parametrize("point", [("abc", 52.52), (13.4, "52.5x2"), ("13,4", "52,52")])
def test_a_garbled_kml_position_is_refused(point):
    with pytest.raises(InputError, match="is no position"):
        simulate(scenario(stations=written(kml(placemark("a", point)))))


def test_tracks_need_times():
    with pytest.raises(InputError, match="no points with times"):
        read_geographic(Content(INPUTS / "sites.kml"))


def test_an_archive_is_refused_by_its_unpacked_size(monkeypatch):
    monkeypatch.setattr(local_copies, "MAX_XML_BYTES", 1000)
    monkeypatch.setattr(local_copies, "MAX_BYTES", 1000)
    long = kml(" " * 1000)
    for make in (
        lambda: zipped({"doc.kml": long}),
        lambda: zipped(shapefile("a") | {"a.DBF": bytes(1000)}),
        lambda: written(gzip.compress(long.encode())),
    ):
        with pytest.raises(InputError, match="more than the 1,000 bytes allowed"):
            prepare(scenario(stations=make()))


@pytest.mark.parametrize("folder", ["..", "{here}"])
def test_names_in_an_archive_are_no_paths(folder, monkeypatch):
    Path("scratch").mkdir()
    monkeypatch.setattr("tempfile.tempdir", str(Path("scratch").resolve()))
    path = zipped(shapefile(folder.format(here=Path.cwd()) + "/out"))
    assert span(prepare(scenario(stations=path))) == [679, 668]
    assert not list(Path().rglob("out.*"))


def test_a_view_in_a_geopackage_is_not_run():
    path = layer("a.gpkg", DEGREES, layer="masts")
    with closing(sqlite3.connect(path)) as database:
        database.executescript("alter table masts rename to kept; create view masts as select * from kept")
    with pytest.raises(InputError, match="'masts' is a query"):
        prepare(scenario(stations=path))


@pytest.fixture
def server():
    """The URL of a server on loopback, which must get no request."""
    asked = []

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            asked.append(self.path)
            self.send_error(404)

        do_HEAD = do_GET

    with HTTPServer(("127.0.0.1", 0), Handler) as mock:
        threading.Thread(target=mock.serve_forever, args=[0.01], daemon=True).start()
        yield f"http://127.0.0.1:{mock.server_port}"
        mock.shutdown()
    assert not asked


def test_links_in_a_file_are_not_followed(server):
    sites = "".join(placemark("a", point, f"<styleUrl>{server}/s.kml#s</styleUrl>") for point in DEGREES)
    source = f"<SrcDataSource>/vsicurl/{server}/a.geojson</SrcDataSource>"
    vrt = f'<OGRVRTDataSource><OGRVRTLayer name="a">{source}</OGRVRTLayer></OGRVRTDataSource>'
    schema = f'xmlns:xsi="http://www.w3.org/2001/XMLSchema-instance" xsi:schemaLocation="a {server}/a.xsd"'
    for content in (
        kml(f"<NetworkLink><Link><href>{server}/a.kml</href></Link></NetworkLink>{sites}"),
        kml(f"<!-- {vrt} -->{sites}"),
        geojson(DEGREES, {"type": "link", "properties": {"href": f"{server}/crs", "type": "proj4"}}),
        geojson(DEGREES, {"type": "name", "properties": {"name": f"{server}/crs"}}),
    ):
        assert span(prepare(scenario(stations=written(content)))) == [679, 668]
    for make in (
        lambda: written(vrt, "a.vrt"),
        lambda: zipped({"doc.kml": vrt}),
        lambda: zipped({"a.shp": vrt}),
        lambda: zipped({"a.gpx": f'<FeatureCollection xmlns:gml="http://www.opengis.net/gml" {schema}/>'}),
        lambda: f"/vsicurl/{server}/a.kml",
    ):
        with pytest.raises(InputError):
            prepare(scenario(stations=make()))


def test_gdal_keeps_its_drivers_for_the_calling_program():
    import pyogrio

    prepare(scenario(stations=INPUTS / "sites.kml"))
    assert {"GeoJSON", "OGR_VRT"} <= pyogrio.list_drivers().keys()


@pytest.mark.long
def test_libraries_load_late_and_proj_fetches_no_grid(server):
    program = f"""
import sys
from cellcache import load_scenario
from cellcache.experiment.preparing import prepare
prepare(load_scenario({str(INPUTS / "base.toml")!r}))
assert not {{"pyogrio", "pyproj"}} & sys.modules.keys()
prepare(load_scenario({{"network": {{"stations": "file", "projection": "EPSG:27700", "radius": 99}}}}))
"""
    written("x,y\n530000,180000\n530500,180400\n")  # The best conversion of Britain's grid needs a file.
    online = {"PROJ_NETWORK": "ON", "PROJ_NETWORK_ENDPOINT": server, "PROJ_USER_WRITABLE_DIRECTORY": str(Path.cwd())}
    subprocess.run([sys.executable, "-c", program], env=os.environ | online, check=True)


def test_a_table_that_is_zipped_beside_a_kml_file_is_not_passed_over():
    with zipfile.ZipFile("both.zip", "w") as archive:
        archive.write(INPUTS / "sites.kml", "sites.kml")
        archive.writestr("more.csv", "lat,lon\n52.5,13.4\n")
    with pytest.raises(InputError, match=r"both 'sites\.kml' and 'more\.csv'"):
        simulate(load_scenario(overrides={"network.stations": "both.zip"}))
