"""`cellcache watch`: a live view, or a JSON line for each message."""

import time
from collections import deque
from collections.abc import Callable, Sequence

from rich.console import Console, Group, RenderableType
from rich.live import Live
from rich.table import Table
from rich.text import Text

from cellcache.errors import ClusterError, printable
from cellcache.metrics.formatting import clock_time, percent, seconds, size
from cellcache.results.result import LastInterval, Result
from cellcache.viewers.feed import Feed

_BLOCKS = "▁▂▃▄▅▆▇█"
_TREND_LENGTH, _LINES_ABOVE_STATIONS = 30, 14
_COLOURS = {"running": "green", "done": "green", "up": "green", "failed": "red", "silent": "red"}


def _follow(feed: Feed, show: Callable[[Result], None], patience: float, refresh: Callable[[], None]) -> Result:
    feed.on_result = show
    if feed.result:
        show(feed.result)
    fresh_at = time.monotonic()
    while not (feed.result and feed.result.has_ended):
        feed.poll(0.25)
        if not feed.is_stale:
            fresh_at = time.monotonic()
        elif time.monotonic() > fresh_at + patience:
            raise ClusterError(
                f"no word of the run for {patience:g} s. Check its id and its broker, or raise --patience."
            )
        else:
            refresh()
    return feed.result


def watch_as_json(feed: Feed, patience: float) -> Result:
    return _follow(feed, lambda result: print(result.model_dump_json(), flush=True), patience, lambda: None)


def watch_in_terminal(feed: Feed, patience: float) -> Result:
    intervals: deque[LastInterval] = deque(maxlen=_TREND_LENGTH)
    with Live(console=(console := Console()), auto_refresh=False) as live:

        def draw() -> None:
            if feed.result:
                live.update(render(feed.result, intervals, feed.is_stale, console.height), refresh=True)

        def show(result: Result) -> None:
            intervals.extend(filter(None, [result.interval]))
            draw()

        return _follow(feed, show, patience, draw)


def _plain(text: object, style: str = "") -> Text:
    return Text(printable(str(text)).replace("\n", " "), style, no_wrap=True, overflow="ellipsis")


def _trend(values: Sequence[float | None]) -> Text:
    known = [value for value in values if value is not None and abs(value) < float("inf")]
    low, high = min(known, default=0), max(known, default=0)
    return Text(
        "".join(_BLOCKS[round(7 * (value - low) / (high - low)) if high > low else 3] for value in known), "cyan"
    )


def render(result: Result, intervals: Sequence[LastInterval], is_stale: bool, height: int) -> RenderableType:
    state = f"{result.state}, but silent" if is_stale else result.state
    state += f", {result.lag_s:.1f} s behind its clock" if (result.lag_s or 0) > 1 else ""
    done = f" of {result.expected_requests:,}" if result.expected_requests else ""
    head = Text.assemble(
        _plain(result.run_id or "cellcache", "bold"),
        _plain(f"  {result.policy}  "),
        _plain(state, _COLOURS.get(state, "yellow")),
        _plain(
            f"  {result.total_requests:,}{done} requests"
            + (" (warm-up)" if not result.requests and result.warmup else "")
        ),
    )
    now = intervals[-1] if intervals else None
    totals = Table("", "So far", "Last interval", "Trend", box=None, header_style="dim")
    speed = result.total_requests / result.elapsed_s if result.elapsed_s else 0
    for label, overall, field, word in (
        ("Mean delay", seconds(result.mean_delay_s), "mean_delay_s", seconds),
        ("Hit ratio", percent(result.hit_ratio), "hit_ratio", percent),
        ("Backhaul", size(result.backhaul_bytes), "backhaul_bytes", size),
        ("Requests/s", f"{speed:,.0f}", "requests_per_s", "{:,.0f}".format),
    ):
        totals.add_row(
            label, overall, word(getattr(now, field)) if now else "", _trend([getattr(i, field) for i in intervals])
        )
    if result.load and (periods := result.load.periods):
        totals.add_row(
            "", "", _plain(f"At {clock_time(result.load.clock_s)}", "dim"), _plain("Since the traffic began", "dim")
        )
        for label, figures, field, word in (
            ("Loaded delay", result, "mean_delay_s", seconds),
            ("Busiest backhaul", result.load, "backhaul_utilisation", percent),
            ("Busiest air", result.load, "air_utilisation", percent),
        ):
            values = [getattr(period, field) for period in periods]
            step = len(values) // (_TREND_LENGTH + 1) + 1
            peaks = [max(value or 0 for value in values[at : at + step]) for at in range(0, len(values), step)]
            totals.add_row(label, word(getattr(figures, field)), word(values[-1]), _trend(peaks))
    quantiles = [("Modelled delay", result.delay_quantiles_s), ("Inquiry to commit", result.commit_latency_s or {})]
    lines = [
        _plain(f" {label}: " + ", ".join(f"{k} {seconds(v)}" for k, v in each.items()))
        for label, each in quantiles
        if each
    ]
    cause = [_plain(f" {result.error}", "red")] if result.error else []
    return Group(
        head,
        totals,
        *lines,
        *cause,
        Text(),
        _stations(result, max(height - _LINES_ABOVE_STATIONS - 4 * bool(result.load), 3)),
    )


def _stations(result: Result, rows: int) -> Table:
    table = Table("Station", "Health", box=None, header_style="dim")
    for heading in ("Full", "Files", "Hits", "Insertions", "Evictions", *(["Backhaul", "Air"] if result.load else [])):
        table.add_column(heading, justify="right")
    shown = sorted(result.stations, key=lambda station: station.health == "up")[:rows]
    for each in shown:
        counts = (f"{count:,}" for count in (each.cached_files, each.hits, each.insertions, each.evictions))
        name, health = (
            _plain(f"{each.id} {each.name or ''}"[:24]),
            _plain(each.health, _COLOURS.get(each.health, "yellow")),
        )
        table.add_row(
            name, health, f"{each.occupancy:.0%}", *counts, *(f"{share:.0%}" for share in each.latest_utilisation or ())
        )
    if hidden := len(result.stations) + result.stations_omitted - len(shown):
        table.caption = f"and {hidden:,} more"
    return table
