"""The claims and figures of the network-aware paper's Section 5.5, which compares three routers.

Each metric of latency comes in two forms. The one whose name starts with `sampled_` is the paper's measure, and decides
the verdict. The other is the latency under the routes' own load, and is shown beside it.
"""

from collections.abc import Iterator, Mapping

import numpy as np
from matplotlib.figure import Figure

from cellcache.metrics.formatting import seconds
from cellcache.metrics.table import METRICS
from cellcache.studies.judging.claims import Claim, judged
from cellcache.studies.judging.figures import Figures
from cellcache.studies.judging.samples import by_seed
from cellcache.studies.plots.chart_style import Curve, Panel, chart
from cellcache.studies.plots.metric_axes import axis_for
from cellcache.studies.swept_metrics import HIT_RATIO, MEAN_DELAY
from cellcache.studies.tables.table import Row, Table, rows_of_first_seed

_AWARE = "network-aware"
_MULTI_HOP = "multi-hop"
_NON_COOPERATIVE = "non-cooperative"

# These are the paper's figures.
_HIT_RATIOS = {_AWARE: 0.84, _MULTI_HOP: 0.83, _NON_COOPERATIVE: 0.12}
_STORAGE_USES = {_AWARE: 0.51, _MULTI_HOP: 0.51, _NON_COOPERATIVE: 0.08}
_SHARES_UNDER_10_MS = {_AWARE: 0.99, _MULTI_HOP: 0.91, _NON_COOPERATIVE: 0.11}
_LIMITS_OF_P75 = {_AWARE: 0.005, _MULTI_HOP: 0.007}

_MILLISECONDS_A_SECOND = 1000


def claims(tables: Mapping[str, Table]) -> Iterator[Claim]:
    table = tables["figures-3-4"]
    yield from _stated_shares("Fig. 3a: hit ratio", table, HIT_RATIO, _HIT_RATIOS)
    yield from _stated_shares("Fig. 3b: storage use", table, "storage_use", _STORAGE_USES)

    cooperating = (by_seed(table, _AWARE, HIT_RATIO) + by_seed(table, _MULTI_HOP, HIT_RATIO)) / 2
    factor = Figures.of(cooperating / by_seed(table, _NON_COOPERATIVE, HIT_RATIO), "{:.1f}".format)
    yield judged("Fig. 3a: cooperation multiplies the hit ratio by", "about 7", factor, factor.about(7))

    yield from _latencies(table)


def _stated_shares(subject: str, table: Table, metric: str, stated: Mapping[str, float]) -> Iterator[Claim]:
    for router, figure in stated.items():
        share = Figures.of(by_seed(table, router, metric))
        yield judged(f"{subject}, {router}", f"{figure:.0%}", share, share.about(figure, is_share=True))


def _latencies(table: Table) -> Iterator[Claim]:
    """The claims of Figure 4."""
    for router, stated in _SHARES_UNDER_10_MS.items():
        share, measured = _sampled_figure(table, router, "under_10_ms")
        claim = f"Fig. 4a: latencies under 10 ms, {router}"
        yield judged(claim, f"{stated:.0%}", measured, share.about(stated, is_share=True))

    for router, limit in _LIMITS_OF_P75.items():
        p75, measured = _sampled_figure(table, router, "p75_delay_s")
        yield judged(f"Fig. 4a: the 75th percentile, {router}", f"under {seconds(limit)}", measured, p75.below(limit))

    yield _aware_is_lower("Fig. 4a: network-aware's is the lower", table, "p75_delay_s", [_MULTI_HOP])

    claim = "Fig. 4: network-aware's mean latency is below multi-hop's and non-cooperative's"
    yield _aware_is_lower(claim, table, MEAN_DELAY, [_MULTI_HOP, _NON_COOPERATIVE])

    claim = "Fig. 4b: it is steadier than multi-hop (the standard deviation of the events' means is lower)"
    yield _aware_is_lower(claim, table, "delay_deviation_s", [_MULTI_HOP])


def _sampled_figure(table: Table, router: str, metric: str) -> tuple[Figures, str]:
    """The figure by the paper's measure, and words that give both forms."""
    wording = METRICS[metric].in_words
    sampled = Figures.of(by_seed(table, router, f"sampled_{metric}"), wording)
    loaded = Figures.of(by_seed(table, router, metric), wording)
    return sampled, f"{sampled} (under load {loaded})"


def _aware_is_lower(claim: str, table: Table, metric: str, rivals: list[str]) -> Claim:
    def advantages(form: str) -> Figures:
        differences = [by_seed(table, rival, form) - by_seed(table, _AWARE, form) for rival in rivals]
        return Figures.of(np.hstack(differences), METRICS[form].in_words)

    sampled = advantages(f"sampled_{metric}")
    return judged(claim, "it is", f"by {sampled} (under load {advantages(metric)})", sampled.above())


def figures(table: Table) -> list[Figure]:
    """The paper's Figures 3 and 4, for the first seed. Like the paper, they say latency for delay."""
    runs = rows_of_first_seed(table)
    hits_and_storage = [_share_by_event(runs, HIT_RATIO), _share_by_event(runs, "storage_use")]
    sampled = [
        _distribution_of_latencies(runs),
        _latency_by_event(runs, "sampled_mean_delay_s"),
        _latency_by_event(runs, "sampled_mean_delay_s", is_total=True),
    ]
    return [
        chart("Figure 3: hits and storage", hits_and_storage),
        chart("Figure 4: latency, as sampled", sampled),
        chart("Under the routes' own load", [_latency_by_event(runs, MEAN_DELAY)]),
    ]


def _curve_by_event(row: Row, values: list[float]) -> Curve:
    """A routing run's series has a row for each event, with the time of that event."""
    return Curve(row.policy, [event["time_s"] for event in row.series], values)


def _share_by_event(runs: list[Row], metric: str) -> Panel:
    axis = axis_for(metric)
    curves = []
    for row in runs:
        curves.append(_curve_by_event(row, [event[metric] * axis.factor for event in row.series]))
    return Panel("Event", axis.label, curves, markers=False)


def _latency_by_event(runs: list[Row], metric: str, *, is_total: bool = False) -> Panel:
    curves = []
    for row in runs:
        latencies = [event[metric] * _MILLISECONDS_A_SECOND for event in row.series]
        if is_total:
            latencies = [mean * event["requests"] for mean, event in zip(latencies, row.series, strict=True)]
        curves.append(_curve_by_event(row, latencies))
    label = "Total latency (ms)" if is_total else "Mean latency (ms)"
    return Panel("Event", label, curves, markers=False, log_y=True)


def _distribution_of_latencies(runs: list[Row]) -> Panel:
    curves = []
    for row in runs:
        _, upper_edges, counts = np.array(row.sampled_delay_histogram).T
        percentages = 100 * np.cumsum(counts) / counts.sum()
        curves.append(Curve(row.policy, (_MILLISECONDS_A_SECOND * upper_edges).tolist(), percentages.tolist()))
    return Panel("Latency (ms)", "Requests below it (%)", curves, log_x=True, markers=False)
