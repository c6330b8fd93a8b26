"""Draws a trace's curve."""

import math

from matplotlib.figure import Figure

from cellcache.metrics.formatting import percent
from cellcache.studies.curves.record import TraceCurve
from cellcache.studies.plots.chart_style import Curve, Panel, chart


def plot(found: TraceCurve) -> Figure:
    points = [point for point in found.curve if point.capacity > 0]  # A logarithmic axis has no 0.
    capacities = [point.capacity for point in points]
    lines = []
    for label, name in (("Hit ratio", "hit_ratio"), ("Byte hit ratio", "byte_hit_ratio")):
        ratios = [getattr(point, name) for point in points]
        if None in ratios:
            continue
        errors = [100 * getattr(point, f"{name}_error") for point in points] if found.sampled_share < 1 else None
        lines.append(Curve(label, capacities, [100 * ratio for ratio in ratios], errors))

    matching = found.capacity_at_logged_hit_ratio
    shown = sorted([*capacities, matching] if matching else capacities) or [1]
    if found.logged_hit_ratio is not None:
        height = 100 * found.logged_hit_ratio
        label = f"The log's own hit ratio, {percent(found.logged_hit_ratio)}"
        lines.append(Curve(label, [shown[0], shown[-1]], [height, height], is_reference=True))
        if matching:
            lines.append(Curve(f"Met at {found.capacity_text(matching)}", [matching], [height], is_reference=True))

    powers = range(math.floor(math.log10(shown[0])), math.ceil(math.log10(shown[-1])) + 1)
    ticks = {10.0**power: found.capacity_text(10**power) for power in powers}
    panel = Panel("Capacity", "Hits (%)", lines, log_x=True, ticks=ticks)
    return chart(f"One LRU cache on {found.trace}", [panel])
