"""A trace's curve. The fields are the keys of `trace curve --json`."""

from pydantic import BaseModel

from cellcache.metrics.formatting import size


class CurvePoint(BaseModel):
    """One LRU cache. The errors are half the widths of the ratios' intervals, and are 0 unless the trace is sampled."""

    capacity: int
    hit_ratio: float
    byte_hit_ratio: float | None  # It is None if the trace has no sizes.
    hit_ratio_error: float
    byte_hit_ratio_error: float | None


class TraceCurve(BaseModel):
    """The hit ratios of one LRU cache at many sizes."""

    trace: str
    requests: int
    capacity_unit: str  # "bytes" or "files".
    curve: list[CurvePoint]
    logged_hit_ratio: float | None
    capacity_at_logged_hit_ratio: int | None
    sampled_share: float  # Of the objects.
    skipped: dict[str, int]
    notes: list[str]

    def capacity_text(self, capacity: int) -> str:
        if self.capacity_unit == "bytes":
            return size(capacity)
        return "1 file" if capacity == 1 else f"{capacity:,} files"
