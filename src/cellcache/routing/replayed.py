"""The requests of a trace, or of shot noise, sorted into the events of a routing run. All are read before it starts."""

from typing import NamedTuple

import numpy as np

from cellcache.errors import InputError
from cellcache.experiment.network_and_traffic import Setting
from cellcache.jit.arrays import Floats, Ints
from cellcache.scenarios.schema import MAX_EVENTS, Routing
from cellcache.traffic.arrival_times import never_falling
from cellcache.traffic.source import Remarks
from cellcache.traffic.workload import Workload

_MOST_REQUESTS = 20_000_000
# The bounds of `routing.interval`, in seconds.
_SHORTEST_INTERVAL = 1e-6
_LONGEST_INTERVAL = 1e9


class Replayed(NamedTuple):
    """The three arrays have an entry for each request."""

    events: Ints  # When it arrives. They are ascending.
    contents: Ints  # Its file's index in the catalogue.
    ues: Ints
    interval: float  # The length of an event, in seconds.
    skipped: dict[str, int]  # The trace's rows that were left out, by reason.


class _Traffic(NamedTuple):
    """All the requests, as columns."""

    times: Floats
    files: Ints
    ues: Ints


def replay(setting: Setting, keys: Routing) -> Replayed:
    """Read the traffic. A request arrives at the event that its time falls in."""
    total = setting.catalogue.requests or 0
    if total > _MOST_REQUESTS:
        raise InputError(f"traffic.requests: a routing run takes {_MOST_REQUESTS:,}. Set that many or fewer.")
    remarks = Remarks()
    traffic = _read(setting, total, remarks)

    duration = traffic.times[-1]
    interval = keys.interval or _fitting_interval(duration, total, keys.arrivals)
    if duration / interval >= MAX_EVENTS and not keys.events:
        raise InputError(f"routing.interval: the traffic lasts over {MAX_EVENTS:,} events of this length. Raise it.")
    return Replayed(
        events=np.minimum(traffic.times // interval, MAX_EVENTS).astype(np.int64),
        contents=setting.catalogue.files.searchsorted(traffic.files),
        ues=traffic.ues,
        interval=interval,
        skipped=dict(remarks.skipped),
    )


def _read(setting: Setting, total: int, remarks: Remarks) -> _Traffic:
    """The first `total` requests. Each is given to a UE just as in a caching run."""
    small_cells = setting.deployment
    workload = Workload(
        source=setting.source,
        seed=setting.scenario.seed,
        ue_zones=small_cells.ue_zones,
        limit=total,
        phases=None,
        tastes=None,
        mobility=small_cells.mobility,
    )
    times = []
    files = []
    ues = []
    count = 0
    for batch in never_falling(setting.source.batches(remarks)):
        is_recording = batch.ues is not None
        if is_recording and batch.xs is not None and not np.isnan(batch.xs).all():
            raise InputError("traffic.trace: a routing run takes no recording with places. Use `trace convert` first.")
        numbers = count + np.arange(len(batch.times))
        times.append(batch.times)
        files.append(batch.files)
        ues.append(workload.ues_of(batch, numbers))
        count += len(batch.times)
        if count >= total:
            break
    return _Traffic(np.concatenate(times)[:total], np.concatenate(files)[:total], np.concatenate(ues)[:total])


def _fitting_interval(duration: float, requests: int, arrivals: float) -> float:
    """The length, to three significant digits, that gives an event `arrivals` new requests on average."""
    rounded = float(f"{duration * arrivals / requests:.3g}")
    return min(max(rounded, _SHORTEST_INTERVAL), _LONGEST_INTERVAL)
