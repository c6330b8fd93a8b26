"""A trace's curve as text."""

from cellcache.metrics.formatting import percent
from cellcache.studies.curves.record import TraceCurve


def table_cells(found: TraceCurve) -> list[list[str]]:
    """A header, and a row for each capacity."""
    has_sizes = found.curve[0].byte_hit_ratio is not None
    cells = [["Capacity", "Hit ratio", "Byte hit ratio"]]
    for point in found.curve:
        hits = _with_error(point.hit_ratio, point.hit_ratio_error)
        byte_hits = _with_error(point.byte_hit_ratio, point.byte_hit_ratio_error)
        cells.append([found.capacity_text(point.capacity), hits, byte_hits])
    return cells if has_sizes else [row[:-1] for row in cells]


def _with_error(ratio: float | None, error: float | None) -> str:
    return f"{percent(ratio)} ± {percent(error)}" if error else percent(ratio)


def logged_sentence(found: TraceCurve) -> str | None:
    """Where the curve meets the log's own hit ratio, if the log has one."""
    if found.logged_hit_ratio is None:
        return None
    logged = f"the log's own hit ratio, {percent(found.logged_hit_ratio)}"
    if found.capacity_at_logged_hit_ratio is None:
        return f"The curve never meets {logged}."
    where = "at" if found.sampled_share == 1 else "at about"
    return f"The curve meets {logged}, {where} {found.capacity_text(found.capacity_at_logged_hit_ratio)}."
