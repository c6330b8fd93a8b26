"""The metrics that a sweep reports. Their names, labels and units all come from `metrics/table.py`.

A new row there appears in every sweep's tables and report, and can be plotted, with no edit in `studies/`. A table
that was stored before the row was added lacks the metric, so no reader of figures may count on finding one.
"""

from cellcache.metrics.table import METRICS, Shown, metrics_shown_in

# These few have a part of their own: policies are ranked by them, or they are drawn and printed by default.
MEAN_DELAY = METRICS["mean_delay_s"].name
P95_DELAY = METRICS["p95_delay_s"].name
DELAY_SAVING = METRICS["delay_saving"].name
HIT_RATIO = METRICS["hit_ratio"].name
BYTE_HIT_RATIO = METRICS["byte_hit_ratio"].name
TOTAL_BACKHAUL = METRICS["total_backhaul_bytes"].name
STORAGE_USE = METRICS["storage_use"].name
REQUESTS = METRICS["requests"].name
REQUESTED_BYTES = METRICS["requested_bytes"].name
NO_CACHE_DELAY = METRICS["no_cache_delay_s"].name
BACKHAUL_UTILISATION = METRICS["backhaul_utilisation"].name  # Only the loaded model has the utilisations.
AIR_UTILISATION = METRICS["air_utilisation"].name
UTILISATIONS = (BACKHAUL_UTILISATION, AIR_UTILISATION)
PARENT_HIT_RATIO = METRICS["parent_hit_ratio"].name
ORIGIN_TRAFFIC = METRICS["origin_bytes"].name
PARENT_UTILISATION = METRICS["parent_utilisation"].name  # It needs a parent as well.


def swept_metrics() -> list[str]:
    """The metrics' names, in the order of a sweep's columns."""
    return [metric.name for metric in metrics_shown_in(Shown.SWEEPS)]
