"""What a user can say about how a trace is to be read. Every field is also a key of [traffic] and a flag."""

from dataclasses import dataclass, field


@dataclass(frozen=True)
class TraceOptions:
    format: str | None = None
    compression: str | None = None
    columns: dict[str, str | int] = field(default_factory=dict)  # Role to name, or to number from 1.
    fields: tuple[str, ...] = ()  # The columns' names, for a file with no header.
    delimiter: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    date_order: str | None = None
    size_unit: str | None = None
    time_unit: str | None = None
    size_rule: str | None = None
    keep_query: bool = False
    by_client: bool = False
    max_unreadable: float = 0.01
