"""The plots of a sweep: its metrics against the first varied key, and its runs over time."""

import itertools
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from cellcache.files.units import DURATION, FREQUENCY, LENGTH, RATE, SIZE, split_quantity
from cellcache.metrics.units import Unit
from cellcache.planning.full_coverage import regions
from cellcache.planning.plan import ASSOCIATORS, PLANNERS
from cellcache.planning.problem import Problem
from cellcache.studies.chart_style import Curve, Panel, chart, new_figure, shown
from cellcache.studies.key_words import key_in_words, settings_in_words
from cellcache.studies.sweep_file import SWEPT_METRICS, UTILISATIONS, as_text
from cellcache.studies.table import Mean, Row, Table

_REFERENCES = set(PLANNERS) - set(ASSOCIATORS) | {"assoc-optimal"}
_MOST_FIGURES, _MOST_RUNS_OVER_TIME = 24, 20
_MOST_OVER_THE_CLOCK = 10


def magnitude(value: object) -> float | None:
    for dimension in (SIZE, DURATION, RATE, FREQUENCY, LENGTH):
        with suppress(ValueError):
            return dimension.parse(value)
    with suppress(ValueError):
        return float(split_quantity(value, "")[0])
    return None


def _is_reference(table: Table, label: str) -> bool:
    return table.name_of(label) in _REFERENCES


def _axis(metric: str, largest: float) -> tuple[str, float]:
    """A metric's label, and the factor for its unit."""
    label = SWEPT_METRICS[metric].label
    match SWEPT_METRICS[metric].unit:
        case Unit.SECONDS:
            return (f"{label} (s)", 1) if largest >= 1 else (f"{label} (ms)", 1000)
        case Unit.BYTES:
            return f"{label} (GB)", 1e-9
        case Unit.SHARE:
            return f"{label} (%)", 100
        case _:
            return label, 1


def sweep_figures(table: Table) -> Iterator[Figure]:
    key, *others = table.vary or [None]
    if not table.plot.over_time:
        for values in itertools.islice(itertools.product(*(table.vary[str(k)] for k in others)), _MOST_FIGURES):
            fixed = dict(zip(map(str, others), values, strict=True))
            means = [mean for mean in table.summary if all(mean.settings[k] == v for k, v in fixed.items())]
            title = ", ".join(filter(None, [table.title, settings_in_words(fixed)]))
            if panels := [p for metric in table.plot.metrics if (p := _panel(table, means, key, metric)).curves]:
                yield chart(title, panels)
            if key and any(UTILISATIONS[0] in mean.figures for mean in means):
                yield _against_load(table, means, key, title)
    if any(row.periods for row in table.points):
        yield _over_the_clock(table)
    if (table.plot.over_time or key is None) and any(row.series for row in table.points):
        yield _over_time(table)


def _panel(table: Table, means: list[Mean], key: str | None, metric: str) -> Panel:
    choices: list[Any] = table.vary[key] if key else table.policies
    numbers = [magnitude(choice) for choice in choices] if key else [None]
    is_numeric = None not in numbers and len(set(numbers)) == len(numbers)
    places = [float(number or 0) for number in numbers] if is_numeric else list(map(float, range(len(choices))))
    means = [mean for mean in means if metric in mean.figures]
    label, factor = _axis(metric, max((mean.figures[metric] for mean in means), default=0))
    bases = {}
    if table.plot.relative_to and metric == "mean_delay_s":
        label = f"{SWEPT_METRICS[metric].label} / that of {table.plot.relative_to}"
        bases = {as_text(m.settings): m.figures[metric] for m in means if m.policy == table.plot.relative_to}
        means = [mean for mean in means if as_text(mean.settings) in bases]
    curves = []
    for policy in table.policies:
        points = sorted(
            (
                places[choices.index(mean.settings[key] if key else policy)],
                mean.figures[metric] * (scale := 1 / bases[as_text(mean.settings)] if bases else factor),
                (mean.ci95[metric] or 0) * scale,
            )
            for mean in means
            if mean.policy == policy
        )
        if points:
            x, y, errors = zip(*points, strict=True)
            curves.append(Curve(policy, x, y, errors if any(errors) else None, _is_reference(table, policy)))
    names = table.plot.x_ticks if len(table.plot.x_ticks or []) == len(choices) else None
    ticks = dict(zip(places, names or map(as_text, choices), strict=True))
    log_x = is_numeric and min(places) > 0 and max(places) >= max(20 * min(places), 2 * float(np.median(places)))
    return Panel(table.plot.x_label or key_in_words(key or ""), label, curves, log_x, ticks, joined=key is not None)


def _against_load(table: Table, means: list[Mean], key: str, title: str) -> Figure:
    delays = _panel(table, means, key, "p95_delay_s")
    panels = [replace(delays, log_y=True), *(_panel(table, means, key, metric) for metric in UTILISATIONS)]
    return chart(f"{title}: under load", panels)


def _run_name(row: Row, drawn: list[Row]) -> str:
    varies = sum(other.policy == row.policy for other in drawn) > 1
    return f"{row.policy}, {settings_in_words(row.settings)}" if varies and row.settings else row.policy


def _over_the_clock(table: Table) -> Figure:
    """The first seed of each policy and setting, or of each policy at the last setting if those are too many."""
    drawn = [row for row in table.points if row.periods and row.seed == table.points[0].seed]
    title = f"{table.title}: over the traffic's clock"
    if len(drawn) > _MOST_OVER_THE_CLOCK:
        title += f", with {settings_in_words(drawn[-1].settings)}" * bool(table.vary)
        drawn = [row for row in drawn if row.settings == drawn[-1].settings]
    unit, seconds = ("h", 3600) if max((row.periods[-1].start_s for row in drawn), default=0) > 7200 else ("s", 1)
    panels = []
    for metric in ("mean_delay_s", *UTILISATIONS):
        known = [
            [(p.start_s, value) for p in row.periods if (value := getattr(p, metric)) is not None] for row in drawn
        ]
        label, factor = _axis(metric, max((value for points in known for _, value in points), default=0))
        curves = [
            Curve(
                _run_name(row, drawn), [time / seconds for time, _ in points], [value * factor for _, value in points]
            )
            for row, points in zip(drawn, known, strict=True)
        ]
        panels.append(Panel(f"Time ({unit})", label, curves, markers=False))
    return chart(title, panels)


def _over_time(table: Table) -> Figure:
    """The first seed of each policy and setting. One that a setting does not change is drawn once."""
    first_seed = (row for row in table.points if row.series and row.seed == table.points[0].seed)
    rows = {
        (row.digest or id(row), row.figures.get("mean_delay_s")): row for row in first_seed
    }  # A digest has no delays.
    drawn = list(rows.values())[:_MOST_RUNS_OVER_TIME] if table.vary else [row for row in table.points if row.series]
    panels = []
    for metric in ("mean_delay_s", "hit_ratio"):
        label, factor = _axis(metric, max(step[metric] for row in drawn for step in row.series))
        curves: dict[str, Curve] = {}
        for row in drawn:
            name = _run_name(row, drawn)
            steps = [step for step in row.series if step["total_requests"] >= row.series[-1]["total_requests"] / 1e4]
            x, y = [step["total_requests"] for step in steps], [step[metric] * factor for step in steps]
            curves.setdefault(name, Curve(name, x, y, None, _is_reference(table, row.policy)))
        panels.append(Panel("Requests", label, list(curves.values()), log_x=True, markers=False))
    return chart(table.title if table.plot.over_time else f"{table.title}: over time", panels)


def region_figure(title: str, problems: dict[str, Problem]) -> Figure:
    decibels, latencies = np.linspace(-10, 40, 70), np.geomspace(1e-5, 100, 140)
    figure, all_axes = new_figure(title, len(problems))
    colours = {"mixed": "#eeeeee", "full diversity": "#56B4E9", "full replication": "#E69F00"}
    for axes, (name, problem) in zip(all_axes, problems.items(), strict=True):
        found = regions(problem, 10 ** (decibels / 10), latencies)
        axes.pcolormesh(
            decibels, latencies, found, cmap=ListedColormap([*colours.values()]), vmin=0, vmax=2, rasterized=True
        )
        axes.set(xlabel="SNR (dB)", ylabel="Backhaul latency (s)", yscale="log", ylim=latencies[[0, -1]])
        axes.set_title(shown(name), fontsize=10)
    patches = [Patch(facecolor=colour, edgecolor="#888888", label=name) for name, colour in colours.items()]
    figure.legend(handles=patches, loc="outside lower center", ncols=3, frameon=False)
    return figure
