"""Reads movements from geographic files: the tracks of GPX and KML, or points that each have a time."""

import re
from collections import defaultdict
from collections.abc import Iterator
from itertools import pairwise
from xml.etree import ElementTree

import numpy as np

from cellcache.errors import InputError, quoted
from cellcache.files.columns import TextColumn
from cellcache.files.compression import Content
from cellcache.files.header import match_roles, name_and_unit, sample
from cellcache.files.text import text_blocks
from cellcache.files.units import DURATION
from cellcache.jit.arrays import Floats
from cellcache.readers.movements.doubts import FASTEST
from cellcache.readers.movements.samples import Samples, hashed
from cellcache.readers.movements.table_values import DAY_OR_MONTH_FIRST, ambiguous_date
from cellcache.readers.sites.features import Feature, Layer, joined, positions_of
from cellcache.readers.sites.gdal import read_layers
from cellcache.readers.sites.geojson import read_geojson
from cellcache.readers.sites.local_copies import Dataset, is_for_gdal, local_copies
from cellcache.readers.sites.named_projections import WGS_84, to_degrees
from cellcache.readers.sites.projection import to_space
from cellcache.readers.sites.reading import head_text, is_json
from cellcache.readers.sites.sites import POSITION_NAMES
from cellcache.readers.sites.station_map import are_meant_as_degrees
from cellcache.readers.sites.wkt import WktReader, find_wkt
from cellcache.readers.traces.columns.values import PACKED_DATE
from cellcache.readers.traces.rows.dates import date_order, parse_dates
from cellcache.readers.traces.rows.times import unix_time_unit

# See `files/header.py`. GDAL calls the start of a KML TimeSpan `begin`, and the number of a GPX track `track_fid`.
_USUAL_NAMES = {
    "time": "time timestamp t ts datetime when begin",
    "ue": "ue ueid uid user userid client clientid vehicle vehicleid device deviceid node nodeid trackid id name",
}
_TRACK = "track_fid"
_FAR_SHORTER = 0.25  # A field that shortens the mean step to this share seems to tell UEs apart.
_BYTES_JUDGED = 10_000


def read_geographic(content: Content, order_of_dates: str | None = None) -> Samples | None:
    """The file's samples, or None if it has some other format. Ask this before any text is read."""
    if is_for_gdal(content):
        with local_copies(content) as datasets:
            layers = [layer for dataset in datasets for layer in _read_dataset(dataset, content.label)]
    elif is_json(content) and '"coordinates"' in head_text(content, _BYTES_JUDGED):
        layers = [read_geojson(content)]
    elif table := _read_wkt_table(content):
        layers = [table]
    else:
        return None
    return _samples(_timed_layer(layers, content.label), content.path.stem, content.label, order_of_dates)


def _timed_layer(layers: list[Layer], label: str) -> Layer:
    timed = [layer for layer in layers if _fields(layer.features, "time")]
    if not timed:
        raise InputError(
            f"{label}: it has no points with times. Export recorded tracks, or points with a field named time."
        )
    return joined(timed, label, "Save the movements' layer as a file of its own.")


def _read_dataset(dataset: Dataset, label: str) -> list[Layer]:
    if dataset.path.suffix == ".kml" and (on_tracks := list(_kml_track_points(dataset, label))):
        return [Layer(dataset.name, on_tracks, WGS_84)]
    if dataset.path.suffix != ".gpx":
        return read_layers([dataset], label, gpx_layers=())
    tracks, points = read_layers([dataset], label, gpx_layers=("tracks", "track_points"))
    for point in points.features:
        track = tracks.features[int(point.properties[_TRACK])]
        point.properties["name"] = track.properties.get("name", "")
    return [points._replace(name=dataset.name)]


def _kml_track_points(dataset: Dataset, label: str) -> Iterator[Feature]:
    """The points of each gx:Track. GDAL gives such a track as a line, with only its first and last times."""
    try:
        root = ElementTree.parse(dataset.path)
    except (ElementTree.ParseError, ValueError, LookupError) as error:
        raise InputError(f"{label}: this is not valid XML: {error}. Export it again.") from None
    for number, placemark in enumerate(root.iterfind(".//{*}Placemark"), 1):
        where = f"{label}, placemark {number}"
        shared = {_TRACK: str(number), "name": placemark.findtext("{*}name", "")}
        for track in placemark.iterfind(".//{*}Track"):
            try:
                for when, place in zip(track.iterfind("{*}when"), track.iterfind("{*}coord"), strict=True):
                    if numbers := (place.text or "").replace(",", " ").split():  # KML allows a time with no position.
                        east, north, *_ = map(float, numbers)
                        yield Feature(where, "Point", [[east, north]], shared | {"time": when.text or ""})
            except ValueError:
                raise InputError(f"{where}: its track needs one position for each time. Export it again.") from None


def _read_wkt_table(content: Content) -> Layer | None:
    """A table's rows as features, if only a column of well-known text gives their positions."""
    if not re.search(r"POINT ?Z?M? ?\(", head_text(content, _BYTES_JUDGED), re.I):
        return None
    lines, blocks = sample(text_blocks(content))
    found = find_wkt(lines)
    if not found or len(match_roles(found[0].names, POSITION_NAMES)) > 1:
        return None
    header, wkt_index = found
    reader = WktReader()
    features = []
    for rows, _ in header.rows(blocks, range(len(header.names))):
        places = [f"{content.label}, line {line}" for line in rows.lines]
        positions = reader.read(rows.columns[wkt_index], len(places), places.__getitem__)
        for row, where in enumerate(places):
            properties = {name: rows.columns[index].raw(row) for index, name in enumerate(header.names)}
            features.append(Feature(where, "Point", [positions[row].tolist()], properties))
    return Layer(content.path.stem, features, reader.projection)


def _fields(features: list[Feature], role: str) -> list[str]:
    """The points' fields that have a usual name for this role, likeliest first."""
    names = list(dict.fromkeys(name for feature in features if feature.points for name in feature.properties))
    return [names[index] for index in match_roles(names, _USUAL_NAMES).get(role, [])]


def _samples(layer: Layer, file_name: str, label: str, order_of_dates: str | None) -> Samples:
    features = [feature for feature in layer.features for _ in feature.points]  # One for each sample.
    positions = positions_of(layer.features)
    if layer.projection:
        positions = to_degrees(positions, layer.projection, label)
    in_degrees = bool(layer.projection) or are_meant_as_degrees(positions)
    times = _times(features, order_of_dates)
    ue_field = None
    if _TRACK in features[0].properties:
        names = _ues_of_tracks(features, times, file_name)
    elif ue_field := _ue_field(features):
        names = [feature.properties[ue_field] for feature in features]
    else:
        names = [file_name] * len(features)
        _refuse_several_ues(features, times, to_space(positions) if in_degrees else positions, label)
    shares_names = ue_field is not None and not _is_vague(ue_field)
    return Samples(hashed(names), times, positions, in_degrees=in_degrees, shares_names=shares_names)


def _times(features: list[Feature], order_of_dates: str | None) -> Floats:
    """In seconds. They are dates, or numbers in the unit that the field's name or their size shows."""
    import pyarrow as pa

    field = _fields(features, "time")[0]
    texts = [feature.properties.get(field, "").strip() for feature in features]
    if re.fullmatch(r"-?[\d.]+", texts[0]) and not re.fullmatch(PACKED_DATE, texts[0]):
        numbers = np.array([_number(text) for text in texts])
        unit = (name_and_unit(field)[1] or "").lower()
        seconds_per_unit = DURATION.units.get(unit) or DURATION.units[unix_time_unit(np.nan_to_num(numbers).max())]
        times: Floats = numbers * float(seconds_per_unit)
    else:
        dates = pa.array(texts, pa.large_string())
        order_of_dates = order_of_dates or date_order([TextColumn.from_arrow(dates)])
        if not order_of_dates and DAY_OR_MONTH_FIRST.match(texts[0]):
            raise ambiguous_date(texts[0], features[0].where)
        times = parse_dates(dates, order_of_dates)
    is_unread = ~np.isfinite(times)
    if is_unread.any():
        row = int(is_unread.argmax())
        problem = f"{quoted(field)} is {quoted(texts[row])}, no number or date"
        raise InputError(f"{features[row].where}: {problem}. Correct or remove the point.")
    return times


def _number(text: str) -> float:
    try:
        return float(text)
    except ValueError:
        return np.nan


def _ues_of_tracks(features: list[Feature], times: Floats, file_name: str) -> list[str]:
    """One device records its tracks one after another. Only if some overlap in time is each a UE of its own."""
    rows_of_track = defaultdict(list)
    for row, feature in enumerate(features):
        rows_of_track[feature.properties[_TRACK]].append(row)
    spans = sorted((times[rows].min(), times[rows].max()) for rows in rows_of_track.values())
    if all(end <= next_start for (_, end), (next_start, _) in pairwise(spans)):
        return [file_name] * len(features)
    names = [feature.properties.get("name", "") for feature in features]
    if len({names[rows[0]] for rows in rows_of_track.values()} - {""}) == len(rows_of_track):
        return names
    return [f"{file_name} {feature.properties[_TRACK]}" for feature in features]


def _ue_field(features: list[Feature]) -> str | None:
    """The likeliest field that names the UEs, if any. An id or a name that seldom repeats only labels points."""
    for field in _fields(features, "ue"):
        names = [feature.properties.get(field, "") for feature in features]
        if _is_vague(field) and (2 * len(set(names)) > len(names) or "" in names):
            continue
        if "" in names:
            raise InputError(f"{features[names.index('')].where}: it has no {quoted(field)}. Give it its UE.")
        return field
    return None


def _is_vague(field: str) -> bool:
    return name_and_unit(field)[0] in ("id", "name")


def _refuse_several_ues(features: list[Feature], times: Floats, metres: Floats, label: str) -> None:
    """Points that no field of a usual name tells apart must make one path."""
    order = np.argsort(times, kind="stable")
    steps = _steps(metres[order])
    fields = list(features[0].properties)
    advice = "Call the field that tells the UEs apart ue."
    # Times may be rounded to whole seconds, so each step is given one more.
    is_leap = steps > FASTEST * (np.diff(times[order]) + 1)
    if 2 * is_leap.sum() > len(is_leap):
        known = ", ".join(map(quoted, fields[:20]))
        raise InputError(f"{label}: its points leap about too fast for one UE. {advice} It has {known}.")
    for field in fields:
        _, groups = np.unique([features[row].properties.get(field, "") for row in order], return_inverse=True)
        by_group = np.argsort(groups, kind="stable")
        own_steps = _steps(metres[order[by_group]])[np.diff(groups[by_group]) == 0]
        takes_turns = np.count_nonzero(np.diff(groups)) > 2 * groups.max()
        if takes_turns and 2 * len(own_steps) >= len(order) and own_steps.mean() < _FAR_SHORTER * steps.mean():
            raise InputError(f"{label}: its points seem to make a path for each {quoted(field)}. {advice}")


def _steps(path: Floats) -> Floats:
    return np.asarray(np.linalg.norm(np.diff(path, axis=0), axis=1))
