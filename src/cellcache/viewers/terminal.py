"""`cellcache watch`: follows a feed to its run's end, with a live screen or with a JSON line for each message."""

import time
from collections import deque
from collections.abc import Callable

from rich.console import Console
from rich.live import Live

from cellcache.errors import ClusterError
from cellcache.results.result import LastInterval, Result
from cellcache.viewers.feed import Feed
from cellcache.viewers.terminal_screen import TREND_LENGTH, render

_POLL_WAIT = 0.25  # Seconds.


def watch_as_json(feed: Feed, patience: float) -> Result:
    """Print each result as a line, and return the last. It gives up if the feed is stale for `patience` seconds."""

    def print_line(result: Result) -> None:
        print(result.model_dump_json(), flush=True)

    return _follow(feed, patience, on_result=print_line, while_stale=lambda: None)


def watch_in_terminal(feed: Feed, patience: float) -> Result:
    """Draw each result, and return the last. It gives up if the feed is stale for `patience` seconds."""
    intervals: deque[LastInterval] = deque(maxlen=TREND_LENGTH)
    console = Console()
    with Live(console=console, auto_refresh=False) as live:

        def draw() -> None:
            if feed.result:
                live.update(render(feed.result, intervals, feed.is_stale, console.height), refresh=True)

        def note_and_draw(result: Result) -> None:
            if result.interval:
                intervals.append(result.interval)
            draw()

        return _follow(feed, patience, on_result=note_and_draw, while_stale=draw)


def _follow(
    feed: Feed, patience: float, *, on_result: Callable[[Result], None], while_stale: Callable[[], None]
) -> Result:
    feed.on_result = on_result
    if feed.result:
        on_result(feed.result)
    fresh_at = time.monotonic()
    while not feed.has_ended:
        feed.poll(_POLL_WAIT)
        if not feed.is_stale:
            fresh_at = time.monotonic()
        elif time.monotonic() > fresh_at + patience:
            raise ClusterError(
                f"no word of the run for {patience:g} s. Check its id and its broker, or raise --patience."
            )
        else:
            while_stale()
    assert feed.result
    return feed.result
