"""Which way each metric of `table.py` is better, so that policies can be ranked by it.

A metric that is in neither set cannot rank, because a guess at its direction could name the worst policy as the best.
"""

from cellcache.errors import InputError, quoted, suggestion
from cellcache.metrics.table import METRICS

MORE_IS_BETTER = {
    "byte_hit_ratio",
    "delay_saving",
    "hit_ratio",
    "hits",
    "immediate_hits",
    "p5_sinr_db",
    "p50_sinr_db",
    "p95_sinr_db",
    "p5_throughput_bps",
    "p50_throughput_bps",
    "p95_throughput_bps",
    "parent_byte_hit_ratio",
    "parent_hit_ratio",
    "sampled_under_10_ms",
    "under_10_ms",
}
LESS_IS_BETTER = {
    "air_utilisation",
    "backhaul_bytes",
    "backhaul_fetches",
    "backhaul_utilisation",
    "converged_after",
    "delay_deviation_s",
    "delayed_hits",
    "dropped_requests",
    "fill_bytes",
    "fill_fetches",
    "mean_delay_s",
    "occupancy_distance",
    "origin_bytes",
    "p75_delay_s",
    "p95_delay_s",
    "p99_delay_s",
    "parent_utilisation",
    "revalidations",
    "sampled_delay_deviation_s",
    "sampled_mean_delay_s",
    "sampled_p75_delay_s",
    "sampled_p95_delay_s",
    "settled_after",
    "storage_use",
    "total_backhaul_bytes",
    "uncovered_requests",
}


def can_rank(metric: str) -> bool:
    return metric in MORE_IS_BETTER or metric in LESS_IS_BETTER


def check_can_rank(metric: str) -> None:
    if can_rank(metric):
        return
    others = suggestion(metric, filter(can_rank, METRICS))
    if metric in METRICS:
        raise InputError(f"--rank-by {metric}: neither more nor less of it makes a policy better. {others}")
    raise InputError(f"--rank-by {quoted(metric)}: there is no such metric. {others}")


def as_cost(metric: str, value: float) -> float:
    """The value, with its sign turned where that is needed to make less of it better."""
    return -value if metric in MORE_IS_BETTER else value
