"""Turns files of movements into tracks, which are on the stations' map and on the traffic's clock."""

import os
from dataclasses import dataclass
from itertools import chain
from pathlib import Path

import numpy as np

from cellcache.errors import InputError
from cellcache.files.compression import Content
from cellcache.jit.arrays import Floats, Ints
from cellcache.model.mobility import Tracks
from cellcache.readers.movements.bonnmotion import may_be_bonnmotion, read_bonnmotion
from cellcache.readers.movements.doubts import notes_on_tracks, without_failed_fixes, without_stray_fixes
from cellcache.readers.movements.fcd import read_fcd
from cellcache.readers.movements.geographic import read_geographic
from cellcache.readers.movements.ns2 import read_ns2
from cellcache.readers.movements.samples import COLUMNS_KEY, MOST_SAMPLES, MovementOptions, Samples, hashed
from cellcache.readers.movements.table import read_movement_table
from cellcache.readers.sites.reading import head_text

DATED = 1e8  # Seconds. A later time counts from 1970, and not from the start of the movements.
_BYTES_JUDGED = 100_000
_PICTURES = (".png", ".jpg", ".jpeg", ".gif")


@dataclass(frozen=True)
class FileTracks(Tracks):
    """Tracks that know how their clock stands to their file's."""

    start_in_file: float  # The file's time at the moment 0.


def read_movements(paths: list[Path], options: MovementOptions, label: str) -> Samples:
    """The samples of all these files, in the order of their UEs and times. `label` names the files as a whole."""
    parts = []
    count = 0
    part_paths = []
    for path, content in chain.from_iterable(map(_files_in, paths)):
        part_paths.append(path)
        parts.append(_read_samples(content, options))
        count += len(parts[-1].ues)
        if count > MOST_SAMPLES:
            raise InputError(f"{label}: it has over {MOST_SAMPLES:,} positions. Thin them out, or name fewer files.")
    samples = without_failed_fixes(parts[0] if len(parts) == 1 else _joined(parts, part_paths))
    if not len(samples.ues) or not np.isfinite(samples.times).all():
        raise InputError(f"{label}: it has no movements, or one with no time. Is it the right file?")
    if options.columns and not samples.columns:
        raise InputError(f"{COLUMNS_KEY}: this is for a table, but {label} is {samples.format}. Drop it.")
    if options.come_and_go is not None:
        samples = samples._replace(come_and_go=options.come_and_go)
    samples = samples.select(np.lexsort((samples.times, samples.ues)))  # By UE, and then by time.
    samples = without_stray_fixes(samples)
    return samples._replace(notes=(*samples.notes, *notes_on_tracks(samples, options)))


def as_tracks(samples: Samples, corners: Floats, seed: int, start: float) -> FileTracks:
    """`samples` come from `read_movements`, and `corners` are their positions on the map. The run begins at `start`."""
    names, starts = np.unique(samples.ues, return_index=True)
    return FileTracks(
        seed=seed,
        names=names,
        starts=np.append(starts, len(corners)),
        moments=samples.times - start,
        corners=corners,
        come_and_go=samples.come_and_go,
        start_in_file=start,
    )


def _files_in(path: Path) -> list[tuple[Path, Content]]:
    """The file itself, or an archive's files, each with the path that it would have if the archive were a folder."""
    members = Content(path).members() or []
    suffixes = [Path(member.suffix).suffix.lower() for member in members]
    is_kmz = path.suffix.lower() == ".kmz" or [suffix for suffix in suffixes if suffix not in _PICTURES] == [".kml"]
    is_one_map = is_kmz or ".shp" in suffixes or ".gpkg" in suffixes  # These need the files beside them.
    if len(members) < 2 or members[0].is_sheet or is_one_map:
        return [(path, Content(path))]
    labels = [f"{path}{member.suffix}" for member in members]
    return [
        (Path(label), Content(path, label=label, member=member)) for label, member in zip(labels, members, strict=True)
    ]


def _read_samples(content: Content, options: MovementOptions) -> Samples:
    if samples := read_geographic(content, options.date_order):
        return samples
    head = head_text(content, _BYTES_JUDGED)
    if head.startswith("<"):
        return read_fcd(content)
    if "$node_(" in head:
        return read_ns2(content, options.come_and_go)
    if not options.columns and may_be_bonnmotion(head, content.path):
        return read_bonnmotion(content)
    return read_movement_table(content, options)


def _joined(parts: list[Samples], paths: list[Path]) -> Samples:
    """The samples of several files as one. A file that has none is passed over."""
    folder = os.path.commonpath(paths)
    filled = {path: part for path, part in zip(paths, parts, strict=True) if len(part.ues)}
    if not filled:
        return parts[0]
    first_path, first = next(iter(filled.items()))
    notes: dict[str, list[str]] = {}  # The files that each note is about.
    for path, part in filled.items():
        if part.in_degrees != first.in_degrees:
            raise InputError(f"{path}: of this file and {first_path}, only one is in degrees. Name files of one kind.")
        for note in part.notes:
            notes.setdefault(note, []).append(path.name)
    names = _names_of_files([path.relative_to(folder) for path in filled])
    return first._replace(
        ues=np.concatenate([_own_ues(part, name) for part, name in zip(filled.values(), names, strict=True)]),
        times=np.concatenate([part.times for part in filled.values()]),
        positions=np.concatenate([part.positions for part in filled.values()]),
        come_and_go=any(part.come_and_go for part in filled.values()),
        format=", ".join(dict.fromkeys(part.format for part in filled.values())),
        notes=tuple(f"in {len(files):,} of the files, such as {files[0]}: {note}" for note, files in notes.items()),
    )


def _names_of_files(paths: list[Path]) -> list[str]:
    """Each path without its suffixes, unless only those tell the files apart."""
    short_names = [str(path.parent / path.name.partition(".")[0]) for path in paths]
    return short_names if len(set(short_names)) == len(paths) else [str(path) for path in paths]


def _own_ues(part: Samples, file_name: str) -> Ints:
    """The UEs of one file among several. A file's only UE is named after the file, unless a column names it."""
    if part.shares_names:
        return part.ues
    name = hashed([file_name])
    if (part.ues == part.ues[0]).all():
        return np.repeat(name, len(part.ues))
    return part.ues ^ hashed([f"{file_name}/"])  # With the slash it is hashed, even if the name is a number.


def usual_start(times: Floats, traffic_start: float | None) -> float:
    """The file's time at which a run starts, if its scenario does not say.

    `traffic_start` is the time of a trace's first request, if the traffic keeps a trace's own times. Dated movements
    line up with a dated trace, and otherwise start with the traffic.
    """
    first = float(times.min())
    if first <= DATED:
        return 0.0
    if traffic_start is not None and traffic_start > DATED:
        return float(traffic_start)
    return first
