"""What a run on a shared channel says of its radio: the `radio` key of a result."""

from cellcache.metrics.record import ResultRecord

PERCENTILES = {"p5": 0.05, "p50": 0.5, "p95": 0.95}


class RadioFigures(ResultRecord):
    """Percentiles over the measured requests. A request's throughput is its file's size over its delay."""

    p5_sinr_db: float | None
    p50_sinr_db: float | None
    p95_sinr_db: float | None
    p5_throughput_bps: float | None
    p50_throughput_bps: float | None
    p95_throughput_bps: float | None
