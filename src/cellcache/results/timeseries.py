"""A result's time series, kept in the form that it came in until it is asked for."""

import io
from dataclasses import dataclass, field
from typing import Any

from cellcache.errors import InputError
from cellcache.metrics.series import SERIES_COLUMNS, Interval, series_rows

# All other columns are floats, since a sum of bytes can pass 64 bits.
_WHOLE_NUMBERS = ("total_requests", "requests")


@dataclass(frozen=True)
class Timeseries:
    """The intervals of a run that just ended, or the text of a stored one. Neither counts when results are compared."""

    intervals: list[Interval] | None = field(default=None, compare=False)
    csv: bytes | None = field(default=None, compare=False)

    def to_arrow(self) -> Any:
        # Arrow is slow to import, and most runs never need it.
        import pyarrow as pa
        from pyarrow import csv

        schema = pa.schema((name, pa.int64() if name in _WHOLE_NUMBERS else pa.float64()) for name in SERIES_COLUMNS)
        if self.intervals is not None:
            rows = [row | {"backhaul_bytes": float(row["backhaul_bytes"])} for row in series_rows(self.intervals)]
            return pa.Table.from_pylist(rows, schema)
        try:
            return csv.read_csv(io.BytesIO(self.csv or b""), convert_options=csv.ConvertOptions(column_types=schema))
        except pa.ArrowInvalid:
            raise InputError("timeseries.csv is absent or damaged. Load the result from its run's folder.") from None
