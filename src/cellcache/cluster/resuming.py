"""Makes sure that a resumed run is the run that it continues."""

import hashlib
import json
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path

import numpy as np

from cellcache.broker.topics import Topics, check_run_id
from cellcache.errors import InputError
from cellcache.experiment.corrections import falls_back_to_macro_cell, has_other_placement, has_other_times
from cellcache.experiment.preparing import Experiment
from cellcache.policies.imported_code import imported_code
from cellcache.results.storing.folder import Identity, RunFolder
from cellcache.scenarios.loading import open_trace
from cellcache.scenarios.schema import Scenario
from cellcache.traffic.recording import header_of

_POLICY_FILE, _IMPORTED, _PLAN = "policy's file", "code that the policy imports", "plan"
_RULES = "rules of the model"  # Only runs that began under today's have this among their inputs.


def _content_hash(path: Path) -> bytes:
    if header := header_of(path):  # A recording only grows.
        return header
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").digest()


def other_inputs(experiment: Experiment) -> dict[str, bytes]:
    """What a caching run rests on besides its scenario, its trace and its network's files."""
    source, prefetches = experiment.policy_source, [spec.prefetch for spec in experiment.stations]
    planned = [np.array([*map(len, prefetches)]), *prefetches]
    planned += [experiment.deployment.ue_zones] if experiment.scenario.association else []
    planned += [] if experiment.reference is None else [experiment.reference]
    return {
        _POLICY_FILE: source.text or b"",
        _IMPORTED: imported_code(source),
        _PLAN: b"".join(each.tobytes() for each in planned),
    }


def identify(scenario: Scenario, others: Mapping[str, bytes], topics: Topics) -> Identity:
    """Files count by their content, so they may move."""
    code = others.get(_POLICY_FILE, b"")
    document, traffic = scenario.to_document(), scenario.traffic
    document["traffic"].pop("trace", None)
    document["policy"]["name"] = "" if code else scenario.policy.name
    users = {f"file of network.{key}": Path(document["network"].pop(key)) for key in scenario.network.user_files}
    parts = {
        "scenario": json.dumps(document, sort_keys=True).encode(),
        "trace": b"".join(_content_hash(file.path) for file in open_trace(traffic).files) if traffic.trace else b"",
        _POLICY_FILE: code,
        _RULES: b"3",
        **others,
    } | {name: _content_hash(path) for name, path in users.items()}
    inputs = {name: hashlib.sha256(content).hexdigest() for name, content in parts.items()}
    fingerprint = hashlib.sha256("".join(inputs.values()).encode()).hexdigest()
    return Identity(run_id=topics.run_id, token=topics.token, fingerprint=fingerprint, inputs=inputs)


@contextmanager
def begun(folder: RunFolder, scenario: Scenario, others: Mapping[str, bytes], topics: Topics) -> Iterator[None]:
    """Hold a new run's folder, and note in it what the run is."""
    with folder.locked():
        folder.write_json("run.json", identify(scenario, others, topics).model_dump())
        yield


@contextmanager
def reopened(path: Path, run_id: str | None) -> Iterator[tuple[RunFolder, Topics]]:
    """Hold an earlier run's folder."""
    folder = RunFolder(path.absolute())
    then = folder.identity()
    topics = Topics(check_run_id(run_id or then.run_id), then.token)
    with folder.locked():
        yield folder, topics


def check_unchanged(folder: RunFolder, scenario: Scenario, others: Mapping[str, bytes], topics: Topics) -> None:
    now, then = identify(scenario, others, topics).inputs, folder.identity().inputs
    if _RULES not in then and (fault := _corrected_fault(scenario, now, then)):
        raise InputError(
            f"--resume {folder.path}: that run began under an earlier cellcache, which {fault}. Start anew."
        )
    unknown = {_IMPORTED, _PLAN, _RULES} - then.keys()  # Earlier releases did not note these.
    if changed := [name for name, digest in now.items() if then.get(name) != digest and name not in unknown]:
        raise InputError(
            f"--resume {folder.path}: the {changed[0]} has changed since that run began. Restore it, or start anew."
        )


def _corrected_fault(scenario: Scenario, now: Mapping[str, str], then: Mapping[str, str]) -> str | None:
    """What an earlier release did otherwise in this run, if anything."""
    if falls_back_to_macro_cell(scenario):
        return "left the users of a cell that is off the air uncovered"
    if has_other_placement(scenario) and then.get(_PLAN) != now.get(_PLAN):
        return "planned for other demand or room than the run has"
    if has_other_times(scenario):
        return "misjudged which of this trace's times are whole seconds"
    return None
