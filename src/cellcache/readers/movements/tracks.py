"""Turns a file of movements into tracks, which are on the stations' map and on the traffic's clock."""

from pathlib import Path

import numpy as np

from cellcache.errors import InputError
from cellcache.files.compression import Content
from cellcache.jit.arrays import Floats
from cellcache.model.mobility import Tracks
from cellcache.readers.movements.fcd import read_fcd
from cellcache.readers.movements.geographic import read_geographic
from cellcache.readers.movements.ns2 import read_ns2
from cellcache.readers.movements.samples import Samples
from cellcache.readers.movements.table import read_movement_table
from cellcache.readers.sites.reading import head_text
from cellcache.readers.sites.station_map import StationMap

_DATED = 1e8  # Seconds. A later time counts from 1970, and not from the start of the movements.
_BYTES_JUDGED = 100_000


def read_tracks(
    path: Path, station_map: StationMap, seed: int, traffic_start: float | None, given_start: float | None
) -> Tracks:
    """`traffic_start` is the time of a trace's first request, if the traffic keeps a trace's own times.

    `given_start` is the time in the file at which the run starts, if the scenario says.
    """
    samples = _read_samples(Content(path))
    if not len(samples.ues) or not np.isfinite(samples.times).all():
        raise InputError(f"{path}: it has no movements, or one with no time. Is it the right file?")
    start = _usual_start(samples.times, traffic_start) if given_start is None else given_start
    times = samples.times - start
    order = np.lexsort((times, samples.ues))  # By UE, and then by time.
    names, starts = np.unique(samples.ues[order], return_index=True)
    return Tracks(
        seed=seed,
        names=names,
        starts=np.append(starts, len(order)),
        moments=times[order],
        corners=station_map.in_metres(samples.positions[order], str(path), in_degrees=samples.in_degrees),
        come_and_go=samples.come_and_go,
    )


def start_in_file(path: Path, traffic_start: float | None) -> float:
    """The time in the file at which a run starts, if its scenario does not say."""
    return _usual_start(_read_samples(Content(path)).times, traffic_start)


def _read_samples(content: Content) -> Samples:
    if samples := read_geographic(content):
        return samples
    head = head_text(content, _BYTES_JUDGED)
    if head.startswith("<"):
        return read_fcd(content)
    if "$node_(" in head:
        return read_ns2(content)
    return read_movement_table(content)


def _usual_start(times: Floats, traffic_start: float | None) -> float:
    """Dated movements line up with a dated trace, and otherwise start with the traffic."""
    first = float(times.min())
    if first <= _DATED:
        return 0.0
    if traffic_start is not None and traffic_start > _DATED:
        return float(traffic_start)
    return first
