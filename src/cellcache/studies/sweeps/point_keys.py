"""The key of a point: a hash of everything that its result depends on.

A result is stored under its key and used again whenever that key comes up. So whatever can change a figure must change
the key: the scenario, the input files, the engine and the policy's code. And nothing else may, since users would lose
the points that they have finished. That holds for the order and form of what is hashed, too.
"""

import hashlib
import json
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

from cellcache.errors import InputError
from cellcache.policies.compiling import Compiler
from cellcache.policies.finding import PolicySource
from cellcache.policies.imported_code import imported_code
from cellcache.readers.traces.paths import STANDARD_INPUT, find_files
from cellcache.scenarios.policy_keys import policy_source
from cellcache.scenarios.schema import Scenario
from cellcache.studies.migrations import correction_marks
from cellcache.studies.sweeps.points import Point

_KEY_DIGITS = 24


def point_key(point: Point, engine: str) -> str:
    scenario = point.scenario
    document = scenario.to_document()
    inputs = find_files([*_trace_names(scenario), *_other_input_names(scenario, document)])
    stamps = [(file.label, file.size, file.path.stat().st_mtime_ns) for file in inputs]
    parts = [document, stamps, engine, point.planner, *correction_marks(point, engine)]
    described = json.dumps(parts, sort_keys=True).encode()
    code = _code_of(policy_source(scenario.policy.name))
    return hashlib.sha256(described + code).hexdigest()[:_KEY_DIGITS]


def _trace_names(scenario: Scenario) -> list[str]:
    trace = scenario.traffic.trace or []
    names = [trace] if isinstance(trace, str) else trace
    if STANDARD_INPUT in names:
        raise InputError(
            "a sweep reads its trace many times, so it cannot be a pipe. Use `trace convert - FILE` first."
        )
    return names


def _other_input_names(scenario: Scenario, document: dict[str, Any]) -> list[str]:
    """These keys may hold a word, such as a planner's name. Where they name a file, loading has made it absolute."""
    candidates = [
        scenario.network.stations,
        document["policy"].get("plan"),
        scenario.metrics.compare_with,
        *scenario.network.user_files.values(),
    ]
    return [name for name in candidates if isinstance(name, str) and Path(name).is_absolute()]


@cache
def _code_of(source: PolicySource) -> bytes:
    """The text of a user's policy, with what it takes from other modules."""
    text = source.text or b""
    with suppress(InputError):  # If the policy is faulty, the point will report that when it runs.
        if source.policy.is_class:
            return text + imported_code(source)
        if not source.is_built_in:
            return text + Compiler(source.policy.react).key.encode()
    return text
