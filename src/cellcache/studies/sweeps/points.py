"""The points of a sweep: all combinations of its policies, varied keys and seeds, each with a checked scenario."""

import itertools
import math
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

from cellcache.errors import InputError
from cellcache.planning.plan import PLACERS
from cellcache.scenarios.loading import load_scenario
from cellcache.scenarios.policy_keys import policy_keys, policy_source
from cellcache.scenarios.schema import Scenario
from cellcache.studies.sweeps.sweep_file import Sweep, with_nulls
from cellcache.studies.wording import label_of

BOUND = "bound"  # It is listed like a policy, and gives a delay that no placement can beat.
_POLICY_OF_A_BOUND = "greedy-ad"  # A scenario needs a policy, and any will do, since a bound runs none.
_MOST_POINTS = 100_000


class Point(NamedTuple):
    """One run of a sweep, or one plan."""

    label: str  # What tables call its policy.
    settings: dict[str, Any]  # The value of each varied key.
    scenario: Scenario
    planner: str | None  # If there is one, the point is that planner's own figures, and nothing is run.


def points_of(sweep: Sweep) -> list[Point]:
    """The points by policy, then by each varied key in turn, and last by seed. Tables keep this order."""
    base = load_scenario(sweep.scenario)
    if sweep.policies:
        entries = sweep.policies
        labels = [label_of(entry) for entry in entries]
    else:
        entries = [base.to_document()["policy"]]
        labels = [Path(base.policy.name).name]
    _check_count(sweep, len(entries))
    _check_labels(sweep, labels)
    _check_policy_keys(sweep, entries)

    points: list[Point] = []
    for label, entry in zip(labels, entries, strict=True):
        points.extend(_points_of_policy(sweep, base, label, entry))
    return points


def _check_count(sweep: Sweep, policies: int) -> None:
    seeds = len(sweep.seeds) if sweep.seeds else 1
    count = policies * seeds * math.prod(map(len, sweep.vary.values()))
    if count > _MOST_POINTS:
        raise InputError(f"the sweep has {count:,} points, more than {_MOST_POINTS:,}. Vary fewer values.")


def _check_labels(sweep: Sweep, labels: list[str]) -> None:
    if repeated := {label for label in labels if labels.count(label) > 1}:
        raise InputError(f"policies: {repeated.pop()!r} is there twice. Drop one, or give each a label.")
    if sweep.plot.relative_to not in (None, *labels):
        raise InputError(f"plot.relative_to: {sweep.plot.relative_to!r} is not among the policies, {labels}.")


def _check_policy_keys(sweep: Sweep, entries: list[dict[str, Any]]) -> None:
    """A policy ignores the parameters that it lacks, so one that all of them lack would pass unnoticed."""
    known: set[str] = set()
    for entry in entries:
        if entry["name"] != BOUND:
            known |= _keys_of_policy(entry["name"])
    for key in (*sweep.set, *sweep.vary):
        if key.startswith("policy.") and key not in known:
            raise InputError(f"{key}: none of the sweep's policies has this key. They have {sorted(known)}.")


def _keys_of_policy(name: str) -> set[str]:
    return {f"policy.{key}" for key in policy_keys(name)}


def _points_of_policy(sweep: Sweep, base: Scenario, label: str, entry: dict[str, Any]) -> Iterator[Point]:
    policy = _POLICY_OF_A_BOUND if entry["name"] == BOUND else entry["name"]
    planner = _planner_of(sweep, entry["name"])
    known = _keys_of_policy(policy)
    inherited = _inherited_parameters(policy, base) if sweep.keep_parameters else {}
    own = {f"policy.{key}": value for key, value in entry.items() if key not in ("name", "label")}

    for combination in itertools.product(*sweep.vary.values()):
        settings = dict(zip(sweep.vary, combination, strict=True))
        offered = inherited | sweep.set | settings
        shared = {key: value for key, value in offered.items() if key in known or not key.startswith("policy.")}
        # A listed policy's own parameters win over the sweep's keys, and those win over the scenario's parameters.
        keys = with_nulls(shared | own if sweep.policies else own | shared)
        for overrides in _for_each_seed(keys, sweep.seeds):
            scenario = load_scenario(base, trace=sweep.trace, policy=policy, overrides=overrides, _origin="the sweep")
            yield Point(label, settings, scenario, planner)


def _planner_of(sweep: Sweep, name: str) -> str | None:
    needs_no_run = name == BOUND or (sweep.plan_only and name in PLACERS)
    return name if needs_no_run else None


def _for_each_seed(keys: dict[str, object], seeds: list[int] | None) -> list[dict[str, object]]:
    if not seeds:
        return [keys]
    return [keys | {"seed": seed} for seed in seeds]


def _inherited_parameters(policy: str, base: Scenario) -> dict[str, Any]:
    """The parameters of the scenario's own policy that another may take over, with `keep_parameters`."""
    # A number for beta is in the unit of its policy's gain, so it means nothing to a policy with another kind of gain.
    has_same_gain = policy_source(policy).policy.beta == policy_source(base.policy.name).policy.beta
    inherited = {}
    for key, value in base.to_document()["policy"].items():
        is_in_another_unit = key == "beta" and not has_same_gain and not isinstance(value, str)
        if key != "name" and not is_in_another_unit:
            inherited[f"policy.{key}"] = value
    return inherited
