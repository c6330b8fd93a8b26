"""A result as labelled lines, for a terminal or a notebook."""

from collections.abc import Iterator, Mapping
from operator import attrgetter
from typing import TYPE_CHECKING

from cellcache.metrics.formatting import clock_time, percent, seconds, size
from cellcache.metrics.load_figures import LoadFigures, Period
from cellcache.metrics.radio_figures import PERCENTILES
from cellcache.metrics.table import METRICS, Shown, figures_in, metrics_shown_in
from cellcache.results.presenting.viewings import viewing_lines

if TYPE_CHECKING:
    from cellcache.results.result import Result, RoutingFigures

Line = tuple[str, str]  # A label and a text.

_NOTABLE_GAP = 0.02  # Between the model's hit ratio and the log's.
_WHY_LOWER = "the log may begin with a warm cache, be a sample, or come from a cache with more room or another policy"
_WHY_HIGHER = "the log may be of many servers, or of a cache that has less room or lets copies expire"


def summary_lines(result: "Result") -> list[Line]:
    return [
        *_opening_lines(result),
        *_delay_lines(result),
        *_lines_from_the_table(result),
        *_http_lines(result),
        *_traffic_lines(result),
        *_parent_lines(result),
        *(_routing_lines(result.routing) if result.routing else ()),
        *(_load_lines(result, result.load) if result.load else ()),
        *_radio_lines(result),
        *_closing_lines(result),
    ]


def _line(metric: str, text: str) -> Line:
    return METRICS[metric].label, text


def _quantiles_in_words(quantiles: Mapping[str, float | None]) -> str:
    return ", ".join(f"{name} {seconds(value)}" for name, value in quantiles.items())


def _opening_lines(result: "Result") -> Iterator[Line]:
    yield "State", result.state if result.state == "done" else f"{result.state}: these figures are partial"
    stations = "one station" if len(result.stations) == 1 else f"{len(result.stations):,} stations"
    yield "Policy", f"{result.policy} on {stations}, density {result.density:.2f}"
    warmup = f" after a warm-up of {result.warmup:,}" if result.warmup else ""
    yield _line("requests", f"{result.requests:,}{warmup}")


def _delay_lines(result: "Result") -> Iterator[Line]:
    yield _line("mean_delay_s", seconds(result.mean_delay_s))
    yield "Delay quantiles", _quantiles_in_words(result.delay_quantiles_s)
    saving = percent(result.delay_saving)
    if result.delay_saving is not None:
        saving += f" against {seconds(result.no_cache_delay_s)} with no cache"
    yield _line("delay_saving", saving)


def _lines_from_the_table(result: "Result") -> Iterator[Line]:
    """A metric that this kind of run does not have gets no line."""
    figures = figures_in(result.model_dump(exclude={"stations"}))
    for metric in metrics_shown_in(Shown.SUMMARY):
        value = figures[metric.name]
        if value is not None:
            yield metric.label, metric.in_words(value)


def _http_lines(result: "Result") -> Iterator[Line]:
    """What the log itself records, and the requests that HTTP's rules kept from being hits."""
    if result.logged_hit_ratio is not None and result.hit_ratio is not None:
        yield _line(
            "logged_hit_ratio", f"{percent(result.logged_hit_ratio)}, against the model's {percent(result.hit_ratio)}"
        )
        if result.hit_ratio < result.logged_hit_ratio - _NOTABLE_GAP:
            yield "Why lower", _WHY_LOWER
        elif result.hit_ratio > result.logged_hit_ratio + _NOTABLE_GAP:
            yield "Why higher", _WHY_HIGHER
    for metric in ("uncacheable_requests", "revalidations"):
        if count := getattr(result, metric):
            yield _line(metric, f"{count:,} requests, {percent(count / result.requests)}")


def _traffic_lines(result: "Result") -> Iterator[Line]:
    yield _line("backhaul_bytes", f"{size(result.backhaul_bytes)} in {result.backhaul_fetches:,} fetches")
    if result.fill_fetches:
        yield "Filling caches", f"{size(result.fill_bytes or 0)} in {result.fill_fetches:,} more fetches"


def _parent_lines(result: "Result") -> Iterator[Line]:
    if parent := result.parent:
        hits = f"{percent(parent.hit_ratio)} hits of {parent.requests:,} requests"
        yield "Parent", f"{hits}, and {percent(parent.byte_hit_ratio)} of their bytes"
        busy = (
            "" if parent.utilisation is None else f", on a link that is busy {percent(parent.utilisation)} of the time"
        )
        yield _line("origin_bytes", f"{size(result.origin_bytes or 0)}{busy}")


def _routing_lines(routing: "RoutingFigures") -> Iterator[Line]:
    yield _line("storage_use", f"{percent(routing.storage_use)} over {routing.events:,} events")
    yield "Under 10 ms", percent(routing.under_10_ms)
    if routing.sampled_mean_delay_s is not None:
        delays = f"mean {seconds(routing.sampled_mean_delay_s)}, p95 {seconds(routing.sampled_p95_delay_s)}"
        yield "Before the load", f"{delays}, {percent(routing.sampled_under_10_ms)} under 10 ms"
    if routing.dropped_requests:
        yield "Dropped", f"{routing.dropped_requests:,} requests, which had no route"
    yield "Solver's gap", percent(routing.gap)


def _load_lines(result: "Result", load: LoadFigures) -> Iterator[Line]:
    periods = _measured_periods(load)
    if result.immediate_hits is not None:
        yield _line("immediate_hits", f"{result.immediate_hits:,} of the {result.hits:,} hits waited for no fetch")
    yield _line("delayed_hits", f"{result.delayed_hits:,} requests waited for an earlier one's fetch")
    for metric in ("backhaul_utilisation", "air_utilisation"):
        utilisation_of = attrgetter(metric)
        text = f"{percent(utilisation_of(load))} of the time"
        if busiest := max(periods, key=utilisation_of, default=None):
            text += f", and {percent(utilisation_of(busiest))} at {clock_time(busiest.start_s)}"
        yield _line(metric, text)
    if slowest := max(periods, key=lambda period: period.mean_delay_s or 0, default=None):
        yield "Worst period", f"a mean delay of {seconds(slowest.mean_delay_s)} at {clock_time(slowest.start_s)}"


def _measured_periods(load: LoadFigures) -> list[Period]:
    """Those that begin after the warm-up."""
    return [period for period in load.periods if period.start_s >= (load.warmup_s or 0)]


def _radio_lines(result: "Result") -> Iterator[Line]:
    if result.radio:
        for label, suffix in (("SINR", "sinr_db"), ("Throughput", "throughput_bps")):
            metrics = {percentile: METRICS[f"{percentile}_{suffix}"] for percentile in PERCENTILES}
            texts = [
                f"{name} {metric.in_words(getattr(result.radio, metric.name))}" for name, metric in metrics.items()
            ]
            yield label, ", ".join(texts)
    elif result.load:
        yield "Interference", "none, so a real network carries less; see radio.interference"


def _closing_lines(result: "Result") -> Iterator[Line]:
    """What was left out, and how the run itself went."""
    if result.uncovered_requests:
        yield _line("uncovered_requests", f"{result.uncovered_requests:,} requests, which no station heard")
    if result.commit_latency_s:
        yield "Inquiry to commit", _quantiles_in_words(result.commit_latency_s)
    if gateway := result.gateway:
        responses = f"{gateway.responses:,} responses, {gateway.late_responses:,} late"
        yield "Gateway", f"{responses}; after the model by {_quantiles_in_words(gateway.lateness_s)}"
        yield from viewing_lines(gateway.viewings or [])
    if result.max_lag_s is not None:
        yield "Behind its clock", f"at most {seconds(result.max_lag_s)}"
    if result.restarts or result.dropped_messages:
        yield "Faults", f"{result.restarts:,} restarts, {result.dropped_messages:,} messages dropped"
    speed = f", {result.total_requests / result.elapsed_s:,.0f} a second" if result.elapsed_s else ""
    yield "Wall time", f"{result.elapsed_s:.2f} s{speed}"
    yield "Digest", result.digest or "n/a"
