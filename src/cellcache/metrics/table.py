"""The one table of metrics, and the sums over requests that their formulas read.

A run keeps `Totals`, and each row of `METRICS` that has a formula turns them into a key of the result. The summary,
sweeps, reports and Prometheus all take their names, labels and units from the same rows.

To add a metric, add a row. If it needs a new sum, add a field to `Totals` too, and add to that field in the kernel that
has the facts: `results/counting/hits.py` for what follows from a request and its holders, and the models in `delays/`
for delays and fetches.
"""

import math
import operator
from collections.abc import Callable, Mapping
from enum import Flag, auto
from typing import Any, NamedTuple

from cellcache.metrics.units import Unit

# The value of a sum that was not kept: by a kind of run, by a delay model, or by the release that wrote a checkpoint.
# It spreads through all arithmetic, so each metric that rests on such a sum is null, and never a wrong 0.
UNKNOWN: Any = math.nan


class Totals(NamedTuple):
    """Sums over some requests. They are filled and stored by name, so the order of the fields does not matter."""

    requests: int = 0
    hits: int = 0
    requested_bytes: int = 0
    hit_bytes: int = 0
    backhaul_fetches: int = 0
    backhaul_bytes: int = 0
    delay: float = 0.0
    no_cache_delay: float = 0.0
    uncovered: int = 0  # Requests that no station heard. They count in no other sum.
    fill_fetches: int = 0
    fill_bytes: int = 0
    delayed_hits: int = 0
    insertions: int = 0  # Of the file that was asked for.
    immediate_hits: int = 0
    uncacheable: int = 0
    revalidations: int = 0  # Requests that had no holder, but a neighbour with a stale copy.
    verdicts: int = 0  # Requests of which the log says whether they were hits,
    logged_hits: int = 0  # and those that were.
    # Of the fetches and revalidations that came to the parent:
    parent_requests: int = 0
    parent_hits: int = 0
    parent_delayed_hits: int = 0
    parent_requested_bytes: int = 0
    parent_hit_bytes: int = 0
    parent_fetched_bytes: int = 0  # From the origin.

    @classmethod
    def only(cls, **sums: Any) -> "Totals":
        """These sums, with all others unknown."""
        return cls(**dict.fromkeys(cls._fields, UNKNOWN) | sums)

    def plus(self, other: "Totals") -> "Totals":
        return Totals(*map(operator.add, self, other))

    def minus(self, other: "Totals") -> "Totals":
        return Totals(*map(operator.sub, self, other))


def ratio(part: float, whole: float) -> float | None:
    """None if the whole is 0, or if either is unknown."""
    if not whole or math.isnan(part) or math.isnan(whole):
        return None
    return part / whole


class Shown(Flag):
    """The outputs that take a metric from the table, with no code of their own for it."""

    NOWHERE = 0
    SUMMARY = auto()  # On a line of its own. The summary words some other metrics together, by hand.
    SWEEPS = auto()  # In their files and reports, and as a choice for plots. A terminal shows only the first few.
    PROMETHEUS = auto()
    EVERYWHERE = SUMMARY | SWEEPS | PROMETHEUS


class Metric(NamedTuple):
    """One figure of a run, after its warm-up."""

    name: str  # Its key in a result, and its column in a sweep.
    label: str
    unit: Unit
    formula: Callable[[Totals], float | None] | None = None  # None if it does not follow from `Totals`.
    shown: Shown = Shown.EVERYWHERE

    def in_words(self, value: float | None) -> str:
        return self.unit.in_words(value)


def _origin_bytes(totals: Totals) -> int:
    if totals.parent_requests > 0:
        return totals.parent_fetched_bytes
    return totals.backhaul_bytes + totals.fill_bytes


# The order of the rows is that of a sweep's columns, so a new row goes last.
_ROWS = [
    Metric(
        name="mean_delay_s",
        label="Mean delay",
        unit=Unit.SECONDS,
        formula=lambda totals: ratio(totals.delay, totals.requests),
        shown=Shown.SWEEPS | Shown.PROMETHEUS,
    ),
    Metric(
        name="delay_saving",
        label="Delay saved",
        unit=Unit.SHARE,
        formula=lambda totals: ratio(totals.no_cache_delay - totals.delay, totals.no_cache_delay),
        shown=Shown.SWEEPS,
    ),
    Metric(
        name="hit_ratio",
        label="Hit ratio",
        unit=Unit.SHARE,
        formula=lambda totals: ratio(totals.hits, totals.requests),
    ),
    Metric(
        name="byte_hit_ratio",
        label="Byte hit ratio",
        unit=Unit.SHARE,
        formula=lambda totals: ratio(totals.hit_bytes, totals.requested_bytes),
        shown=Shown.SUMMARY | Shown.SWEEPS,
    ),
    Metric("p99_delay_s", "99th percentile of delay", Unit.SECONDS, shown=Shown.SWEEPS),
    Metric(
        name="backhaul_bytes",
        label="Backhaul traffic",
        unit=Unit.BYTES,
        formula=lambda totals: totals.backhaul_bytes,
        shown=Shown.SWEEPS | Shown.PROMETHEUS,
    ),
    Metric("occupancy_distance", "Occupancy distance to the plan", Unit.NUMBER, shown=Shown.SWEEPS),
    Metric("settled_after", "Requests until settled", Unit.COUNT, shown=Shown.SWEEPS),
    Metric("storage_use", "Storage use", Unit.SHARE, shown=Shown.SWEEPS),
    Metric("under_10_ms", "Latency under 10 ms", Unit.SHARE, shown=Shown.SWEEPS),
    Metric("p95_delay_s", "95th percentile of delay", Unit.SECONDS, shown=Shown.SWEEPS),
    Metric(
        name="fill_bytes",
        label="Traffic to fill caches",
        unit=Unit.BYTES,
        formula=lambda totals: totals.fill_bytes,
        shown=Shown.SWEEPS | Shown.PROMETHEUS,
    ),
    Metric(
        name="delayed_hits",
        label="Delayed hits",
        unit=Unit.COUNT,
        formula=lambda totals: totals.delayed_hits,
        shown=Shown.SWEEPS | Shown.PROMETHEUS,
    ),
    Metric("backhaul_utilisation", "Busiest backhaul", Unit.SHARE, shown=Shown.SWEEPS),
    Metric("air_utilisation", "Busiest air", Unit.SHARE, shown=Shown.SWEEPS),
    Metric("converged_after", "Requests until converged", Unit.COUNT, shown=Shown.SWEEPS),
    Metric("p75_delay_s", "75th percentile of delay", Unit.SECONDS, shown=Shown.SWEEPS),
    Metric("delay_deviation_s", "Deviation over events", Unit.SECONDS, shown=Shown.SWEEPS),
    Metric("sampled_mean_delay_s", "Sampled mean delay", Unit.SECONDS, shown=Shown.SWEEPS),
    Metric("sampled_p75_delay_s", "Sampled 75th percentile", Unit.SECONDS, shown=Shown.SWEEPS),
    Metric("sampled_p95_delay_s", "Sampled 95th percentile", Unit.SECONDS, shown=Shown.SWEEPS),
    Metric("sampled_under_10_ms", "Sampled under 10 ms", Unit.SHARE, shown=Shown.SWEEPS),
    Metric("sampled_delay_deviation_s", "Sampled deviation", Unit.SECONDS, shown=Shown.SWEEPS),
    Metric("dropped_requests", "Dropped requests", Unit.COUNT, shown=Shown.SWEEPS),
    Metric("requests", "Requests", Unit.COUNT, lambda totals: totals.requests, Shown.NOWHERE),
    Metric("hits", "Hits", Unit.COUNT, lambda totals: totals.hits, Shown.PROMETHEUS),
    Metric("requested_bytes", "Bytes asked for", Unit.BYTES, lambda totals: totals.requested_bytes, Shown.NOWHERE),
    Metric("backhaul_fetches", "Fetches", Unit.COUNT, lambda totals: totals.backhaul_fetches, Shown.NOWHERE),
    Metric("fill_fetches", "Fetches to fill caches", Unit.COUNT, lambda totals: totals.fill_fetches, Shown.NOWHERE),
    Metric("uncovered_requests", "Left uncovered", Unit.COUNT, lambda totals: totals.uncovered, Shown.PROMETHEUS),
    Metric(
        name="no_cache_delay_s",
        label="Mean delay with no cache",
        unit=Unit.SECONDS,
        formula=lambda totals: ratio(totals.no_cache_delay, totals.requests),
        shown=Shown.NOWHERE,
    ),
    Metric("p5_sinr_db", "5th percentile of SINR", Unit.DECIBELS, shown=Shown.SWEEPS),
    Metric("p50_sinr_db", "Median SINR", Unit.DECIBELS, shown=Shown.SWEEPS),
    Metric("p95_sinr_db", "95th percentile of SINR", Unit.DECIBELS, shown=Shown.SWEEPS),
    Metric("p5_throughput_bps", "5th percentile of throughput", Unit.BIT_RATE, shown=Shown.SWEEPS),
    Metric("p50_throughput_bps", "Median throughput", Unit.BIT_RATE, shown=Shown.SWEEPS),
    Metric("p95_throughput_bps", "95th percentile of throughput", Unit.BIT_RATE, shown=Shown.SWEEPS),
    Metric(
        name="origin_bytes",
        label="Origin traffic",
        unit=Unit.BYTES,
        formula=_origin_bytes,
        shown=Shown.SWEEPS | Shown.PROMETHEUS,
    ),
    Metric(
        name="immediate_hits",
        label="Immediate hits",
        unit=Unit.COUNT,
        formula=lambda totals: totals.immediate_hits,
        shown=Shown.SWEEPS | Shown.PROMETHEUS,
    ),
    Metric(
        name="uncacheable_requests",
        label="Uncacheable",
        unit=Unit.COUNT,
        formula=lambda totals: totals.uncacheable,
        shown=Shown.SWEEPS | Shown.PROMETHEUS,
    ),
    Metric(
        name="revalidations",
        label="Revalidations",
        unit=Unit.COUNT,
        formula=lambda totals: totals.revalidations,
        shown=Shown.SWEEPS | Shown.PROMETHEUS,
    ),
    Metric(
        name="logged_hit_ratio",
        label="Logged hit ratio",
        unit=Unit.SHARE,
        formula=lambda totals: ratio(totals.logged_hits, totals.requests) if totals.verdicts else None,
        shown=Shown.SWEEPS,
    ),
    Metric("parent_hit_ratio", "Parent's hit ratio", Unit.SHARE, shown=Shown.SWEEPS),
    Metric("parent_byte_hit_ratio", "Parent's byte hit ratio", Unit.SHARE, shown=Shown.SWEEPS),
    Metric("parent_utilisation", "Link to the origin", Unit.SHARE, shown=Shown.SWEEPS),
]
METRICS = {metric.name: metric for metric in _ROWS}


def metrics_shown_in(place: Shown) -> list[Metric]:
    return [metric for metric in METRICS.values() if place in metric.shown]


def figure_of(name: str, totals: Totals) -> Any:
    """The value of a metric that has a formula, or None if it is not known."""
    formula = METRICS[name].formula
    assert formula, f"{name} does not follow from the totals"
    value = formula(totals)
    return None if value is None or math.isnan(value) else value


def figures_of(totals: Totals) -> dict[str, Any]:
    """The keys of a result that follow from these totals."""
    return {name: figure_of(name, totals) for name, metric in METRICS.items() if metric.formula}


def figures_in(document: Mapping[str, Any]) -> dict[str, float | None]:
    """Every metric, from the content of a `result.json` or a `plan.json`, wherever in it each one lies."""
    flat = dict(document)
    for percentile, delay in document.get("delay_quantiles_s", {}).items():
        flat[f"{percentile}_delay_s"] = delay
    for part in ("load", "radio", "routing"):
        flat |= document.get(part) or {}
    for key, figure in (document.get("parent") or {}).items():
        flat[f"parent_{key}"] = figure
    return {name: flat.get(name) for name in METRICS}
