"""Makes sure that a resumed run is the run that it continues.

A new run notes in `run.json` a hash of each of its *inputs*: the scenario, the trace, the policy's code, and whatever
else its result rests on. A hash of those hashes is the run's *fingerprint*, which each checkpoint carries. A resume
works the inputs out again, and is refused, with the name of the input, if any has changed.
"""

import hashlib
import json
import os
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from functools import cache
from pathlib import Path

import numpy as np

from cellcache.broker.topics import Topics, check_run_id
from cellcache.cluster import migrations
from cellcache.errors import InputError
from cellcache.experiment.preparing import Experiment
from cellcache.experiment.ues import movement_files
from cellcache.policies.imported_code import imported_code
from cellcache.results.storing.folder import Identity, RunFolder
from cellcache.scenarios.loading import open_trace
from cellcache.scenarios.schema import Scenario
from cellcache.traffic.recording import header_of

# An input's name is both its key in `run.json` and what an error calls it.
_POLICY_FILE = "policy's file"

# This changes when a release corrects the model, so that no run mixes the old rules with the new.
_VERSION_OF_RULES = b"3"
_VERSION_OF_MOVEMENT_RULES = b"1"


@contextmanager
def begun(folder: RunFolder, scenario: Scenario, others: Mapping[str, bytes], topics: Topics) -> Iterator[None]:
    """Lock a new run's folder, and note in it what the run is. `others` are the run's `other_inputs`."""
    with folder.locked():
        folder.write_json("run.json", identify(scenario, others, topics).model_dump())
        yield


@contextmanager
def reopened(path: Path, run_id: str | None) -> Iterator[tuple[RunFolder, Topics]]:
    """Lock an earlier run's folder. The run keeps its topics, unless it is given a new `run_id`."""
    folder = RunFolder(path.absolute())
    stored = folder.identity()
    topics = Topics(check_run_id(run_id or stored.run_id), stored.token)
    with folder.locked():
        yield folder, topics


def check_unchanged(folder: RunFolder, scenario: Scenario, others: Mapping[str, bytes], topics: Topics) -> None:
    """Raise `InputError` unless these inputs are those of the run in the folder."""
    present = identify(scenario, others, topics).inputs
    stored = folder.identity().inputs
    if fault := migrations.fault_of(scenario, stored, present):
        raise InputError(
            f"--resume {folder.path}: that run began under an earlier cellcache, which {fault}. Start anew."
        )
    expected = migrations.with_unnoted_inputs(stored, present)
    for name, content_hash in present.items():
        if expected.get(name) != content_hash:
            raise InputError(
                f"--resume {folder.path}: the {name} has changed since that run began. Restore it, or start anew."
            )


def identify(scenario: Scenario, others: Mapping[str, bytes], topics: Topics) -> Identity:
    """What `run.json` says of this run."""
    hashes = {name: hashlib.sha256(content).hexdigest() for name, content in _inputs(scenario, others).items()}
    fingerprint = hashlib.sha256("".join(hashes.values()).encode()).hexdigest()
    return Identity(run_id=topics.run_id, token=topics.token, fingerprint=fingerprint, inputs=hashes)


def other_inputs(experiment: Experiment) -> dict[str, bytes]:
    """What a caching run rests on besides its scenario, its trace and its network's files."""
    source = experiment.policy_source
    return {
        _POLICY_FILE: source.text or b"",
        "code that the policy imports": imported_code(source),
        "plan": _planned(experiment),
    }


def _planned(experiment: Experiment) -> bytes:
    """All that planners have chosen for the run. One with a time limit need not choose the same twice."""
    prefetches = [station.prefetch for station in experiment.stations]
    lengths = np.array([len(prefetch) for prefetch in prefetches])
    arrays = [lengths, *prefetches]
    if experiment.scenario.association:
        arrays.append(experiment.deployment.ue_zones)
    if experiment.reference is not None:
        arrays.append(experiment.reference)
    return b"".join(array.tobytes() for array in arrays)


def _inputs(scenario: Scenario, others: Mapping[str, bytes]) -> dict[str, bytes]:
    """The content of each input, by name. The fingerprint depends on their order."""
    policy_code = others.get(_POLICY_FILE, b"")

    # Files count by their content and may move, so their paths are taken out of the scenario.
    document = scenario.to_document()
    document["traffic"].pop("trace", None)
    document["policy"]["name"] = "" if policy_code else scenario.policy.name
    network_files = {key: Path(document["network"].pop(key)) for key in scenario.network.user_files}

    inputs = {
        "scenario": json.dumps(document, sort_keys=True).encode(),
        "trace": trace_hashes(scenario),
        _POLICY_FILE: policy_code,
        "rules of the model": _VERSION_OF_RULES,
    }
    inputs.update(others)
    for key, path in network_files.items():
        is_one_file = key != "mobility" or path.is_file()
        inputs[f"file of network.{key}"] = _content_hash(path) if is_one_file else _movement_hashes(scenario)
    if "mobility" in network_files:
        inputs[migrations.MOVEMENT_RULES] = _VERSION_OF_MOVEMENT_RULES
    return inputs


def _movement_hashes(scenario: Scenario) -> bytes:
    """The files of a folder or a glob count by their names within it too, since those can name the UEs."""
    paths = movement_files(scenario.network)
    folder = os.path.commonpath(paths)
    return b"".join(os.fsencode(path.relative_to(folder)) + _content_hash(path) for path in paths)


def trace_hashes(scenario: Scenario) -> bytes:
    if not scenario.traffic.trace:
        return b""
    hash_of = cache(_content_hash)  # All the files of an archive have its path.
    return b"".join(hash_of(file.path) for file in open_trace(scenario.traffic).files)


def _content_hash(path: Path) -> bytes:
    if header := header_of(path):  # A live run's recording grows, but is never changed, so its header stands for it.
        return header
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").digest()
