"""From a file or a bundled name, with options on top, to a checked scenario."""

import os
from collections.abc import Collection, Mapping
from contextlib import suppress
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from cellcache.errors import InputError, suggestion
from cellcache.files.units import SIZE
from cellcache.planning.plan import PLACERS
from cellcache.policies.finding import split_reference
from cellcache.readers.traces.frames import is_frame, kept_in, stored_frame
from cellcache.readers.traces.paths import STANDARD_INPUT, find_files
from cellcache.readers.traces.trace import Trace
from cellcache.scenarios.document import Document, check_document
from cellcache.scenarios.policy_keys import check_policy
from cellcache.scenarios.schema import LAYOUTS, SCHEDULE_KEYS, SYNTHETIC_KEYS, WAYPOINT, Scenario, Traffic
from cellcache.scenarios.values import is_number

BUNDLED = Path(__file__).parent / "bundled"
# Keys that hold paths, and the names in them that are none.
_PATH_KEYS = {
    "traffic.trace": (STANDARD_INPUT,),
    "network.stations": LAYOUTS,
    "network.ues": (),
    "network.mobility": (WAYPOINT,),
    "policy.name": (),
    "policy.plan": PLACERS,
    "metrics.compare_with": PLACERS,
}
_KEPT_WHEN_LIVE = ("ttl", "chunk")  # Of [traffic]: they describe the caches, and not who asks.
# Setting a key drops the keys that it would contradict.
_REPLACES = {
    "network.radius": ["network.density"],
    "network.density": ["network.radius"],
    "traffic.trace": [f"traffic.{key}" for key in SYNTHETIC_KEYS + SCHEDULE_KEYS],
    "traffic.by_place": ["network.mobility", "network.speed"],
}


def bundled_names() -> list[str]:
    return sorted(path.stem for path in BUNDLED.glob("*.toml"))


def load_scenario(
    source: str | PathLike[str] | Mapping[str, Any] | Scenario | None = None,
    *,
    trace: Any = None,
    policy: str | PathLike[str] | None = None,
    overrides: Mapping[str, object] | None = None,
    _origin: str = "--set",
    _flags: Collection[str] = (),
    _is_live: bool = False,
) -> Scenario:
    """Load a TOML file, a bundled name, a dict shaped like the file, or another scenario; by default, the demo.

    `trace` replaces all of [traffic]: it is a path, a list of them, a data frame or a dict of arrays. `policy` replaces
    all of [policy]. `overrides` then sets dotted keys, such as `{"network.capacity": "5 MB"}`; None removes a key.
    """
    document = _open(source)
    old_size = None if _is_live else document.get("traffic.size")
    if trace is not None:
        trace = stored_frame(trace) if is_frame(trace) else trace
        kept = {key: value for key in _KEPT_WHEN_LIVE if _is_live and (value := document.get(f"traffic.{key}"))}
        if document.get("routing.events") is not None:  # The trace sets the length.
            document.set("routing.events", None, "--trace")
        document.set("traffic", {"trace": as_in_a_file(trace)} | kept, "--trace")
    if callable(getattr(policy, "react", policy)):
        raise InputError("policy: other processes must load it, so save it in a .py file and name that.")
    if policy is not None:
        document.set("policy", {"name": as_in_a_file(policy)}, "--policy")
    for key, value in (overrides or {}).items():
        for other in _replaced_by(key, value):
            if other not in (overrides or {}):
                document.set(other, None, _origin)
        document.set(key, as_in_a_file(value), flag_of(key) if key in _flags else _origin)
    _anchor_paths(document, Path.cwd())
    scenario = _check(document)
    traffic = scenario.traffic
    if trace is not None and traffic.trace and old_size and not traffic.size and not open_trace(traffic).has_sizes:
        document.set("traffic.size", old_size, document.origins.get("", ""))
        return _check(document)
    return scenario


def _replaced_by(key: str, value: object) -> list[str]:
    if key == "network.mobility":
        return [] if value == WAYPOINT else ["network.speed"]
    if key == "radio.path_loss":
        return ["radio.max_snr"] if value is None else []
    return _REPLACES.get(key, []) if value is not None and value is not False else []


def open_trace(traffic: Traffic) -> Trace:
    assert traffic.trace
    return Trace(find_files([traffic.trace] if isinstance(traffic.trace, str) else traffic.trace), traffic.reading)


def with_trace_kept(scenario: Scenario, folder: Path) -> Scenario:
    """The scenario to store in a folder. A trace that came from a data frame is copied there."""
    if copy := kept_in(folder, scenario.traffic.trace):
        return scenario.model_copy(update={"traffic": scenario.traffic.model_copy(update={"trace": copy})})
    return scenario


def flag_of(key: str) -> str:
    """The option that sets a key of [traffic]."""
    return "--" + key.removeprefix("traffic.").replace("_", "-")


def as_in_a_file(value: object) -> Any:
    """A copy of a Python caller's value, in the types that a TOML file would give."""
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    if isinstance(value, Mapping):
        return {key: as_in_a_file(each) for key, each in value.items()}
    if isinstance(value, list | tuple | range):
        return [as_in_a_file(each) for each in value]
    return os.fspath(value) if isinstance(value, PathLike) else value


def _open(source: str | PathLike[str] | Mapping[str, Any] | Scenario | None) -> Document:
    if isinstance(source, Scenario):
        return Document(source.to_document())
    if isinstance(source, Mapping):
        return Document(as_in_a_file(source))
    path = BUNDLED / "demo.toml" if source is None else Path(source)
    if str(source) in bundled_names() and not path.is_file():
        path = BUNDLED / f"{source}.toml"
    if not path.exists():
        fix = suggestion(str(source), bundled_names())
        with suppress(ValueError):  # A unit here is the rest of an unquoted `--set key=50 GB`.
            SIZE.factor(str(source), source)
            fix = 'Put a value with a space in quotes: "50 GB".'
        raise InputError(f"{source}: no such file or bundled scenario. {fix}")
    document = Document.read(path, str(source or "demo"))
    _anchor_paths(document, path.absolute().parent)
    return document


def anchored(key: str, value: object, folder: Path) -> object:
    """The value, with any path in it made absolute."""
    if isinstance(value, list) and key == "traffic.trace":
        return [anchored(key, each, folder) for each in value]
    if not isinstance(value, str) or not value or "\0" in value or key not in _PATH_KEYS:
        return value
    is_no_path = (key == "policy.name" and not split_reference(value)) or (key == "network.ues" and is_number(value))
    if value.lower() in _PATH_KEYS[key] or is_no_path:
        return value.lower() if value.lower() in _PATH_KEYS[key] else value
    return str(folder / os.path.expanduser(value))  # noqa: PTH111


def _anchor_paths(document: Document, folder: Path) -> None:
    for key in _PATH_KEYS:
        if (value := document.get(key)) is not None:
            section, _, name = key.partition(".")
            document.get(section)[name] = anchored(key, value, folder)


def _check(document: Document) -> Scenario:
    scenario = check_document(Scenario, document)
    return scenario.model_copy(update={"policy": check_policy(scenario.policy, document)})
