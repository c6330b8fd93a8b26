"""A result in Prometheus's text format."""

from collections.abc import Iterator, Mapping
from typing import NamedTuple

from cellcache.metrics.load_figures import LoadFigures
from cellcache.metrics.table import Metric, Shown, figures_in, metrics_shown_in
from cellcache.metrics.units import Unit
from cellcache.results.result import Result, StationRecord

Samples = list[tuple[Mapping[str, object], float | None]]  # Labels and a value. A value of None is left out.


class Family(NamedTuple):
    """The samples of one name. Prometheus takes a name that ends in `_total` for a counter."""

    name: str
    meaning: str
    samples: Samples


def exposition(result: Result) -> str:
    """The text that `/metrics` answers with."""
    families = [*_of_the_run(result), *_from_the_table(result), *_of_the_stations(result.stations)]
    if result.load:
        families += _of_the_load(result.load, result.stations)
    lines = []
    for family in families:
        name = f"cellcache_{family.name}"
        lines.append(f"# HELP {name} {family.meaning}")
        lines.append(f"# TYPE {name} {'counter' if name.endswith('_total') else 'gauge'}")
        for labels, value in family.samples:
            if value is not None:
                all_labels = {"run_id": result.run_id or "", **labels}
                lines.append(f"{name}{{{_labels_as_text(all_labels)}}} {value}")
    return "\n".join(lines) + "\n"


def _labels_as_text(labels: Mapping[str, object]) -> str:
    def escaped(value: object) -> str:
        return str(value).replace("\\", "\\\\").replace('"', '\\"').replace("\n", "\\n")

    return ",".join(f'{name}="{escaped(value)}"' for name, value in labels.items())


def _one(value: float | None) -> Samples:
    return [({}, value)]


def _by_percentile(quantiles: Mapping[str, float | None]) -> Samples:
    return [({"percentile": name.removeprefix("p")}, value) for name, value in quantiles.items()]


def _by_station(stations: list[StationRecord], field: str) -> Samples:
    return [({"station": station.id}, getattr(station, field)) for station in stations]


def _of_the_run(result: Result) -> Iterator[Family]:
    state: Samples = [({"state": result.state, "policy": result.policy}, 1)]
    yield Family("state", "1 for the state that the run is in.", state)
    yield Family("requests_total", "Requests served, warm-up included.", _one(result.total_requests))
    yield Family("measured_requests_total", "Requests served after the warm-up.", _one(result.requests))
    yield Family("delay_seconds", "Percentiles of the modelled delay.", _by_percentile(result.delay_quantiles_s))
    commit_latencies = _by_percentile(result.commit_latency_s or {})
    yield Family("commit_latency_seconds", "Percentiles of the real time to commit.", commit_latencies)
    yield Family("lag_seconds", "How far a paced run is behind its clock.", _one(result.lag_s))
    yield Family("restarts_total", "Recoveries from faults.", _one(result.restarts))


def _from_the_table(result: Result) -> Iterator[Family]:
    figures = figures_in(result.model_dump(exclude={"stations"}))
    for metric in metrics_shown_in(Shown.PROMETHEUS):
        yield Family(_name_of(metric), f"{metric.label}, after the warm-up.", _one(figures[metric.name]))


def _name_of(metric: Metric) -> str:
    """By Prometheus's conventions."""
    if metric.unit is Unit.SECONDS:
        return metric.name.removesuffix("_s") + "_seconds"
    if metric.unit in (Unit.COUNT, Unit.BYTES):
        return metric.name + "_total"
    return metric.name


def _of_the_stations(stations: list[StationRecord]) -> Iterator[Family]:
    is_up: Samples = [({"station": station.id}, int(station.health == "up")) for station in stations]
    yield Family("station_up", "1 if the station is on the air and answers.", is_up)
    yield Family("station_occupancy_ratio", "The share of the cache in use.", _by_station(stations, "occupancy"))
    for field in ("hits", "insertions", "evictions"):
        yield Family(f"station_{field}_total", f"The station's {field}.", _by_station(stations, field))


def _of_the_load(load: LoadFigures, stations: list[StationRecord]) -> Iterator[Family]:
    yield Family("traffic_clock_seconds", "The traffic's own time.", _one(load.clock_s))
    latest_delay = load.periods[-1].mean_delay_s if load.periods else None
    meaning = "The mean modelled delay in the latest period of that clock."
    yield Family("latest_delay_seconds", meaning, _one(latest_delay))
    for index, link in enumerate(("backhaul", "air")):
        meaning = f"The share of the time that the station's {link} was busy"
        yield Family(f"station_{link}_utilisation_ratio", f"{meaning}.", _by_station(stations, f"{link}_utilisation"))
        latest: Samples = [
            ({"station": station.id}, station.latest_utilisation[index])
            for station in stations
            if station.latest_utilisation
        ]
        yield Family(f"station_latest_{link}_utilisation_ratio", f"{meaning} in the latest period.", latest)
