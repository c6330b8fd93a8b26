"""From a file or a bundled name, with options on top, to a checked scenario."""

from collections.abc import Mapping
from copy import deepcopy
from os import PathLike
from pathlib import Path
from typing import Any

from pydantic import BaseModel, ValidationError

from cellcache.errors import InputError, suggestion
from cellcache.scenarios.document import Document
from cellcache.scenarios.schema import Scenario
from cellcache.scenarios.tuning import check_policy
from cellcache.traffic.traces.trace import Trace

BUNDLED = Path(__file__).parent / "bundled"
_PATH_KEYS = ("traffic.trace",)
# Setting a key drops the keys that it would contradict.
_REPLACES = {
    "network.radius": ["network.density"],
    "network.density": ["network.radius"],
    "traffic.trace": ["traffic.files", "traffic.zipf"],
}


def bundled_names() -> list[str]:
    return sorted(path.stem for path in BUNDLED.glob("*.toml"))


def load_scenario(
    source: str | PathLike[str] | Mapping[str, Any] | Scenario | None = None,
    *,
    trace: str | PathLike[str] | None = None,
    policy: str | None = None,
    overrides: Mapping[str, object] | None = None,
) -> Scenario:
    """Load a TOML file, a bundled name, a dict shaped like the file, or another scenario; by default, the demo.

    `trace` replaces all of [traffic] and `policy` all of [policy]. `overrides` then sets dotted keys, such as
    `{"network.capacity": "5 MB"}`; a value of None removes the key.
    """
    document = _open(source)
    old_size = document.get("traffic.size")
    if trace is not None:
        document.set("traffic", {"trace": str(trace)}, "--trace")
    if policy is not None:
        document.set("policy", {"name": policy}, "--policy")
    for key, value in (overrides or {}).items():
        for other in _REPLACES.get(key, []) if value is not None else []:
            if other not in (overrides or {}):
                document.set(other, None, "--set")
        document.set(key, str(value) if isinstance(value, PathLike) else deepcopy(value), "--set")
    _anchor_paths(document, Path.cwd())
    scenario = _check(document)
    path = scenario.traffic.trace
    if trace is not None and path and old_size and not scenario.traffic.size and not Trace(Path(path)).has_sizes():
        document.set("traffic.size", old_size, document.origins.get("", ""))
        return _check(document)
    return scenario


def _open(source: str | PathLike[str] | Mapping[str, Any] | Scenario | None) -> Document:
    if isinstance(source, Scenario):
        return Document(source.to_document())
    if isinstance(source, Mapping):
        return Document(deepcopy(dict(source)))
    path = BUNDLED / "demo.toml" if source is None else Path(source)
    if str(source) in bundled_names() and not path.is_file():
        path = BUNDLED / f"{source}.toml"
    if not path.exists():
        raise InputError(f"{source}: no such file or bundled scenario. {suggestion(str(source), bundled_names())}")
    document = Document.read(path, str(source or "demo"))
    _anchor_paths(document, path.absolute().parent)
    return document


def _anchor_paths(document: Document, folder: Path) -> None:
    for key in _PATH_KEYS:
        value = document.get(key)
        if isinstance(value, str) and value:
            section, _, name = key.rpartition(".")
            document.get(section)[name] = str(folder / Path(value).expanduser())


def _check(document: Document) -> Scenario:
    try:
        scenario = Scenario.model_validate(document.tables)
    except ValidationError as failure:
        error = failure.errors()[0]
        place = [str(part) for part in error["loc"]]
        if error["type"] == "extra_forbidden":
            problem = _unknown_key(place)
        elif error["type"] == "model_type":
            problem = f"this is a section. Write [{place[-1]}] above its keys."
        else:
            problem = error["msg"].removeprefix("Value error, ")
        raise document.error(".".join(place), problem) from None
    return scenario.model_copy(update={"policy": check_policy(scenario.policy, document)})


def _unknown_key(place: list[str]) -> str:
    sections: dict[str, Any] = {name: field.annotation for name, field in Scenario.model_fields.items()}
    for name, section in sections.items():
        if issubclass(section, BaseModel) and place[-1] in section.model_fields:
            return f"unknown key. Did you mean '{name}.{place[-1]}'?"
    model = sections[place[0]] if len(place) > 1 else Scenario
    return f"unknown key. {suggestion(place[-1], model.model_fields)}"
