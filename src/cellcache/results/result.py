"""The content of `result.json`, which is also what a run returns and what viewers are sent.

`docs/reference/results.md` says what each key means. A field that a release adds needs a default, so that earlier
results still load.
"""

from contextlib import suppress
from os import PathLike
from pathlib import Path
from typing import Any, Self

from pydantic import PrivateAttr, ValidationError, model_validator

from cellcache.errors import InputError
from cellcache.metrics.formatting import html_table
from cellcache.metrics.load_figures import LoadFigures
from cellcache.metrics.parent_figures import ParentFigures
from cellcache.metrics.radio_figures import RadioFigures
from cellcache.metrics.record import ResultRecord
from cellcache.metrics.table import METRICS, Totals, figure_of
from cellcache.results.presenting.summary import summary_lines
from cellcache.results.timeseries import Timeseries

FORMAT = 1


class StationRecord(ResultRecord):
    """One station's figures."""

    id: int
    name: str | None = None
    # These count from the end of the warm-up.
    requests: int
    hits: int
    backhaul_fetches: int
    # These count from the first request.
    insertions: int
    evictions: int
    # These say how it is now.
    cached_files: int
    cached_bytes: int
    capacity: str
    occupancy: float
    health: str = "up"
    # Only the loaded model has these. The last is the backhaul's and the air's in the latest period.
    backhaul_utilisation: float | None = None
    air_utilisation: float | None = None
    latest_utilisation: tuple[float, float] | None = None


class LastInterval(ResultRecord):
    """The figures of the half second of real time before a message for viewers, during the warm-up too."""

    seconds: float
    requests: int
    requests_per_s: float
    hit_ratio: float | None
    mean_delay_s: float | None
    backhaul_bytes: int
    station_requests: list[int]

    @classmethod
    def of(cls, totals: Totals, seconds: float, station_requests: list[int]) -> Self:
        return cls(
            seconds=seconds,
            requests=totals.requests,
            requests_per_s=totals.requests / seconds,
            hit_ratio=figure_of("hit_ratio", totals),
            mean_delay_s=figure_of("mean_delay_s", totals),
            backhaul_bytes=totals.backhaul_bytes,
            station_requests=station_requests,
        )


class RoutingFigures(ResultRecord):
    """The figures that only a routing run has."""

    events: int
    storage_use: float | None
    storage_use_by_event: list[float]  # Only the latest events are listed.
    under_10_ms: float | None
    objective: float
    gap: float
    dropped_requests: int = 0
    # These are latencies under the routes' own load, as `under_10_ms` and the result's other delays are.
    mean_delay_s: float | None = None
    p75_delay_s: float | None = None
    p95_delay_s: float | None = None
    delay_deviation_s: float | None = None  # The standard deviation of the events' means.
    # These come from the RTTs that were sampled before the routes loaded the links, which is the paper's measure.
    sampled_mean_delay_s: float | None = None
    sampled_p75_delay_s: float | None = None
    sampled_p95_delay_s: float | None = None
    sampled_under_10_ms: float | None = None
    sampled_delay_deviation_s: float | None = None
    sampled_delay_by_event_s: list[float | None] = []
    sampled_delay_histogram: list[tuple[float, float, int]] = []


class Viewing(ResultRecord):
    """How one player's session went, by its CMCD. A figure is None if that does not show it."""

    sid: str
    requests: int
    startup_s: float | None
    stalls: int | None
    mean_bitrate_bps: float | None
    switches: int | None


class GatewayFigures(ResultRecord):
    """How well the HTTP gateway kept to the model's delays, and how the viewings through it went."""

    responses: int
    late_responses: int
    lateness_s: dict[str, float | None]
    viewings: list[Viewing] | None = None  # It is None in the results of releases that read no CMCD.
    viewings_omitted: int = 0  # A message for viewers may have room for only the latest.


class Result(ResultRecord):
    """A run's figures. Each key of `result.json` is an attribute, such as `hit_ratio` or `mean_delay_s`.

    Counts, ratios and delays leave out the warm-up. In a notebook, a result shows itself as a table.
    """

    format: int = FORMAT
    version: str | None = None  # The release that made the result. Those before 0.2.0 stored none.
    run_id: str | None = None
    state: str
    error: str | None = None
    policy: str
    total_requests: int
    warmup: int
    requests: int
    hits: int
    hit_ratio: float | None
    byte_hit_ratio: float | None
    mean_delay_s: float | None
    delay_quantiles_s: dict[str, float | None]
    delay_histogram: list[tuple[float, float, int]] = []
    no_cache_delay_s: float | None
    delay_saving: float | None
    requested_bytes: int
    backhaul_fetches: int
    backhaul_bytes: int
    fill_fetches: int | None = None
    fill_bytes: int | None = None
    delayed_hits: int | None = None
    immediate_hits: int | None = None
    origin_bytes: int | None = None
    uncacheable_requests: int | None = None
    revalidations: int | None = None
    logged_hit_ratio: float | None = None
    uncovered_requests: int = 0
    settled_after: int | None = None
    converged_after: int | None = None
    occupancy_distance: float | None = None
    routing: RoutingFigures | None = None
    load: LoadFigures | None = None
    radio: RadioFigures | None = None
    parent: ParentFigures | None = None
    density: float
    skipped: dict[str, int] = {}
    warnings: list[str] = []
    digest: str | None
    elapsed_s: float
    # Only a run on a cluster fills in these.
    updated: float | None = None
    expected_requests: int | None = None
    interval: LastInterval | None = None
    commit_latency_s: dict[str, float | None] | None = None
    lag_s: float | None = None
    max_lag_s: float | None = None
    gateway: GatewayFigures | None = None
    patience_s: float | None = None  # A last will says with this how long the run waits for a lost broker.
    restarts: int = 0
    dropped_messages: int = 0
    # A message for viewers may have room for only some of the stations.
    stations_omitted: int = 0
    stations: list[StationRecord]
    _timeseries: Timeseries = PrivateAttr(Timeseries())

    @model_validator(mode="before")
    @classmethod
    def _with_every_metric(cls, keys: Any) -> Any:
        """A metric with a formula needs no field here. In a result from before it was added, it is None."""
        if not isinstance(keys, dict):
            return keys
        undeclared = [name for name, metric in METRICS.items() if metric.formula and name not in cls.model_fields]
        return dict.fromkeys(undeclared) | keys

    @property
    def timeseries(self) -> Any:
        """An Arrow table with the columns of `timeseries.csv`."""
        return self._timeseries.to_arrow()

    @property
    def has_ended(self) -> bool:
        """Whether the run is over, and not merely starting, running or recovering."""
        return self.state in ("done", "interrupted", "failed")

    def to_json(self) -> str:
        """The text of `result.json`."""
        return self.model_dump_json(indent=2) + "\n"

    def _repr_html_(self) -> str:
        warnings = [("Warning", warning) for warning in self.warnings]
        return html_table([*summary_lines(self), *warnings])


class RunFailed(RuntimeError):
    """A run stopped early. Its `result` has what it had served by then."""

    def __init__(self, result: Result) -> None:
        super().__init__(result)
        self.result = result

    def __str__(self) -> str:
        return self.result.error or "the run failed"


class BadInputMidRun(RunFailed, InputError):
    """A run met bad input that could not be seen before it started."""


class Interrupted(KeyboardInterrupt):
    """Ctrl-C stopped a run. Its `result` has what it had served by then."""

    def __init__(self, result: Result) -> None:
        super().__init__()
        self.result = result


def load_result(path: str | PathLike[str]) -> Result:
    """Read a result that this release or an earlier one stored.

    Args:
        path: A run's folder, or its `result.json`.

    Returns:
        The result, with its time series if that lies beside it.

    Raises:
        InputError: There is no result there, or a later release wrote it in a newer format.
    """
    file = Path(path)
    if file.is_dir():
        file /= "result.json"
    try:
        result = Result.model_validate_json(file.read_bytes())
    except OSError as error:
        raise InputError(f"{file}: {error.strerror}. Name the folder of a finished run.") from None
    except ValidationError:
        raise InputError(f"{file}: this is not a result of format {FORMAT}. Check the path, or upgrade.") from None
    if result.format > FORMAT:
        raise InputError(f"{file}: format {result.format} is newer than this cellcache reads. Upgrade cellcache.")
    if file.name == "result.json":  # A result that was renamed may lie beside another run's time series.
        with suppress(OSError):
            result._timeseries = Timeseries(csv=file.with_name("timeseries.csv").read_bytes())
    return result
