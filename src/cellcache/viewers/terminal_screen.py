"""The screen of `cellcache watch`: a headline, the figures with their trends, and as many stations as fit."""

import math
from collections.abc import Callable, Mapping, Sequence

from rich.console import Group, RenderableType
from rich.table import Table
from rich.text import Text

from cellcache.errors import printable
from cellcache.metrics.formatting import clock_time, percent, seconds, size
from cellcache.metrics.load_figures import LoadFigures
from cellcache.results.result import LastInterval, Result, StationRecord

TREND_LENGTH = 30  # The most values in a trend, each of which takes one character.
_BARS = "▁▂▃▄▅▆▇█"
_FLAT_BAR = "▄"

_LINES_BESIDES_STATIONS = 14
_LINES_FOR_LOAD = 4
_FEWEST_STATIONS = 3
_LONGEST_STATION_NAME = 24

_LAG_TO_SHOW = 1.0  # Seconds.

# By a run's state or a station's health. Any other is yellow.
_COLOURS = {"running": "green", "done": "green", "up": "green", "failed": "red", "silent": "red"}


def render(result: Result, intervals: Sequence[LastInterval], is_stale: bool, height: int) -> RenderableType:
    """The screen for a terminal of `height` lines. `intervals` are those of the latest results, the oldest first."""
    lines_for_stations = height - _LINES_BESIDES_STATIONS
    if result.load:
        lines_for_stations -= _LINES_FOR_LOAD
    return Group(
        _headline(result, is_stale),
        _figures_table(result, intervals),
        *_further_lines(result),
        Text(),
        _stations_table(result, max(lines_for_stations, _FEWEST_STATIONS)),
    )


def _plain(text: str, style: str = "") -> Text:
    """One line of text that is never read as markup or as control codes, since it may come from a user's file."""
    return Text(printable(text).replace("\n", " "), style, no_wrap=True, overflow="ellipsis")


def _coloured(state: str) -> Text:
    return _plain(state, _COLOURS.get(state, "yellow"))


def _headline(result: Result, is_stale: bool) -> Text:
    state: str = result.state
    if is_stale:
        state += ", but silent"
    if (result.lag_s or 0) > _LAG_TO_SHOW:
        state += f", {result.lag_s:.1f} s behind its clock"

    progress = f"{result.total_requests:,}"
    if result.expected_requests:
        progress += f" of {result.expected_requests:,}"
    progress += " requests"
    if result.warmup and not result.requests:
        progress += " (warm-up)"

    return Text.assemble(
        _plain(result.run_id or "cellcache", "bold"),
        _plain(f"  {result.policy}  "),
        _coloured(state),
        _plain(f"  {progress}"),
    )


def _figures_table(result: Result, intervals: Sequence[LastInterval]) -> Table:
    table = Table("", "So far", "Last interval", "Trend", box=None, header_style="dim")

    def add_row(label: str, so_far: float | None, field: str, show: Callable[..., str]) -> None:
        values = [getattr(interval, field) for interval in intervals]
        latest = show(values[-1]) if values else ""
        table.add_row(label, show(so_far), latest, _trend(values))

    speed = result.total_requests / result.elapsed_s if result.elapsed_s else 0
    add_row("Mean delay", result.mean_delay_s, "mean_delay_s", seconds)
    add_row("Hit ratio", result.hit_ratio, "hit_ratio", percent)
    add_row("Backhaul", result.backhaul_bytes, "backhaul_bytes", size)
    add_row("Requests/s", speed, "requests_per_s", "{:,.0f}".format)
    if result.load and result.load.periods:
        _add_load_rows(table, result.load, result.mean_delay_s)
    return table


def _add_load_rows(table: Table, load: LoadFigures, mean_delay: float | None) -> None:
    """Add the loaded model's figures, which go by periods of the traffic's clock and not by real time."""

    def add_row(label: str, so_far: float | None, field: str, show: Callable[..., str]) -> None:
        values = [getattr(period, field) for period in load.periods]
        table.add_row(label, show(so_far), show(values[-1]), _trend(_peaks(values)))

    table.add_row("", "", _plain(f"At {clock_time(load.clock_s)}", "dim"), _plain("Since the traffic began", "dim"))
    add_row("Loaded delay", mean_delay, "mean_delay_s", seconds)
    add_row("Busiest backhaul", load.backhaul_utilisation, "backhaul_utilisation", percent)
    add_row("Busiest air", load.air_utilisation, "air_utilisation", percent)


def _peaks(values: Sequence[float | None]) -> list[float]:
    """The highest of each few values in a row, so that they fit a trend and no spike is lost."""
    known = [value or 0 for value in values]
    step = len(known) // (TREND_LENGTH + 1) + 1
    return [max(known[start : start + step]) for start in range(0, len(known), step)]


def _trend(values: Sequence[float | None]) -> Text:
    """A small bar chart that spans the values' own range."""
    known = [value for value in values if value is not None and math.isfinite(value)]
    low = min(known, default=0)
    high = max(known, default=0)
    if high == low:
        return Text(_FLAT_BAR * len(known), "cyan")
    tallest = len(_BARS) - 1
    heights = [round(tallest * (value - low) / (high - low)) for value in known]
    return Text("".join(_BARS[height] for height in heights), "cyan")


def _further_lines(result: Result) -> list[Text]:
    """The quantiles of the delays, and the cause of a failure."""
    lines = []
    if result.delay_quantiles_s:
        lines.append(_quantiles_line("Modelled delay", result.delay_quantiles_s))
    if result.commit_latency_s:
        lines.append(_quantiles_line("Inquiry to commit", result.commit_latency_s))
    if result.error:
        lines.append(_plain(f" {result.error}", "red"))
    return lines


def _quantiles_line(label: str, quantiles: Mapping[str, float | None]) -> Text:
    listed = ", ".join(f"{name} {seconds(value)}" for name, value in quantiles.items())
    return _plain(f" {label}: {listed}")


def _stations_table(result: Result, most_rows: int) -> Table:
    table = Table("Station", "Health", box=None, header_style="dim")
    headings = ["Full", "Files", "Hits", "Insertions", "Evictions"]
    if result.load:
        headings += ["Backhaul", "Air"]
    for heading in headings:
        table.add_column(heading, justify="right")

    unwell_first = sorted(result.stations, key=lambda station: station.health == "up")
    shown = unwell_first[:most_rows]
    for station in shown:
        table.add_row(*_station_cells(station))
    hidden = len(result.stations) + result.stations_omitted - len(shown)
    if hidden:
        table.caption = f"and {hidden:,} more"
    return table


def _station_cells(station: StationRecord) -> list[RenderableType]:
    name = f"{station.id} {station.name or ''}"
    cells: list[RenderableType] = [
        _plain(name[:_LONGEST_STATION_NAME]),
        _coloured(station.health),
        f"{station.occupancy:.0%}",
        f"{station.cached_files:,}",
        f"{station.hits:,}",
        f"{station.insertions:,}",
        f"{station.evictions:,}",
    ]
    if station.latest_utilisation:
        backhaul, air = station.latest_utilisation
        cells += [f"{backhaul:.0%}", f"{air:.0%}"]
    return cells
