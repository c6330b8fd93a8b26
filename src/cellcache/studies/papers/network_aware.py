"""The claims and figures of the network-aware paper's Section 5.5."""

from collections.abc import Iterator, Mapping

import numpy as np
from matplotlib.figure import Figure

from cellcache.metrics.formatting import percent, seconds
from cellcache.studies.chart_style import Curve, Panel, chart
from cellcache.studies.claims import Claim, judged
from cellcache.studies.table import Table
from cellcache.studies.verdicts import Figures, Verdict, by_seed

AWARE, HOPS, ALONE = _PROGRAMS = ("network-aware", "multi-hop", "non-cooperative")
_STATED = {
    "hit_ratio": ("Fig. 3a: hit ratio", (0.84, 0.83, 0.12)),
    "storage_use": ("Fig. 3b: storage use", (0.51, 0.51, 0.08)),
}


def claims(tables: Mapping[str, Table]) -> Iterator[Claim]:
    table = tables["figures-3-4"]
    for metric, (name, stated) in _STATED.items():
        for program, figure in zip(_PROGRAMS, stated, strict=True):
            share = Figures.of(by_seed(table, program, metric))
            yield judged(f"{name}, {program}", f"{figure:.0%}", share, share.about(figure, is_share=True))
    aware, hops, alone = (by_seed(table, program, "hit_ratio") for program in _PROGRAMS)
    factor = Figures.of((aware + hops) / 2 / alone, "{:.1f}".format)
    yield judged("Fig. 3a: cooperation multiplies the hit ratio by", "about 7", factor, factor.about(7))
    yield from _latency(table)


def _latency(table: Table) -> Iterator[Claim]:
    """Judged by the paper's measure, with the latency under the routes' load beside it."""

    def both(program: str, metric: str) -> tuple[Figures, str]:
        wording = seconds if metric.endswith("_s") else percent
        sampled, loaded = (Figures.of(by_seed(table, program, key), wording) for key in (f"sampled_{metric}", metric))
        return sampled, f"{sampled} (under load {loaded})"

    def advantage(metric: str, *rivals: str) -> tuple[str, Verdict]:
        sampled, loaded = (
            Figures.of(
                np.hstack([by_seed(table, rival, key) - by_seed(table, AWARE, key) for rival in rivals]), seconds
            )
            for key in (f"sampled_{metric}", metric)
        )
        return f"by {sampled} (under load {loaded})", sampled.above()

    for program, stated in zip(_PROGRAMS, (0.99, 0.91, 0.11), strict=True):
        share, text = both(program, "under_10_ms")
        yield judged(
            f"Fig. 4a: latencies under 10 ms, {program}", f"{stated:.0%}", text, share.about(stated, is_share=True)
        )
    for program, limit in ((AWARE, 0.005), (HOPS, 0.007)):
        latency, text = both(program, "p75_delay_s")
        yield judged(f"Fig. 4a: the 75th percentile, {program}", f"under {seconds(limit)}", text, latency.below(limit))
    yield judged("Fig. 4a: network-aware's is the lower", "it is", *advantage("p75_delay_s", HOPS))
    claim = "Fig. 4: network-aware's mean latency is below multi-hop's and non-cooperative's"
    yield judged(claim, "it is", *advantage("mean_delay_s", HOPS, ALONE))
    claim = "Fig. 4b: it is steadier than multi-hop (the standard deviation of the events' means is lower)"
    yield judged(claim, "it is", *advantage("delay_deviation_s", HOPS))


def figures(table: Table) -> list[Figure]:
    """Of the first seed."""
    runs = [row for row in table.points if row.seed == table.points[0].seed]

    def panel(label: str, column: str, factor: float, summed: bool = False) -> Panel:
        curves = [
            Curve(
                row.policy,
                [s["time_s"] for s in row.series],
                [s[column] * factor * (s["requests"] if summed else 1) for s in row.series],
            )
            for row in runs
        ]
        return Panel("Event", label, curves, markers=False, log_y=column.endswith("_s"))

    spread = []
    for row in runs:
        _, edges, counts = np.array(row.sampled_delay_histogram).T
        spread.append(Curve(row.policy, (1000 * edges).tolist(), (100 * np.cumsum(counts) / counts.sum()).tolist()))
    latency = [
        Panel("Latency (ms)", "Requests below it (%)", spread, log_x=True, markers=False),
        panel("Mean latency (ms)", "sampled_mean_delay_s", 1000),
        panel("Total latency (ms)", "sampled_mean_delay_s", 1000, summed=True),
    ]
    hits = [panel("Hit ratio (%)", "hit_ratio", 100), panel("Storage use (%)", "storage_use", 100)]
    return [
        chart("Figure 3: hits and storage", hits),
        chart("Figure 4: latency, as sampled", latency),
        chart("Under the routes' own load", [panel("Mean latency (ms)", "mean_delay_s", 1000)]),
    ]
