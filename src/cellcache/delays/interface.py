"""What a delay model does. The tally counts through a `DelayModel`, and live clients hear from an `Answerer`."""

from typing import Any, NamedTuple, Protocol

from cellcache.jit.arrays import Ints
from cellcache.metrics.load_figures import LoadFigures, Utilisation
from cellcache.metrics.parent_figures import ParentFigures
from cellcache.metrics.quantiles import Histogram
from cellcache.metrics.radio_figures import RadioFigures
from cellcache.metrics.series import Interval, Series
from cellcache.metrics.spans import Spans
from cellcache.metrics.table import Totals
from cellcache.model.requests import Committed, Requests

SavedArrays = dict[str, Any]  # A model's part of a checkpoint.


def as_part(arrays: SavedArrays, part: str) -> SavedArrays:
    """The arrays under longer names, so that they can be stored with others."""
    return {f"{part}.{name}": array for name, array in arrays.items()}


def part_of(saved: SavedArrays | None, part: str) -> SavedArrays | None:
    """The arrays that `as_part` was given."""
    if saved is None:
        return None
    prefix = f"{part}."
    return {name.removeprefix(prefix): array for name, array in saved.items() if name.startswith(prefix)}


class DelayCounters(NamedTuple):
    """What every model adds to, besides the totals. The tally owns and stores them."""

    histogram: Histogram
    station_fetches: Ints  # The fetches that each station has made for a UE.


class DelayFigures(NamedTuple):
    """A run's figures, if its traffic ended now and every transfer under way were finished."""

    intervals: list[Interval]
    measured: Totals  # After the warm-up.
    overall: Totals
    histogram: Histogram
    radio: RadioFigures | None = None  # Only a shared channel has these.
    parent: ParentFigures | None = None
    # Only a model whose links can be busy has these.
    load: LoadFigures | None = None
    utilisation: Utilisation | None = None  # After the warm-up.
    utilisation_by_period: Utilisation | None = None  # A row for each period, the warm-up's too.


class DelayModel(Protocol):
    """It gives delays and fetches to the committed requests, which come in order and in batches of any length."""

    @property
    def failure(self) -> str | None:
        """Why it can take no more requests."""

    def add(self, batch: Committed, spans: Spans) -> int:
        """Add to the spans' totals what is known at once. Returns how many requests it took: all, unless it fails."""

    def start_measuring(self, interval: int) -> None:
        """The warm-up is over, and this interval of the time series is the first that counts."""

    def figures(self, series: Series) -> DelayFigures:
        """Complete the totals that `add` began."""

    def warnings(self, series: Series, has_ended: bool) -> list[str]: ...

    def state(self) -> SavedArrays:
        """What its constructor needs to go on from here."""

    def close(self) -> None:
        """End any thread, so that the process can fork again."""


class Answer(NamedTuple):
    """News of one request, for a live client. Its times are seconds after the request was made."""

    number: int
    holders: list[int] | None  # Stations. None if there are none in range, or if they were forgotten in a recovery.
    start: float  # Of its transmission.
    delay: float  # NaN if no station covers it.
    is_final: bool = True  # Otherwise the delay is what the links' present load suggests.


class Answerer(Protocol):
    """It tells of each request as soon as it can, with the delay that the tally will count. No I/O."""

    @property
    def needs_insertions(self) -> bool:
        """Whether it can answer only at the commit, which comes a round after the holders are proved."""

    @property
    def next_event(self) -> float:
        """The moment at which `pass_time` will next have news."""

    def under_way(self) -> list[int]:
        """The numbers of the requests that it has taken and not yet answered for good."""

    def take(self, requests: Requests, holders: Ints, inserted: Ints | None) -> list[Answer]:
        """Requests whose holders are proved, in order. They come again with `inserted` when they are committed."""

    def pass_time(self, until: float) -> list[Answer]:
        """No request before `until` may be still to come."""

    def foresee(self, until: float) -> list[Answer]:
        """The last answers that would come by then if no further request were made. It changes nothing."""
