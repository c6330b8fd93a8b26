"""A sweep file: a scenario, keys to vary, policies and seeds. Its points are all their combinations."""

import itertools
import json
import math
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Annotated, Any, NamedTuple, Self

import tomli_w
from pydantic import Field

from cellcache.errors import InputError
from cellcache.metrics.table import Shown, metrics_shown_in
from cellcache.planning.plan import PLACERS
from cellcache.scenarios import values
from cellcache.scenarios.document import Document, check_document
from cellcache.scenarios.loading import anchored, load_scenario
from cellcache.scenarios.policy_keys import policy_keys, policy_source
from cellcache.scenarios.schema import Scenario, Section
from cellcache.scenarios.values import Codec

FORMAT = 1
BOUND = "bound"
SWEPT_METRICS = {metric.name: metric for metric in metrics_shown_in(Shown.SWEEPS)}
UTILISATIONS = ("backhaul_utilisation", "air_utilisation")
_MAX_POINTS = 100_000


def _seeds(value: object) -> list[int]:
    if isinstance(value, list) and value:
        return list(dict.fromkeys(map(values.whole(0, 2**63 - 1), value)))
    return list(range(1, values.whole(1, 10_000)(value) + 1))


def _dotted(table: object) -> dict[str, Any]:
    """TOML reads an unquoted `network.capacity` as a table in a table."""
    if not isinstance(table, dict):
        raise ValueError('write it as a table of scenario keys, such as "network.capacity".')
    flat: dict[str, Any] = {}
    for key, value in table.items():
        is_section = isinstance(value, dict) and "." not in key
        flat |= {f"{key}.{inner}": each for inner, each in value.items()} if is_section else {key: value}
    return flat


def _varied(table: object) -> dict[str, list[Any]]:
    flat = _dotted(table)
    for key, choices in flat.items():
        if not isinstance(choices, list) or not choices or key in ("seed", "policy", "policy.name"):
            raise ValueError(f"give {key!r} a list of values. Seeds and policies go in `seeds` and `policies`.")
    return {key: list({as_text(choice): choice for choice in choices}.values()) for key, choices in flat.items()}


def _policies(value: object) -> list[dict[str, Any]]:
    entries = (
        [entry if isinstance(entry, dict) else {"name": entry} for entry in value] if isinstance(value, list) else []
    )
    if not entries or not all(isinstance(entry.get("name"), str) for entry in entries):
        raise ValueError('write a list of names or tables, such as ["iga", { name = "qlru-hs", q = 0.01 }].')
    return entries


def as_text(value: object) -> str:
    return value if isinstance(value, str) else json.dumps(value, ensure_ascii=False, default=str)


class Plot(Section):
    metrics: list[Annotated[str, Codec(values.choice(*SWEPT_METRICS))]] = Field(
        default=["mean_delay_s", "hit_ratio"], min_length=1
    )
    relative_to: str | None = None
    over_time: bool = False
    x_label: str | None = None
    x_ticks: list[str] | None = None


class Point(NamedTuple):
    label: str  # The policy's.
    settings: dict[str, Any]  # The value of each varied key.
    scenario: Scenario
    planner: str | None  # If the point is a plan's own figures, not a run.


class Sweep(Section):
    format: Annotated[int, Codec(values.version(FORMAT))] = FORMAT
    title: str | None = None
    scenario: str = "demo"
    policies: Annotated[list[dict[str, Any]] | None, Codec(_policies)] = None
    seeds: Annotated[list[int] | None, Codec(_seeds)] = None
    set: Annotated[dict[str, Any], Codec(_dotted)] = Field(default_factory=dict)
    vary: Annotated[dict[str, list[Any]], Codec(_varied)] = Field(default_factory=dict)
    trace: str | None = None
    plan_only: bool = False
    keep_parameters: bool | None = None
    plot: Plot = Plot()

    @classmethod
    def load(cls, source: str | None, changes: Mapping[str, Any] | None = None) -> Self:
        """`source` is a sweep file or a scenario. `changes` add to its `set` and `vary`, and replace other keys."""
        document = Document({"scenario": source or "demo"})
        if source and Path(source).is_file():
            read = Document.read(Path(source), source)
            document = read if read.tables.keys() & (cls.model_fields.keys() - {"format"}) else document
            folder = Path(source).absolute().parent if document is read else Path.cwd()
        else:
            folder = Path.cwd()
        sweep = check_document(cls, document)._anchored(folder)
        given = check_document(cls, Document(dict(changes or {})))._anchored(Path.cwd())
        update = {key: getattr(given, key) for key in changes or {}}
        kept_set = {
            k: v for k, v in sweep.set.items() if not (given.trace and k.startswith("traffic.") and k != "traffic.size")
        }
        kept_vary = {key: choices for key, choices in sweep.vary.items() if key not in given.set}
        return sweep.model_copy(update=update | {"set": kept_set | given.set, "vary": kept_vary | given.vary})

    def _anchored(self, folder: Path) -> Self:
        policies = [{k: anchored(f"policy.{k}", v, folder) for k, v in entry.items()} for entry in self.policies or []]
        return self.model_copy(
            update={
                "scenario": str(folder / self.scenario) if (folder / self.scenario).is_file() else self.scenario,
                "trace": anchored("traffic.trace", self.trace, folder),
                "policies": policies or None,
                "set": {key: anchored(key, value, folder) for key, value in self.set.items()},
                "vary": {key: [anchored(key, value, folder) for value in each] for key, each in self.vary.items()},
            }
        )

    def to_toml(self) -> str:
        document = self.model_dump(exclude_none=True)
        return tomli_w.dumps(document | {"set": {k: "" if v is None else v for k, v in self.set.items()}})

    def points(self) -> list[Point]:
        base = load_scenario(self.scenario)
        entries = self.policies or [base.to_document()["policy"]]
        count = len(entries) * len(self.seeds or [1]) * math.prod(map(len, self.vary.values()))
        if count > _MAX_POINTS:
            raise InputError(f"the sweep has {count:,} points, more than {_MAX_POINTS:,}. Vary fewer values.")
        labels = [label_of(entry) for entry in entries] if self.policies else [Path(base.policy.name).name]
        if repeated := {label for label in labels if labels.count(label) > 1}:
            raise InputError(f"policies: {repeated.pop()!r} is there twice. Drop one, or give each a label.")
        if self.plot.relative_to not in (None, *labels):
            raise InputError(f"plot.relative_to: {self.plot.relative_to!r} is not among the policies, {labels}.")
        taken = {f"policy.{key}" for entry in entries if entry["name"] != BOUND for key in policy_keys(entry["name"])}
        for key in (*self.set, *self.vary):
            if key.startswith("policy.") and key not in taken:
                raise InputError(f"{key}: none of the sweep's policies has this key. They have {sorted(taken)}.")
        return [
            point for label, entry in zip(labels, entries, strict=True) for point in self._points(base, label, entry)
        ]

    def _points(self, base: Scenario, label: str, entry: dict[str, Any]) -> Iterator[Point]:
        is_bound = entry["name"] == BOUND
        name = "greedy-ad" if is_bound else entry["name"]  # Any will do: a bound runs no policy.
        own = {f"policy.{key}": value for key, value in entry.items() if key not in ("name", "label")}
        its_keys = {f"policy.{key}" for key in policy_keys(name)}
        kept = _parameters_for(name, base) if self.keep_parameters else {}
        for combination in itertools.product(*self.vary.values()):
            settings = dict(zip(self.vary, combination, strict=True))
            shared = {
                k: v for k, v in (kept | self.set | settings).items() if not k.startswith("policy.") or k in its_keys
            }
            keys = {k: None if v == "" else v for k, v in (shared | own if self.policies else own | shared).items()}
            for overrides in [keys | {"seed": seed} for seed in self.seeds or []] or [keys]:
                scenario = load_scenario(base, trace=self.trace, policy=name, overrides=overrides, _origin="the sweep")
                yield Point(
                    label,
                    settings,
                    scenario,
                    entry["name"] if is_bound or (self.plan_only and name in PLACERS) else None,
                )


def _parameters_for(name: str, scenario: Scenario) -> dict[str, Any]:
    """The scenario's own. A number for beta is in the unit of its policy's gain."""
    same_unit = policy_source(name).policy.beta == policy_source(scenario.policy.name).policy.beta
    own = scenario.to_document()["policy"].items()
    return {f"policy.{k}": v for k, v in own if k != "name" and (k != "beta" or same_unit or isinstance(v, str))}


def label_of(entry: dict[str, Any]) -> str:
    parameters = ", ".join(f"{key}={as_text(value)}" for key, value in entry.items() if key != "name")
    name = Path(entry["name"]).name
    return as_text(entry["label"]) if "label" in entry else f"{name} ({parameters})" if parameters else name
