"""The keys that can hold paths.

A path in a file is relative to that file, and one in an option is relative to the working folder. Loading makes both
kinds absolute, so that nothing later needs to know where a path came from.
"""

import os
from pathlib import Path

from cellcache.planning.plan import PLACERS
from cellcache.policies.finding import split_reference
from cellcache.readers.traces.paths import STANDARD_INPUT
from cellcache.scenarios.document import Document
from cellcache.scenarios.schema import LAYOUTS, WAYPOINT
from cellcache.settings.values import is_number

# For each such key, the values that are names and not paths.
_NAMES_BY_KEY = {
    "traffic.trace": (STANDARD_INPUT,),
    "network.stations": LAYOUTS,
    "network.ues": (),
    "network.mobility": (WAYPOINT,),
    "policy.name": (),
    "policy.plan": PLACERS,
    "metrics.compare_with": PLACERS,
}


def anchored(key: str, value: object, folder: Path) -> object:
    """A key's value, with any path in it made absolute. A value of the wrong type is left for the key's check."""
    if isinstance(value, list) and key == "traffic.trace":
        return [anchored(key, each, folder) for each in value]
    if key not in _NAMES_BY_KEY or not isinstance(value, str) or not value or "\0" in value:
        return value
    if value.lower() in _NAMES_BY_KEY[key]:
        return value.lower()
    if key == "policy.name" and not split_reference(value):
        return value
    if key == "network.ues" and is_number(value):
        return value
    # `Path.expanduser` would raise for a name such as "~old.log", which this leaves as it is.
    return str(folder / os.path.expanduser(value))  # noqa: PTH111


def anchor_paths(document: Document, folder: Path) -> None:
    """Make the document's relative paths start from this folder. Each key keeps its source."""
    for key in _NAMES_BY_KEY:
        value = document.get(key)
        if value is not None:
            section, _, name = key.partition(".")
            document.get(section)[name] = anchored(key, value, folder)
