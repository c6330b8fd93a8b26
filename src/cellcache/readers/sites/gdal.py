"""Reads the layers of KML, GPX, shapefiles and GeoPackages, with GDAL.

GDAL picks a driver by a file's content, and some of its drivers open whatever paths and URLs a file names. So while a
file is read, GDAL has only the one driver for its format, and the settings by which that could go online are off.
"""

import re
import sqlite3
import struct
import threading
import warnings
from collections.abc import Iterator
from contextlib import closing, contextmanager
from io import BytesIO
from typing import Any

from cellcache.errors import InputError, printable, quoted
from cellcache.readers.sites.features import Feature, Layer
from cellcache.readers.sites.local_copies import Dataset

_MAX_FEATURES = 2_000_000
_DRIVERS = {".shp": "ESRI Shapefile", ".gpkg": "GPKG", ".kml": "LIBKML", ".gpx": "GPX"}
_SETTINGS = {
    "CPL_VSIL_CURL_ALLOWED_FILENAME": "none",
    "LIBKML_EXTERNAL_STYLE": "NO",
    "LIBKML_RESOLVE_STYLE": "NO",
    "SHAPE_RESTORE_SHX": "YES",  # The index adds nothing, and is often not passed on.
}
_ONE_READER = threading.Lock()  # GDAL's drivers and settings belong to the whole process.

# By their codes in well-known binary, the form in which GDAL gives a geometry.
_SHAPES = dict(enumerate(["Point", "LineString", "Polygon", "MultiPoint", "MultiLineString", "MultiPolygon"], 1))
_COLLECTIONS = (4, 5, 6, 7)

_KML_POINT = re.compile(rb"<(?:\w+:)?coordinates>([^<]*)</(?:\w+:)?coordinates>\s*</(?:\w+:)?Point>")
_NUMBER = r"[-+]?(?:\d+(?:\.\d*)?|\.\d+)(?:[eE][-+]?\d+)?"
_KML_POSITION = re.compile(rf"{_NUMBER}\s*,\s*{_NUMBER}(?:,[^,]*)?(?:\s|$)")  # A height may follow, and is not used.


def read_layers(datasets: list[Dataset], label: str, gpx_layers: tuple[str, ...]) -> list[Layer]:
    """Every layer that has geometries. GDAL shows any GPX file as the same five, of which these are read."""
    from pyogrio.errors import DataLayerError, DataSourceError

    layers: list[Layer] = []
    for dataset in datasets:
        try:
            with _only_driver(_DRIVERS[dataset.path.suffix]):
                layers += _layers_of(dataset, label, gpx_layers)
        except (DataSourceError, DataLayerError, sqlite3.Error, UnicodeError) as error:
            cause = str(error).partition("; It might help")[0].replace(str(dataset.path.with_suffix("")), dataset.name)
            cause = printable(cause[:200].rstrip(". \n"))
            raise InputError(f"{label}: GDAL cannot read it: {cause}. Export it again.") from None
    return layers


@contextmanager
def _only_driver(driver: str) -> Iterator[None]:
    import pyogrio
    from pyogrio._ogr import _register_drivers  # pyogrio has no public way to limit the drivers.

    with _ONE_READER, warnings.catch_warnings():
        warnings.simplefilter("ignore")  # pyogrio passes on GDAL's remarks, such as that heights were dropped.
        others = set(pyogrio.list_drivers()) - {driver}
        settings = _SETTINGS | {"GDAL_SKIP": ",".join(others)}
        earlier = {name: pyogrio.get_gdal_config_option(name) for name in settings}
        pyogrio.set_gdal_config_options(settings)
        try:
            _register_drivers()
            if list(pyogrio.list_drivers()) != [driver]:
                raise InputError(f"this GDAL cannot read with its {driver} driver alone. Export the file as GeoJSON.")
            yield
        finally:  # The program that calls cellcache may use GDAL too.
            pyogrio.set_gdal_config_options(earlier)
            _register_drivers()


def _layers_of(dataset: Dataset, label: str, gpx_layers: tuple[str, ...]) -> Iterator[Layer]:
    import pyogrio

    suffix = dataset.path.suffix
    if suffix == ".gpkg":
        _refuse_views(dataset, label)
    if suffix == ".shp":
        _refuse_cut_shapes(dataset, label)
    if suffix == ".kml":
        _refuse_garbled_points(dataset, label)
    names = gpx_layers if suffix == ".gpx" else [name for name, shape in pyogrio.list_layers(dataset.path) if shape]
    for name in names:
        # XML has a lower limit on its size, and counting its features would mean parsing it twice.
        if suffix in (".shp", ".gpkg") and pyogrio.read_info(dataset.path, layer=name)["features"] > _MAX_FEATURES:
            raise InputError(f"{label}: it has over {_MAX_FEATURES:,} features. Cut it down to your region first.")
        facts, _, geometries, columns = pyogrio.raw.read(
            dataset.path, layer=name, force_2d=True, datetime_as_string=True
        )
        shown_name = dataset.name if name == dataset.path.stem else name
        where = f"{label}, layer {quoted(shown_name)}" if len(names) > 1 else label
        texts = {field: _texts(column) for field, column in zip(facts["fields"], columns, strict=True)}
        texts = {field: values for field, values in texts.items() if any(values)}
        features = []
        for row, geometry in enumerate(geometries):
            shape, points = _shape_and_points(BytesIO(geometry)) if geometry else (None, [])
            properties = {field: values[row] for field, values in texts.items() if values[row]}
            features.append(Feature(f"{where}, feature {row + 1}", shape, points, properties))
        # A GeoPackage with no projection names one of two stand-ins.
        is_undefined = "undefined" in (facts["crs"] or "undefined")[:30].lower()
        yield Layer(shown_name, features, None if is_undefined else facts["crs"], is_folder=suffix == ".kml")


def _refuse_cut_shapes(dataset: Dataset, label: str) -> None:
    """GDAL would give the features past the cut no geometry, and say nothing."""
    with dataset.path.open("rb") as file:
        stated_words = int.from_bytes(file.read(28)[24:], "big")
    if dataset.path.stat().st_size < 2 * stated_words:
        raise InputError(f"{label}: the shapefile is cut short or damaged. Fetch or copy it again.")


def _refuse_garbled_points(dataset: Dataset, label: str) -> None:
    """GDAL would read 0 for what is no number, and say nothing."""
    document = dataset.path.read_bytes()
    for point in _KML_POINT.finditer(document):
        text = point[1].decode(errors="replace").strip()
        if text and not _KML_POSITION.match(text):
            line = document.count(b"\n", 0, point.start()) + 1
            raise InputError(f"{label}, line {line}: {quoted(text)} is no position. Write it like 13.4,52.52.")


def _refuse_views(dataset: Dataset, label: str) -> None:
    """A view is a query, which the file could make run for ever."""
    query = """select name from sqlite_master join gpkg_contents on lower(name) = lower(table_name)
               where type = 'view' or type = 'table' and rootpage = 0"""
    with closing(sqlite3.connect(dataset.path)) as database:
        views = database.execute("select name from sqlite_master where type = 'view' and name like 'gpkg%'").fetchone()
        views = views or database.execute(query).fetchone()
    if views:
        raise InputError(f"{label}: {quoted(views[0])} is a query, not a table. Export the points as a new file.")


def _texts(column: Any) -> list[str]:
    """A field's values. Whole numbers come as floats if some are missing, and must not gain a `.0` by that."""
    if column.dtype.kind == "f":
        return [text.removesuffix(".0").replace("nan", "") for text in column.astype(str).tolist()]
    return ["" if value is None else str(value) for value in column.tolist()]


def _shape_and_points(binary: BytesIO) -> tuple[str, list[list[float]]]:
    """Read one flat geometry in well-known binary. Lines and areas are passed over, since points may follow them."""
    order = "<" if binary.read(1) == b"\x01" else ">"

    def number() -> int:
        return int(struct.unpack(f"{order}I", binary.read(4))[0])

    code = number()
    shape = _SHAPES.get(code, "GeometryCollection")
    if shape == "Point":
        east, north = struct.unpack(f"{order}2d", binary.read(16))
        is_empty = east != east  # An empty point is written as NaN.
        return shape, [] if is_empty else [[east, north]]
    if code in _COLLECTIONS:
        return shape, [point for _ in range(number()) for point in _shape_and_points(binary)[1]]
    if shape in ("LineString", "Polygon"):
        for _ in range(number() if shape == "Polygon" else 1):
            binary.read(16 * number())
    return shape, []
