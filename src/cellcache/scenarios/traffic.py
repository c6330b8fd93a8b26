"""From a scenario's [traffic] to a source of requests, and what is known of it before the run."""

from pathlib import Path

from cellcache.errors import InputError
from cellcache.scenarios.schema import DEFAULT_SIZE, Traffic
from cellcache.traffic.source import Source
from cellcache.traffic.traces.trace import Trace
from cellcache.traffic.zipf import ZipfTraffic


def with_defaults(traffic: Traffic) -> Traffic:
    defaults = {"files": 10_000, "zipf": 0.8, "size": DEFAULT_SIZE, "requests": 1_000_000 + traffic.warmup}
    missing = {key: value for key, value in defaults.items() if getattr(traffic, key) is None}
    return traffic if traffic.trace else traffic.model_copy(update=missing)


def open_source(traffic: Traffic, seed: int) -> Source:
    """`traffic` has its defaults."""
    if traffic.trace:
        trace = Trace(Path(traffic.trace), seed, traffic.size)
        if not traffic.size and not trace.has_sizes():
            raise InputError(f'{traffic.trace}: the trace has no sizes. Give one: --set traffic.size="1 MB".')
        return trace
    assert traffic.files is not None and traffic.zipf is not None and traffic.size is not None
    return ZipfTraffic(seed, traffic.files, traffic.zipf, traffic.size)
