"""Draws which placement is optimal under full coverage, by SNR and backhaul latency, as the ToN paper's Figure 1."""

import numpy as np
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from cellcache.planning.full_coverage import regions
from cellcache.planning.problem import Problem
from cellcache.studies.plots.chart_style import new_figure, shown

# They are in the order of the numbers that `regions` gives to the kinds of placement.
_COLOURS = {"mixed": "#eeeeee", "full diversity": "#56B4E9", "full replication": "#E69F00"}


def region_figure(title: str, problems: dict[str, Problem]) -> Figure:
    """A panel for each problem, under its name."""
    decibels = np.linspace(-10, 40, 70)
    snrs = 10 ** (decibels / 10)
    latencies = np.geomspace(1e-5, 100, 140)
    colour_map = ListedColormap(list(_COLOURS.values()))

    figure, all_axes = new_figure(title, len(problems))
    for axes, (name, problem) in zip(all_axes, problems.items(), strict=True):
        kinds = regions(problem, snrs, latencies)
        axes.pcolormesh(decibels, latencies, kinds, cmap=colour_map, vmin=0, vmax=len(_COLOURS) - 1, rasterized=True)
        axes.set(xlabel="SNR (dB)", ylabel="Backhaul latency (s)", yscale="log", ylim=(latencies[0], latencies[-1]))
        axes.set_title(shown(name), fontsize=10)
    patches = [Patch(facecolor=colour, edgecolor="#888888", label=name) for name, colour in _COLOURS.items()]
    figure.legend(handles=patches, loc="outside lower center", ncols=len(patches), frameon=False)
    return figure
