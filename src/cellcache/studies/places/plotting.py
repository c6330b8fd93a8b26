"""Draws stations, their cells, UEs and tracks on one map."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PatchCollection
from matplotlib.figure import Figure
from matplotlib.patches import Circle

from cellcache.jit.arrays import Floats, Ints
from cellcache.model.places import NOWHERE
from cellcache.model.topology import Cells
from cellcache.studies.places.record import Drawing
from cellcache.studies.plots.chart_style import shown

_STATION_COLOUR = "#0072B2"
_TRACK_COLOURS = ["#D55E00", "#009E73", "#CC79A7", "#E69F00", "#555555"]
_MOST_NAMES = 40
_MOST_POINTS = 100_000  # More would take long to draw, and show no more.
_LONGEST_NAME = 24


def map_figure(drawing: Drawing) -> Figure:
    figure = Figure(figsize=(8, 7), layout="constrained")
    axes = figure.subplots()
    if drawing.cells is not None:
        _draw_cells(axes, drawing.cells, drawing.names)
    if drawing.ues is not None:
        ues = drawing.ues[_rows_to_draw(drawing.ues)]
        axes.plot(*ues.T, ".", color="#555555", markersize=3, label="UEs")
    if drawing.corners is not None and drawing.corner_ues is not None:
        rows = _rows_to_draw(drawing.corners)
        _draw_tracks(axes, drawing.corners[rows], drawing.corner_ues[rows])
    axes.autoscale_view()
    axes.set_aspect("equal", adjustable="datalim")
    axes.ticklabel_format(style="plain", useOffset=False)
    axes.set(xlabel="x, metres east", ylabel="y, metres north")
    axes.grid(color="#eeeeee")
    axes.set_axisbelow(True)
    figure.legend(loc="outside upper center", ncols=3, frameon=False)
    return figure


def _rows_to_draw(points: Floats) -> Ints:
    rows = np.flatnonzero(points[:, 0] != NOWHERE)
    return rows[:: len(rows) // _MOST_POINTS + 1]


def _draw_cells(axes: Axes, cells: Cells, names: list[str] | None) -> None:
    discs = [Circle((x, y), radius) for (x, y), radius in zip(cells.positions, cells.radii, strict=True)]
    axes.add_collection(PatchCollection(discs, facecolor=(_STATION_COLOUR, 0.06), edgecolor=(_STATION_COLOUR, 0.4)))
    axes.plot(*cells.positions.T, "^", color=_STATION_COLOUR, label="stations and their cells", zorder=3)
    if len(discs) <= _MOST_NAMES:
        for name, (x, y) in zip(names or map(str, range(len(discs))), cells.positions, strict=True):
            axes.annotate(shown(name[:_LONGEST_NAME]), (x, y), xytext=(5, 5), textcoords="offset points", fontsize=8)


def _draw_tracks(axes: Axes, corners: Floats, ues: Ints) -> None:
    _, firsts = np.unique(ues, return_index=True)
    tracks = np.split(corners, firsts[1:])
    axes.add_collection(LineCollection(tracks, colors=_TRACK_COLOURS, linewidths=0.8, alpha=0.7))
    axes.plot(*corners[firsts].T, "o", color=_TRACK_COLOURS[0], markersize=3, label="where tracks begin", zorder=4)
