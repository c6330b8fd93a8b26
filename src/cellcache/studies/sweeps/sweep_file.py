"""A sweep file: a scenario, keys to vary, policies and seeds. `docs/reference/sweeps.md` describes its keys."""

from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any, Self

import tomli_w
from pydantic import Field

from cellcache.scenarios.document import Document, check_document
from cellcache.scenarios.paths import anchored
from cellcache.scenarios.schema import Section
from cellcache.settings import values
from cellcache.settings.values import Codec
from cellcache.studies.sweeps.file_values import parse_dotted_keys, parse_policies, parse_seeds, parse_varied_keys
from cellcache.studies.swept_metrics import HIT_RATIO, MEAN_DELAY, swept_metrics

FORMAT = 1
_DEFAULT_SCENARIO = "demo"

_MetricName = Annotated[str, Codec(values.choice(*swept_metrics()))]


class Plot(Section):
    """The `[plot]` section, which says how a report draws the sweep."""

    metrics: list[_MetricName] = Field(default=[MEAN_DELAY, HIT_RATIO], min_length=1)
    relative_to: str | None = None  # The label of the policy by whose mean delay the others' are divided.
    over_time: bool = False
    x_label: str | None = None
    x_ticks: list[str] | None = None


class Sweep(Section):
    """A checked sweep file. With no `policies` or no `seeds`, it takes the scenario's own."""

    format: Annotated[int, Codec(values.version(FORMAT))] = FORMAT
    title: str | None = None
    scenario: str = _DEFAULT_SCENARIO
    policies: Annotated[list[dict[str, Any]] | None, Codec(parse_policies)] = None
    seeds: Annotated[list[int] | None, Codec(parse_seeds)] = None
    set: Annotated[dict[str, Any], Codec(parse_dotted_keys)] = Field(default_factory=dict)
    vary: Annotated[dict[str, list[Any]], Codec(parse_varied_keys)] = Field(default_factory=dict)
    trace: str | None = None
    plan_only: bool = False
    keep_parameters: bool | None = None
    plot: Plot = Plot()

    @classmethod
    def load(cls, source: str | None, changes: Mapping[str, Any] | None = None) -> Self:
        """Read a sweep file, or make a sweep of a scenario.

        `changes` have a sweep file's keys. They add to its `set` and `vary`, and replace its other keys.
        """
        return cls._read(source)._changed(dict(changes or {}))

    @classmethod
    def _read(cls, source: str | None) -> Self:
        if source and Path(source).is_file():
            document = Document.read(Path(source), source)
            keys_of_sweeps_alone = cls.model_fields.keys() - {"format"}
            if document.tables.keys() & keys_of_sweeps_alone:
                return check_document(cls, document)._anchored(Path(source).absolute().parent)
        of_scenario = Document({"scenario": source or _DEFAULT_SCENARIO})
        return check_document(cls, of_scenario)._anchored(Path.cwd())

    def _changed(self, changes: dict[str, Any]) -> Self:
        given = check_document(type(self), Document(dict(changes)))._anchored(Path.cwd())
        kept_set = self.set
        if given.trace:
            kept_set = {key: value for key, value in self.set.items() if _outlasts_a_new_trace(key)}
        kept_vary = {key: choices for key, choices in self.vary.items() if key not in given.set}

        update = {key: getattr(given, key) for key in changes}
        update["set"] = kept_set | given.set
        update["vary"] = kept_vary | given.vary
        return self.model_copy(update=update)

    def _anchored(self, folder: Path) -> Self:
        """The same sweep, with the files that it names relative to this folder named by their absolute paths."""
        policies = []
        for entry in self.policies or []:
            policies.append({key: anchored(f"policy.{key}", value, folder) for key, value in entry.items()})
        scenario_file = folder / self.scenario
        return self.model_copy(
            update={
                "scenario": str(scenario_file) if scenario_file.is_file() else self.scenario,
                "trace": anchored("traffic.trace", self.trace, folder),
                "policies": policies or None,
                "set": {key: anchored(key, value, folder) for key, value in self.set.items()},
                "vary": {key: _anchored_choices(key, choices, folder) for key, choices in self.vary.items()},
            }
        )

    def to_toml(self) -> str:
        document = self.model_dump(exclude_none=True)
        document["set"] = without_nulls(self.set)
        return tomli_w.dumps(document)


def without_nulls(keys: Mapping[str, object]) -> dict[str, object]:
    """TOML has no null, so a sweep file takes a scenario's key away by setting it to an empty string."""
    return {key: "" if value is None else value for key, value in keys.items()}


def with_nulls(keys: Mapping[str, object]) -> dict[str, object]:
    """The reverse of `without_nulls`."""
    return {key: None if value == "" else value for key, value in keys.items()}


def _outlasts_a_new_trace(key: str) -> bool:
    """A new trace replaces all that was set for the old traffic, but for the files' size."""
    return not key.startswith("traffic.") or key == "traffic.size"


def _anchored_choices(key: str, choices: list[Any], folder: Path) -> list[Any]:
    return [anchored(key, choice, folder) for choice in choices]
