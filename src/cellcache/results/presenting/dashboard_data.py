"""What the dashboard shows besides a result: the map, the history and the front of each cache.

All of it goes over the broker while a run lasts, so each part has a limit on its length.
"""

from collections.abc import Sequence

import numpy as np
from pydantic import BaseModel, Field

from cellcache.experiment.network import Deployment
from cellcache.jit.arrays import Floats, Ints
from cellcache.metrics.series import Interval, merged
from cellcache.metrics.table import figures_of
from cellcache.results.presenting.sinr_grid import SinrGrid

FORMAT = 1
STATIONS_SHOWN = 2000
UES_SHOWN = 1500
_FILES_SHOWN = 2400  # In all caches together.
_HISTORY_POINTS = 150
_NO_STATION = -1


def files_shown(stations: int) -> int:
    """How many files of each cache are shown."""
    return _FILES_SHOWN // stations


class Map(BaseModel):
    """Where the first stations and UEs are at the start, in metres."""

    format: int = Field(default=FORMAT, le=FORMAT)
    stations: list[tuple[float, float, float]]  # x, y and radius.
    ues: list[tuple[float, float, int]]  # x, y and the nearest station in range, or -1.
    sinr: SinrGrid | None = None  # On a shared channel.

    @classmethod
    def of(cls, deployment: Deployment) -> "Map":
        cells = deployment.cells
        stations = np.column_stack([cells.positions, cells.radii])[:STATIONS_SHOWN].round(1)
        coverage = deployment.radio.coverage
        zones = deployment.ue_zones[:UES_SHOWN]
        is_covered = coverage.neighbour_counts[zones] > 0
        nearest = np.full(len(zones), _NO_STATION)
        nearest[is_covered] = coverage.stations[coverage.starts[zones[is_covered]]]
        ues = np.column_stack([deployment.ues[:UES_SHOWN].round(1), nearest])
        return cls.model_validate({"stations": stations.tolist(), "ues": ues.tolist(), "sinr": SinrGrid.of(deployment)})


class Detail(BaseModel):
    """What changes during a run, and is too long for each message of the stream."""

    format: int = Field(default=FORMAT, le=FORMAT)
    # Each point has the requests served, the mean delay, that with no cache, and the hit ratio.
    history: list[tuple[int, float, float | None, float]] = []
    caches: list[list[tuple[str, int]]] = []  # Each station's first files, and their sizes.
    ues: list[tuple[float, float]] = []  # Where the first UEs are now, if they move.

    @classmethod
    def of(cls, intervals: Sequence[Interval], fronts: Sequence[Ints], ues: Floats | None = None) -> "Detail":
        served = intervals[-1].end if intervals else 1
        history = []
        for point in merged(intervals, lambda end: (end * _HISTORY_POINTS - 1) // served):
            figures = figures_of(point.totals)
            history.append((point.end, figures["mean_delay_s"], figures["no_cache_delay_s"], figures["hit_ratio"]))
        most_files = files_shown(len(fronts))
        caches = []
        for front in fronts[:STATIONS_SHOWN]:
            # A file's id is text, because JavaScript rounds a 64-bit number.
            caches.append([(str(file), size) for file, size in front[:most_files].tolist()])
        return cls(history=history, caches=caches, ues=[] if ues is None else ues.round(1).tolist())


class View(BaseModel):
    """The content of `view.json`, from which the dashboard shows a finished run."""

    map: Map | None = None
    detail: Detail | None = None
