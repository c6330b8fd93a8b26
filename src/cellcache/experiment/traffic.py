"""Turns a scenario's [traffic] into a source of requests: a live run's recording, a trace, shot noise or Zipf's law.

All but Zipf traffic are fixed lists of requests. Such a list is wrapped, from the inside out, in `Resized` if the
scenario gives sizes, in `cut_up` if it gives a chunk size, and in the `Replay` that a run reads.
"""

import math
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path

from cellcache.errors import InputError
from cellcache.readers.traces.trace import Trace
from cellcache.scenarios.key_values import FROM_TRACE
from cellcache.scenarios.loading import open_trace
from cellcache.scenarios.schema import DEFAULT_SIZE, READING_KEYS, SERVING_KEYS, Traffic
from cellcache.traffic import shot_noise
from cellcache.traffic.arrival_times import Schedule
from cellcache.traffic.chunks import cut_up
from cellcache.traffic.recording import RecordingFile, header_of
from cellcache.traffic.replay import Replay, Resized
from cellcache.traffic.source import Source
from cellcache.traffic.zipf import ZipfTraffic

_ZIPF_DEFAULTS = {"files": 10_000, "zipf": 0.8, "size": DEFAULT_SIZE}
_ZIPF_MEASURED_REQUESTS = 1_000_000


def with_defaults(traffic: Traffic) -> Traffic:
    """Fill in the keys whose defaults depend on the kind of traffic."""
    defaults: Mapping[str, object]
    if traffic.trace:
        defaults = {}
    elif traffic.synthetic == "shot-noise":
        defaults = shot_noise.DEFAULTS
    else:
        defaults = _ZIPF_DEFAULTS | {"requests": _ZIPF_MEASURED_REQUESTS + traffic.warmup}
    unset = {key: value for key, value in defaults.items() if getattr(traffic, key) is None}
    return traffic.model_copy(update=unset)


def open_shot_noise(traffic: Traffic, seed: int) -> shot_noise.ShotNoise:
    traffic = with_defaults(traffic)
    settings = {key: getattr(traffic, key) for key in shot_noise.DEFAULTS}
    return shot_noise.ShotNoise(seed, **settings, lifetimes=traffic.lifetimes)


def recording_of(traffic: Traffic, *, is_live: bool = False) -> RecordingFile | None:
    """The trace, if it is a live run's recording. That of a run which is about to start need not exist yet."""
    if not isinstance(traffic.trace, str):
        return None
    path = Path(traffic.trace)
    if not is_live and not header_of(path):
        return None
    for key in READING_KEYS:
        if key not in SERVING_KEYS and getattr(traffic, key) is not None:
            raise InputError(f"traffic.{key}: a recording has one layout, and its own UEs and places. Drop it.")
    usual_ttl = traffic.ttl if isinstance(traffic.ttl, float) else math.inf
    return RecordingFile(path, traffic.ttl == FROM_TRACE, usual_ttl)


def open_source(traffic: Traffic, seed: int, notes: list[str], recording: RecordingFile | None = None) -> Source:
    """`traffic` must have its defaults, and `recording` is what `recording_of` gave."""
    schedule = Schedule(
        seed, rate=traffic.rate or 1.0, is_poisson=traffic.arrivals == "poisson", peak=traffic.peak or 1.0
    )
    new_times = schedule if traffic.rate else None  # Without a rate, a list keeps its own times.
    if recording:
        recorded = Resized(recording, seed, traffic.size) if traffic.size else recording
        return Replay(cut_up(recorded, traffic.chunk), new_times, traffic.revalidates)
    if traffic.trace:
        trace = open_trace(traffic)
        if not trace.has_sizes:
            _check_sizes_are_given(traffic, trace, notes)
        sized = Resized(replace(trace, reads_sizes=False), seed, traffic.size) if traffic.size else trace
        return Replay(cut_up(sized, traffic.chunk), new_times, traffic.revalidates)
    if traffic.synthetic == "shot-noise":
        noise = open_shot_noise(traffic, seed)
        return Replay(Resized(noise, seed, traffic.size) if traffic.size else noise)
    assert traffic.files is not None and traffic.zipf is not None and traffic.size is not None
    return ZipfTraffic(seed, traffic.files, traffic.zipf, traffic.size, schedule)


def _check_sizes_are_given(traffic: Traffic, trace: Trace, notes: list[str]) -> None:
    """A trace that has no sizes must get them from the scenario."""
    advice = trace.layout.size_advice
    if not traffic.size:
        problem = f"{trace.files[0].label}: found no sizes in the trace."
        raise InputError(f'{problem} Give one with --set traffic.size="1 MB". {advice}'.strip())
    notes.append(f"the trace has no sizes, so they come from traffic.size. {advice}".strip())
