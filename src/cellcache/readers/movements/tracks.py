"""From a file of movements to tracks on the stations' map and the traffic's clock."""

import re
from pathlib import Path

import numpy as np

from cellcache.errors import InputError
from cellcache.files.compression import Content
from cellcache.model.mobility import Tracks
from cellcache.readers.movements.fcd import read_fcd
from cellcache.readers.movements.ns2 import read_ns2
from cellcache.readers.movements.table import read_movement_table
from cellcache.readers.sites.positions import head_text, on_the_map
from cellcache.scenarios.schema import Scenario

_DATED = 1e8  # Seconds. Later times count from 1970, and not from the start.


def read_tracks(scenario: Scenario, traffic_start: float | None) -> Tracks:
    """`traffic_start` is the time of a trace's first request."""
    path = Path(str(scenario.network.mobility))
    if not path.is_file():
        raise InputError(f'network.mobility: {path} is no file. Name one, or write "waypoint".')
    content = Content(path)
    head = head_text(content, 100_000)
    reader = read_fcd if head.startswith("<") else read_ns2 if re.search(r"\$node_\(", head) else read_movement_table
    ues, times, positions, in_degrees, come_and_go = reader(content)
    if not len(ues) or not np.isfinite(times).all():
        raise InputError(f"{path}: it has no movements, or one with no time. Is it the right file?")
    if times.min() > _DATED:
        times = times - (traffic_start if traffic_start and traffic_start > _DATED else times.min())
    order = np.lexsort((times, ues))
    names, starts = np.unique(ues[order], return_index=True)
    corners = on_the_map(positions[order], in_degrees, scenario.network, str(path))
    return Tracks(scenario.seed, names, np.append(starts, len(ues)), times[order], corners, come_and_go)
