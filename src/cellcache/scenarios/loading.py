"""From a file or a bundled name, with options on top, to a checked scenario.

The options edit the scenario's `Document` in a fixed order: the trace, the policy, and then single keys. Only the
outcome is checked, so a file need not be valid without its options.
"""

import os
from collections.abc import Collection, Mapping
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from cellcache.errors import InputError, suggestion
from cellcache.files.units import SIZE
from cellcache.readers.traces.frames import is_frame, kept_in, stored_frame
from cellcache.readers.traces.paths import find_files, unpacked
from cellcache.readers.traces.trace import Trace
from cellcache.scenarios.document import WHOLE, Document, check_document
from cellcache.scenarios.paths import anchor_paths
from cellcache.scenarios.policy_keys import check_policy
from cellcache.scenarios.schema import (
    MOVEMENT_FILE_KEYS,
    SCHEDULE_KEYS,
    SERVING_KEYS,
    SYNTHETIC_KEYS,
    WAYPOINT,
    Scenario,
    Traffic,
)
from cellcache.scenarios.writing import drop_marked_defaults

BUNDLED = Path(__file__).parent / "bundled"

# A live run replaces [traffic] but for these keys, which describe the caches and not who asks.
_KEPT_WHEN_LIVE = ("ttl", "stale", "grace", *SERVING_KEYS)
_FOR_MOVEMENT_FILES = [f"network.{key}" for key in MOVEMENT_FILE_KEYS]
# Setting one of these keys drops the keys that it would contradict.
_CONTRADICTS = {
    "network.radius": ["network.density"],
    "network.density": ["network.radius"],
    "traffic.trace": [f"traffic.{key}" for key in SYNTHETIC_KEYS + SCHEDULE_KEYS],
    "traffic.by_place": ["network.mobility", *_FOR_MOVEMENT_FILES, "network.speed"],
}


def bundled_names() -> list[str]:
    return sorted(path.stem for path in BUNDLED.glob("*.toml"))


def load_scenario(
    source: str | PathLike[str] | Mapping[str, Any] | Scenario | None = None,
    *,
    trace: Any = None,
    policy: str | PathLike[str] | None = None,
    overrides: Mapping[str, object] | None = None,
    _origin: str = "--set",  # What an error in an override gives as its source.
    _flags: Collection[str] = (),  # The overrides that came from flags of their own, which an error names instead.
    _is_live: bool = False,  # Whether the requests will come from clients, or from a log that is being written.
) -> Scenario:
    """Load a scenario, change it as asked, and check it.

    The changes act like the options `--trace`, `--policy` and `--set`, and apply in that order. Paths in a file are
    relative to that file. All others are relative to the working folder.

    Example:
        ```python
        scenario = load_scenario("city", policy="lru-all", overrides={"network.capacity": "5 GB"})
        ```

    Args:
        source: The path of a TOML file, the name of a bundled scenario, a dict shaped like the file, or another
            `Scenario`. The default is the bundled `"demo"`.
        trace: Requests to replay: a path, a list of paths, a pandas or Polars frame, an Arrow table, or a dict of
            arrays. It replaces all of `[traffic]`. The old `size` stays only if the trace has no sizes.
        policy: The name of a policy or a planner, or the path of a `.py` file with your own policy. It replaces all of
            `[policy]`.
        overrides: Values by dotted key, such as `{"network.capacity": "5 MB"}`. A value of `None` removes its key.

    Returns:
        The checked scenario, for `simulate`, `run`, `plan` or `sweep`.

    Raises:
        InputError: The scenario cannot be found or read, a key is unknown, or a value is wrong. The message names the
            key, where it was set, and the fix.
    """
    document = _open(source)
    old_size = None if _is_live else document.get("traffic.size")
    if trace is not None:
        _replace_traffic(document, trace, is_live=_is_live)
    if policy is not None:
        _replace_policy(document, policy)
    _override(document, overrides or {}, _origin, _flags)
    anchor_paths(document, Path.cwd())
    scenario = _check(document)
    if trace is not None and old_size and _lacks_sizes(scenario.traffic):
        document.set("traffic.size", old_size, document.sources.get(WHOLE, ""))
        return _check(document)
    return scenario


def _open(source: str | PathLike[str] | Mapping[str, Any] | Scenario | None) -> Document:
    if isinstance(source, Scenario):
        return Document(source.to_document())
    if isinstance(source, Mapping):
        return Document(as_in_a_file(source))
    path = BUNDLED / "demo.toml" if source is None else _find(source)
    document = Document.read(path, str(source or "demo"))
    anchor_paths(document, path.absolute().parent)
    drop_marked_defaults(document)
    return document


def _find(source: str | PathLike[str]) -> Path:
    """The file that a user means. One of their own comes before a bundled scenario of the same name."""
    path = Path(source)
    if str(source) in bundled_names() and not path.is_file():
        return BUNDLED / f"{source}.toml"
    if path.exists():
        return path
    if _is_size_unit(str(source)):  # It is the rest of an unquoted `--set key=50 GB`.
        fix = 'Put a value with a space in quotes: "50 GB".'
    else:
        fix = suggestion(str(source), bundled_names())
    raise InputError(f"{source}: no such file or bundled scenario. {fix}")


def _is_size_unit(word: str) -> bool:
    try:
        SIZE.factor(word, word)
    except ValueError:
        return False
    return True


def _replace_traffic(document: Document, trace: Any, *, is_live: bool) -> None:
    if is_frame(trace):
        trace = stored_frame(trace)
    traffic = {"trace": as_in_a_file(trace)}
    if is_live:
        for key in _KEPT_WHEN_LIVE:
            value = document.get(f"traffic.{key}")
            if value is not None:
                traffic[key] = value
    if document.get("routing.events") is not None:  # The trace sets the run's length.
        document.set("routing.events", None, "--trace")
    document.set("traffic", traffic, "--trace")


def _replace_policy(document: Document, policy: str | PathLike[str]) -> None:
    is_code = callable(getattr(policy, "react", policy))  # A function is, and so is what `@policy` makes of one.
    if is_code:
        raise InputError("policy: other processes must load it, so save it in a .py file and name that.")
    document.set("policy", {"name": as_in_a_file(policy)}, "--policy")


def _override(document: Document, overrides: Mapping[str, object], source: str, flags: Collection[str]) -> None:
    for key, value in overrides.items():
        for other in _dropped_by(key, value):
            if other not in overrides:
                document.set(other, None, source)
        document.set(key, as_in_a_file(value), _flag_of(key) if key in flags else source)


def _dropped_by(key: str, value: object) -> list[str]:
    """The keys that make no sense any more once this one has this value."""
    if key == "network.mobility":
        if value is None:
            return [*_FOR_MOVEMENT_FILES, "network.speed"]
        return _FOR_MOVEMENT_FILES if value == WAYPOINT else ["network.speed"]
    if key == "radio.path_loss":
        return ["radio.max_snr"] if value is None else []
    if value is None or value is False:
        return []
    return _CONTRADICTS.get(key, [])


def _flag_of(key: str) -> str:
    """The flag that sets a key of [traffic]."""
    return "--" + key.removeprefix("traffic.").replace("_", "-")


def _check(document: Document) -> Scenario:
    scenario = check_document(Scenario, document)
    return scenario.model_copy(update={"policy": check_policy(scenario.policy, document)})


def _lacks_sizes(traffic: Traffic) -> bool:
    """Whether it replays a trace, and neither that nor `traffic.size` gives the files' sizes."""
    if not traffic.trace or traffic.size:
        return False
    return not open_trace(traffic).has_sizes


def as_in_a_file(value: object) -> Any:
    """A copy of a Python caller's value, in the types that a TOML file would give."""
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    if isinstance(value, Mapping):
        return {key: as_in_a_file(each) for key, each in value.items()}
    if isinstance(value, list | tuple | range):
        return [as_in_a_file(each) for each in value]
    if isinstance(value, PathLike):
        return os.fspath(value)
    return value


def open_trace(traffic: Traffic) -> Trace:
    """The trace that `traffic` names, to be read as its keys say."""
    assert traffic.trace
    names = [traffic.trace] if isinstance(traffic.trace, str) else traffic.trace
    return Trace(unpacked(find_files(names)), traffic.reading)


def with_trace_kept(scenario: Scenario, folder: Path) -> Scenario:
    """The scenario to store in a folder. A trace that came from a data frame is copied there."""
    copy = kept_in(folder, scenario.traffic.trace)
    if not copy:
        return scenario
    traffic = scenario.traffic.model_copy(update={"trace": copy})
    return scenario.model_copy(update={"traffic": traffic})
