"""Draws a sweep's means against its first varied key, with a panel for each metric and a curve for each policy.

Each combination of the other varied keys gets a figure of its own. If no key varies, the policies stand side by side.
"""

import itertools
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from matplotlib.figure import Figure

from cellcache.files.units import DURATION, FREQUENCY, LENGTH, RATE, SIZE, split_quantity
from cellcache.metrics.table import METRICS
from cellcache.planning.plan import ASSOCIATORS, PLANNERS
from cellcache.studies.plots.chart_style import Curve, Panel, chart
from cellcache.studies.plots.metric_axes import axis_for
from cellcache.studies.swept_metrics import BACKHAUL_UTILISATION, MEAN_DELAY, P95_DELAY, UTILISATIONS
from cellcache.studies.tables.table import Mean, Table
from cellcache.studies.wording import as_text, key_in_words, settings_in_words

# Planners are yardsticks for policies. Those for association compete with each other, but for the optimal one.
_REFERENCES = (set(PLANNERS) - set(ASSOCIATORS)) | {"assoc-optimal"}
_MOST_COMBINATIONS = 24
# The x axis is logarithmic if its greatest value is so many times its least, and so many times its median.
_LOG_OVER_LEAST = 20
_LOG_OVER_MEDIAN = 2


class _XAxis(NamedTuple):
    """The first varied key's values or, if there is no such key, the policies."""

    key: str | None
    choices: list[Any]
    positions: list[float]  # Where each choice is drawn.
    is_log: bool

    def index_of(self, mean: Mean) -> float:
        choice = mean.settings[self.key] if self.key else mean.policy
        return self.positions[self.choices.index(choice)]


class _Dot(NamedTuple):
    """One mean, as it is drawn."""

    x: float
    y: float
    error: float


def is_reference(table: Table, label: str) -> bool:
    """Whether the policy of this label is a plan or a bound that the others are measured against."""
    return table.name_of(label) in _REFERENCES


def figures_by_setting(table: Table) -> Iterator[Figure]:
    other_keys = list(table.vary)[1:]
    combinations = itertools.product(*(table.vary[key] for key in other_keys))
    for combination in itertools.islice(combinations, _MOST_COMBINATIONS):
        fixed = dict(zip(other_keys, combination, strict=True))
        means = [mean for mean in table.summary if _has_settings(mean, fixed)]
        title = ", ".join(filter(None, [table.title, settings_in_words(fixed)]))

        panels = [_panel(table, means, metric) for metric in table.plot.metrics]
        panels = [panel for panel in panels if panel.curves]
        if panels:
            yield chart(title, panels)
        if table.vary and any(BACKHAUL_UTILISATION in mean.figures for mean in means):
            yield _figure_under_load(table, means, title)


def _has_settings(mean: Mean, settings: dict[str, Any]) -> bool:
    return all(mean.settings[key] == value for key, value in settings.items())


def _figure_under_load(table: Table, means: list[Mean], title: str) -> Figure:
    delays = replace(_panel(table, means, P95_DELAY), log_y=True)
    utilisations = [_panel(table, means, metric) for metric in UTILISATIONS]
    return chart(f"{title}: under load", [delays, *utilisations])


def _panel(table: Table, means: list[Mean], metric: str) -> Panel:
    x_axis = _x_axis(table)
    y_label, factors = _y_scale(table, [mean for mean in means if metric in mean.figures], metric)

    dots_by_policy: dict[str, list[_Dot]] = {policy: [] for policy in table.policies}
    for mean in means:
        factor = factors.get(as_text(mean.settings))
        if metric in mean.figures and factor is not None:
            half_width = mean.ci95[metric] or 0
            dot = _Dot(x_axis.index_of(mean), mean.figures[metric] * factor, half_width * factor)
            dots_by_policy[mean.policy].append(dot)

    return Panel(
        x_label=table.plot.x_label or key_in_words(x_axis.key or ""),
        y_label=y_label,
        curves=[_curve(table, policy, dots) for policy, dots in dots_by_policy.items() if dots],
        log_x=x_axis.is_log,
        ticks=_ticks(x_axis, table.plot.x_ticks),
        joined=x_axis.key is not None,
    )


def _y_scale(table: Table, means: list[Mean], metric: str) -> tuple[str, dict[str, float]]:
    """The y axis's label, and the factor for the figures at each setting. A setting that has none is not drawn."""
    base = table.plot.relative_to
    if base and metric == MEAN_DELAY:
        factors = {as_text(mean.settings): 1 / mean.figures[metric] for mean in means if mean.policy == base}
        return f"{METRICS[metric].label} / that of {base}", factors
    axis = axis_for(metric, [mean.figures[metric] for mean in means])
    return axis.label, {as_text(mean.settings): axis.factor for mean in means}


def _curve(table: Table, policy: str, dots: list[_Dot]) -> Curve:
    x, y, errors = zip(*sorted(dots), strict=True)
    return Curve(policy, x, y, errors if any(errors) else None, is_reference(table, policy))


def _x_axis(table: Table) -> _XAxis:
    """Choices that are distinct quantities are drawn to scale, and any others at even steps."""
    key = next(iter(table.vary), None)
    choices: list[Any] = table.vary[key] if key else table.policies
    magnitudes = [_magnitude(choice) for choice in choices]
    distinct = {magnitude for magnitude in magnitudes if magnitude is not None}
    if not key or len(distinct) < len(choices):
        return _XAxis(key, choices, [float(index) for index in range(len(choices))], is_log=False)

    positions = [float(magnitude or 0) for magnitude in magnitudes]
    least = min(positions)
    log_from = max(_LOG_OVER_LEAST * least, _LOG_OVER_MEDIAN * float(np.median(positions)))
    return _XAxis(key, choices, positions, is_log=least > 0 and max(positions) >= log_from)


def _magnitude(value: object) -> float | None:
    """The number that a setting such as "10 GB" or "5 files" stands for, if there is one."""
    for dimension in (SIZE, DURATION, RATE, FREQUENCY, LENGTH):
        with suppress(ValueError):
            return dimension.parse(value)
    with suppress(ValueError):
        number, _ = split_quantity(value, "")
        return float(number)
    return None


def _ticks(x_axis: _XAxis, own_texts: list[str] | None) -> dict[float, str]:
    """The sweep's own texts are used only if there is one for each choice."""
    texts = [as_text(choice) for choice in x_axis.choices]
    if own_texts and len(own_texts) == len(texts):
        texts = own_texts
    return dict(zip(x_axis.positions, texts, strict=True))
