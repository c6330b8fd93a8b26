"""What holds for a key that a scenario leaves out.

Most keys have their default in `schema.py`. The keys here are None until the user sets them, either because their
default depends on the rest of the scenario, or because they are newer than some stored runs. The code that uses such a
key supplies the default. This table says what that is, for the sake of a stored scenario; see `writing.py`.

Each key has a list of cases, and the first that fits the scenario counts. If none fits, the key does not apply.
"""

from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

from cellcache.errors import InputError
from cellcache.readers.traces.options import DECLARATIONS
from cellcache.scenarios.key_values import format_size_law
from cellcache.scenarios.migrations import LATER_PARAMETERS
from cellcache.scenarios.policy_keys import policy_source
from cellcache.scenarios.schema import DEFAULT_ACTIVITY, DEFAULT_SIZE, LAYOUTS, SERVING_KEYS, WAYPOINT, Scenario
from cellcache.traffic import recording, shot_noise

_Condition = Callable[[Scenario], bool]


def _always(scenario: Scenario) -> bool:
    return True


class Default(NamedTuple):
    """A case in which leaving the key out is the same as giving it this value."""

    value: object  # As a file would have it.
    when: _Condition = _always


class Meaning(NamedTuple):
    """A case in which no value could say what leaving the key out does, so these words must."""

    words: str
    when: _Condition = _always


DOES_NOT_APPLY = Meaning("does not apply")


def _generates_stations(scenario: Scenario) -> bool:
    stations = scenario.network.stations
    return stations in LAYOUTS and stations != "berlin"


def _reads_movements(scenario: Scenario) -> bool:
    return "mobility" in scenario.network.user_files


def _reads_station_file(scenario: Scenario) -> bool:
    stations = scenario.network.stations
    return isinstance(stations, str) and stations not in LAYOUTS


def _picks_nearest_stations(scenario: Scenario) -> bool:
    return scenario.network.count is not None and not _generates_stations(scenario)


def _is_zipf(scenario: Scenario) -> bool:
    return scenario.traffic.is_zipf


def _is_shot_noise(scenario: Scenario) -> bool:
    return scenario.traffic.is_shot_noise


def _has_trace(scenario: Scenario) -> bool:
    return bool(scenario.traffic.trace)


def _has_expiry(scenario: Scenario) -> bool:
    return scenario.traffic.ttl is not None


def _is_zipf_caching(scenario: Scenario) -> bool:
    """In a routing run, [routing] says how many Zipf requests there are, and when."""
    return scenario.traffic.is_zipf and not scenario.is_routing


def _has_schedule(scenario: Scenario) -> bool:
    has_rate = scenario.traffic.is_zipf or scenario.traffic.rate is not None
    return has_rate and not scenario.is_routing


def _reads_logs(scenario: Scenario) -> bool:
    """Whether it has a trace that is no recording. A recording takes only the `SERVING_KEYS` for reading."""
    trace = scenario.traffic.trace
    if not isinstance(trace, str):
        return trace is not None
    if Path(trace).name == recording.NAME:  # A live run stores its scenario before it makes this file.
        return False
    try:
        return recording.header_of(Path(trace)) is None
    except (InputError, OSError):  # A run of this scenario will report that.
        return False


def _cases_of_trace_options() -> dict[str, list[Default | Meaning]]:
    cases: dict[str, list[Default | Meaning]] = {}
    for declared in DECLARATIONS:
        when = _has_trace if declared.name in SERVING_KEYS else _reads_logs
        if declared.option.if_absent:
            cases[f"traffic.{declared.name}"] = [Meaning(declared.option.if_absent, when)]
        else:
            cases[f"traffic.{declared.name}"] = [Default(declared.option.codec.write(declared.default), when)]
    return cases


_CASES: dict[str, list[Default | Meaning]] = {
    "network.count": [Default(10, _generates_stations), Meaning("all the stations")],
    "network.spacing": [Default("200 m", _generates_stations)],
    "network.near": [Meaning("the stations' median", _picks_nearest_stations)],
    "network.operator": [Meaning("all operators", _reads_station_file)],
    "network.columns": [Meaning("told from the content", _reads_station_file)],
    "network.decimal": [Meaning("told from the content", _reads_station_file)],
    "network.encoding": [Meaning("told from the content", _reads_station_file)],
    "network.layer": [Meaning("the only one with points", _reads_station_file)],
    "network.names": [Meaning("the station file's, if any", _reads_station_file), Meaning("none")],
    "network.density": [
        Meaning("follows from the radius", lambda scenario: scenario.network.radius is not None),
        Meaning("follows from the stations"),
    ],
    "network.radius": [Meaning("follows from the density")],
    "network.area": [Meaning("follows from the stations")],
    "network.origin": [Meaning("none")],
    "network.projection": [Meaning("each file's own, if it names one")],
    "network.max_neighbours": [Meaning("all that cover a UE")],
    "network.mobility": [Meaning("none")],
    "network.mobility_start": [Meaning("0, or for dated movements the first request", _reads_movements)],
    "network.mobility_columns": [Meaning("told from the content", _reads_movements)],
    "network.mobility_date_order": [Meaning("told from the content", _reads_movements)],
    "network.mobility_presence": [Meaning("follows from the format", _reads_movements)],
    "network.mobility_origin": [Meaning("none", _reads_movements)],
    "network.speed": [Default("1.4 m/s", lambda scenario: scenario.network.mobility == WAYPOINT)],
    "radio.plans": [Default("mean")],
    "radio.path_loss": [Meaning("none")],
    "radio.max_snr": [Default("30 dB", lambda scenario: scenario.radio.path_loss is not None)],
    "radio.interference": [Default(False)],
    "radio.activity": [Default(DEFAULT_ACTIVITY, lambda scenario: bool(scenario.radio.interference))],
    "radio.efficiency": [Default(1.0, lambda scenario: not scenario.is_routing)],
    "radio.max_efficiency": [Meaning("none")],
    "backhaul.rate": [Meaning("none, so a fetch's time does not depend on its size")],
    "parent.rate": [Meaning("none, so the origin's time does not depend on a file's size")],
    "delay.model": [Default("papers")],
    "traffic.trace": [Meaning("none")],
    "traffic.synthetic": [Default("zipf", _is_zipf)],
    "traffic.files": [Default(10_000, _is_zipf), Default(shot_noise.DEFAULTS["files"], _is_shot_noise)],
    "traffic.zipf": [Default(0.8, _is_zipf), Default(shot_noise.DEFAULTS["zipf"], _is_shot_noise)],
    "traffic.days": [Default(shot_noise.DEFAULTS["days"], _is_shot_noise)],
    "traffic.lifetimes": [Meaning("a mix, from hours to a year", _is_shot_noise)],
    "traffic.size": [
        Default(format_size_law(DEFAULT_SIZE), _is_zipf),
        Meaning("log-normal", _is_shot_noise),
        Meaning("the trace's own"),
    ],
    "traffic.requests": [
        Meaning("a million after the warm-up", _is_zipf_caching),
        Default(shot_noise.DEFAULTS["requests"], _is_shot_noise),
        Meaning("all of the trace", _has_trace),
    ],
    "traffic.rate": [Default(1.0, _is_zipf_caching), Meaning("the trace's own times, if it has any", _has_trace)],
    "traffic.arrivals": [Default("even", _has_schedule)],
    "traffic.peak": [Default(1.0, _has_schedule)],
    "traffic.ttl": [Meaning("copies never expire")],
    "traffic.stale": [Default("drop", _has_expiry)],
    "traffic.grace": [Default(0, _has_expiry)],
    **_cases_of_trace_options(),
    "policy.beta": [Default("exact", _is_zipf), Default("online")],
    "policy.virtual_capacity": [Meaning("the same as network.capacity")],
    "metrics.compare_with": [Meaning("none")],
    "routing.hosts": [Meaning("all the stations")],
    "routing.origin": [Default("direct")],
    "routing.infeasible": [Default("fail")],
    "routing.events": [Default(100, _is_zipf), Meaning("as many as the traffic lasts")],
    "routing.interval": [Default("1 s", _is_zipf), Meaning("follows from the traffic's times and routing.arrivals")],
}


def if_absent(key: str, scenario: Scenario) -> Default | Meaning | None:
    """What holds if this scenario leaves this dotted key out. It is None for a key that always has a value."""
    policy_name = scenario.policy.name
    later = LATER_PARAMETERS.get(policy_name)
    if later and key == f"policy.{later}":
        return Default(policy_source(policy_name).policy.defaults[later])
    if key not in _CASES:
        return None
    for case in _CASES[key]:
        if case.when(scenario):
            return case
    return DOES_NOT_APPLY
