"""What the dashboard shows besides a result: the map, the history and the front of each cache."""

from collections.abc import Sequence

import numpy as np
from pydantic import BaseModel, Field

from cellcache.experiment.network import Deployment
from cellcache.jit.arrays import Floats, Ints
from cellcache.metrics.series import Interval, merged
from cellcache.metrics.table import ratio

FORMAT = 1
UES_SHOWN, _HISTORY_POINTS, _FILES_SHOWN, STATIONS_SHOWN = 1500, 150, 2400, 2000


def files_shown(stations: int) -> int:
    """Of each cache."""
    return _FILES_SHOWN // stations


class Map(BaseModel):
    format: int = Field(default=FORMAT, le=FORMAT)
    stations: list[tuple[float, float, float]]  # x, y and radius, in metres.
    ues: list[tuple[float, float, int]]  # x, y and the nearest station or -1, for the first UEs.

    @classmethod
    def of(cls, deployment: Deployment) -> "Map":
        cells, coverage = deployment.cells, deployment.radio.coverage
        stations = np.column_stack([cells.positions, cells.radii])[:STATIONS_SHOWN].round(1)
        zones = deployment.ue_zones[:UES_SHOWN]
        nearest = np.append(coverage.stations, -1)[
            np.where(coverage.neighbour_counts[zones], coverage.starts[zones], -1)
        ]
        ues = np.column_stack([deployment.ues[:UES_SHOWN].round(1), nearest])
        return cls.model_validate({"stations": stations.tolist(), "ues": ues.tolist()})


class Detail(BaseModel):
    format: int = Field(default=FORMAT, le=FORMAT)
    history: list[tuple[int, float, float | None, float]] = []  # Requests; mean delay, that with no cache; hit ratio.
    caches: list[list[tuple[str, int]]] = []  # File and size.
    ues: list[tuple[float, float]] = []  # Where the first UEs are now, if they move.

    @classmethod
    def of(cls, intervals: Sequence[Interval], fronts: Sequence[Ints], ues: Floats | None = None) -> "Detail":
        last, shown = intervals[-1].end if intervals else 1, files_shown(len(fronts))
        spans = merged(intervals, lambda end: (end * _HISTORY_POINTS - 1) // last)
        return cls(
            history=[
                (end, t.delay / t.requests, ratio(t.no_cache_delay, t.requests), t.hits / t.requests)
                for end, _, t in spans
            ],
            caches=[[(str(file), size) for file, size in front[:shown].tolist()] for front in fronts[:STATIONS_SHOWN]],
            ues=[] if ues is None else ues.round(1).tolist(),
        )


class View(BaseModel):
    """The content of `view.json`."""

    map: Map | None = None
    detail: Detail | None = None
