"""Draws line charts in one style. Labels can come from users, so text is never read as mathematics or markup."""

import textwrap
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
from matplotlib import rcParams
from matplotlib.axes import Axes
from matplotlib.container import ErrorbarContainer
from matplotlib.figure import Figure

from cellcache.errors import printable

# Okabe and Ito's colours, which colour-blind readers can tell apart, and a few more.
_COLOURS = [
    "#0072B2",
    "#D55E00",
    "#009E73",
    "#CC79A7",
    "#E69F00",
    "#56B4E9",
    "#882255",
    "#999933",
    "#332288",
    "#666666",
]
_MARKERS = "osD^vP<X>*"
_LINES = ("-", "--", ":")  # The next one is taken when the colours run out.
_REFERENCE_COLOURS_AND_LINES = [("#000000", "--"), ("#777777", "-."), ("#000000", ":"), ("#777777", "--")]

_PANEL_INCHES = 4.9
_LEAST_WIDTH_INCHES = 6.4
_HEIGHT_INCHES = 4.3
_PANEL_CHARACTERS = 50  # About so many fit along a panel's axis.
_LONGEST_TEXT = 120
_LONGEST_TICK = 30
_LEGEND_SAMPLE_CHARACTERS = 4  # The room that a curve's sample takes beside its label.
_MOST_LEGEND_COLUMNS = 5


@dataclass(frozen=True)
class Curve:
    """One line of a panel. Curves with the same label look the same in all panels of a chart."""

    label: str
    x: Sequence[float]
    y: Sequence[float]
    errors: Sequence[float] | None = None  # Half the height of each point's error bar.
    is_reference: bool = False  # A plan or a bound is drawn as a plain broken line.


@dataclass(frozen=True)
class Panel:
    """One pair of axes. A chart has its panels side by side, with one legend."""

    x_label: str
    y_label: str
    curves: list[Curve]
    log_x: bool = False
    ticks: dict[float, str] = field(default_factory=dict)  # The text at each x. By default, Matplotlib chooses.
    log_y: bool = False
    markers: bool = True
    joined: bool = True  # Whether lines join the points. If not, the ticks name the curves, and there is no legend.


class _Look(NamedTuple):
    """How a curve is drawn, in Matplotlib's notation."""

    colour: str
    line: str
    marker: str


def shown(text: str) -> str:
    """Text that the font and Matplotlib will draw as it is."""
    text = printable(text[:_LONGEST_TEXT])
    return text.replace("$", r"\$") if rcParams["text.parse_math"] else text


def new_figure(title: str, panels: int) -> tuple[Figure, Any]:
    """An empty figure, and its row of axes."""
    width = max(_PANEL_INCHES * panels, _LEAST_WIDTH_INCHES)
    figure = Figure(figsize=(width, _HEIGHT_INCHES), layout="constrained")
    characters_in_a_line = 55 * max(panels, 1) + 15
    figure.suptitle(textwrap.fill(shown(title), characters_in_a_line), fontsize=11, fontweight="bold")
    return figure, figure.subplots(1, panels, squeeze=False)[0]


def chart(title: str, panels: list[Panel]) -> Figure:
    figure, all_axes = new_figure(title, len(panels))
    numbers = _number_curves(panels)
    drawn = {}
    for axes, panel in zip(all_axes, panels, strict=True):
        for curve in panel.curves:
            drawn[curve.label] = _draw_curve(axes, panel, curve, _look_of(curve, numbers[curve.label]))
        _dress_axes(axes, panel)
    if drawn and panels[0].joined:
        _add_legend(figure, drawn, len(panels))
    return figure


def _number_curves(panels: list[Panel]) -> dict[str, int]:
    """A number for each label, in order of appearance. References are counted apart from the other curves."""
    is_reference = {curve.label: curve.is_reference for panel in panels for curve in panel.curves}
    references = [label for label in is_reference if is_reference[label]]
    others = [label for label in is_reference if not is_reference[label]]
    return {label: number for labels in (references, others) for number, label in enumerate(labels)}


def _look_of(curve: Curve, number: int) -> _Look:
    if curve.is_reference:
        colour, line = _REFERENCE_COLOURS_AND_LINES[number % len(_REFERENCE_COLOURS_AND_LINES)]
        marker = "" if len(curve.x) > 1 else "d"  # A single point makes no line, so it needs a marker.
        return _Look(colour, line, marker)
    lap, index = divmod(number, len(_COLOURS))
    return _Look(_COLOURS[index], _LINES[lap % len(_LINES)], _MARKERS[index])


def _draw_curve(axes: Axes, panel: Panel, curve: Curve, look: _Look) -> ErrorbarContainer:
    return axes.errorbar(
        curve.x,
        curve.y,
        curve.errors,
        color=look.colour,
        linestyle=look.line if panel.joined else "",
        marker=look.marker if panel.markers else "",
        markersize=4.5 if panel.joined else 8,
        linewidth=1.4,
        capsize=2.5,
    )


def _dress_axes(axes: Axes, panel: Panel) -> None:
    axes.set(xlabel=shown(panel.x_label), ylabel=shown(panel.y_label), xscale="log" if panel.log_x else "linear")
    if panel.ticks:
        labels = [shown(text)[:_LONGEST_TICK] for text in panel.ticks.values()]
        slant: dict[str, Any] = {"rotation": 40, "ha": "right"} if _are_crowded(panel, labels) else {}
        axes.set_xticks(list(panel.ticks), labels, **slant)
        axes.minorticks_off()
    axes.ticklabel_format(axis="y", useOffset=False)
    if panel.log_y:
        axes.set_yscale("log")
    axes.grid(color="#e6e6e6")
    axes.spines[["top", "right"]].set_visible(False)


def _are_crowded(panel: Panel, labels: list[str]) -> bool:
    """Whether the labels of the two nearest ticks would touch."""
    if len(panel.ticks) < 2:
        return False
    ticks = list(panel.ticks)
    positions = np.sort(np.log(ticks) if panel.log_x else ticks)
    least_gap = np.diff(positions).min()
    longest_label = max(map(len, labels))
    return bool(_PANEL_CHARACTERS * least_gap < longest_label * np.ptp(positions))


def _add_legend(figure: Figure, drawn: Mapping[str, Any], panels: int) -> None:
    labels = [f" {shown(label)}" for label in drawn]  # Without the space, Matplotlib hides a label that starts with _.
    entry_characters = max(map(len, labels)) + _LEGEND_SAMPLE_CHARACTERS
    columns = int(np.clip(_PANEL_CHARACTERS * panels // entry_characters, 1, _MOST_LEGEND_COLUMNS))
    figure.legend(drawn.values(), labels, loc="outside lower center", ncols=columns, frameon=False)
