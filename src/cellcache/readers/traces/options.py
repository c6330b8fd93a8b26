"""What a user can say about how a trace is to be read."""

from dataclasses import dataclass, field

ORDERS = ("auto", "time", "file")
SIZE_RULES = ("true-size", "transferred")


@dataclass(frozen=True)
class TraceOptions:
    """Every field but the last three is also a key of [traffic] and a flag."""

    format: str | None = None
    log_format: str | None = None
    compression: str | None = None
    columns: dict[str, str | int] = field(default_factory=dict)  # Role to name, or to number from 1.
    fields: tuple[str, ...] = ()  # The columns' names, for a file with no header.
    where: tuple[tuple[str, tuple[str, ...]], ...] = ()  # Columns, each with the values to keep.
    order: str = "auto"
    chunk: int | None = None
    delimiter: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    date_order: str | None = None
    size_unit: str | None = None
    time_unit: str | None = None
    size_rule: str | None = None
    keep_query: bool = False
    by_client: bool = False
    by_place: bool = False
    max_unreadable: float = 0.01
    reads_ttl: bool = False
    is_read_whole: bool = field(default=False, compare=False)  # Whether no limit on the requests ends a pass.
    # A run of format 1 must resume on the requests that it began with: files in name order, the first release's
    # column names with no look at their values, and no request of an unknown size outside an HTTP log.
    format_1_rules: bool = False
