"""Built-in policies use only what a user's policy may use, and that is documented, checked, and alike in both forms."""

import ast
import inspect
import re
import sys
from importlib import import_module
from pathlib import Path

import pytest
from helpers import ROOT, busy_scenario

import cellcache
from cellcache import InputError, simulate
from cellcache.jit.structs import struct_members
from cellcache.policies import families

FAMILY_FILES = sorted(Path(families.__file__).parent.glob("*.py"))
PLAIN_MODULES = {
    "Station": "station_and_request",
    "Request": "station_and_request",
    "Cache": "cache",
    "Table": "table",
    "Ranking": "ranking",
    "Queues": "queues",
    "Records": "records",
    "Record": "records",
}


def is_open_to_users(module, name=None):
    """Families may share code, as a user's files may. The public names come from their homes, as imports point down."""
    if module.partition(".")[0] in sys.stdlib_module_names or module.startswith(families.__name__):
        return True
    return name in cellcache.__all__ and getattr(import_module(module), name) is getattr(cellcache, name)


def private_uses(text):
    """An import under `if TYPE_CHECKING` never runs, and may name the type of something that the API hands out."""
    nodes = list(ast.walk(ast.parse(text)))
    guards = [node for node in nodes if isinstance(node, ast.If) and ast.unparse(node.test) == "TYPE_CHECKING"]
    for_annotations = [statement for guard in guards for statement in guard.body]
    for node in nodes:
        if isinstance(node, ast.Attribute) and node.attr.startswith("_"):
            yield node.attr
        elif isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names if not is_open_to_users(alias.name))
        elif isinstance(node, ast.ImportFrom):
            for alias in node.names:
                is_a_public_type = node in for_annotations and alias.name in PLAIN_MODULES
                if not is_a_public_type and not is_open_to_users(node.module or "", alias.name):
                    yield alias.name


@pytest.mark.parametrize("path", FAMILY_FILES, ids=lambda path: path.name)
def test_a_built_in_policy_touches_no_private_name(path):
    assert list(private_uses(path.read_text())) == []


@pytest.mark.parametrize(
    ("text", "name"),
    [
        ("station.cache._index.count", "_index"),
        ("from cellcache.state.queues import NOWHERE", "NOWHERE"),
        ("from cellcache.state.records import Record", "Record"),
        ("from cellcache.policies.definition import Policy, policy", "Policy"),
        ("import cellcache.state.memory", "cellcache.state.memory"),
    ],
)
def test_a_private_name_would_be_noticed(text, name):
    assert list(private_uses(text)) == [name]


@pytest.mark.parametrize("name", PLAIN_MODULES)
def test_each_public_member_is_in_both_forms_and_in_the_reference(name):
    plain = getattr(import_module(f"cellcache.policies.plain.{PLAIN_MODULES[name]}"), name)
    members = {member for member, _ in inspect.getmembers(plain) if not member.startswith("_")}
    assert members == set(struct_members(name))
    section = (ROOT / "docs/reference/policies.md").read_text().partition("## What a policy sees")[2]
    assert members <= set(re.findall(r"[`.](\w+)[`(]", section))


MISTAKES = {
    "station.queues.total(4)": "queues go from 0 to 3",
    "station.queues.add(1, -1, 1)": "queues go from 0 to 3",
    "station.queues.add(1, 0, 0)": "must be at least 1",
    "station.queues.rear(0)": "an empty queue has no rear",
    "station.records.record_for(1, 0)": "call records.reserve first",
    "station.records.reserve(1); station.records.record_for(1, 7)": "fields go from 0 to 6",
    "station.records.reserve(1); station.records.record_for(1, 0).get(-1)": "fields go from 0 to 6",
    "station.records.reserve(1); station.records.record_for(1, 0).set(7, 1.0)": "fields go from 0 to 6",
    "station.ranking.lowest_priority": "an empty ranking has no lowest file",
}
BOTH_FORMS = """
from cellcache import policy

def make_mistake(station, which):
{mistakes}

@policy("function")
def function(station, request, which=0):
    make_mistake(station, which)

@policy("class")
class Class:
    def __init__(self, which=0):
        self.which = which

    def react(self, station, request):
        make_mistake(station, self.which)
"""


@pytest.mark.slow
@pytest.mark.parametrize("form", ["function", "class"])
def test_a_wrong_use_of_queues_or_records_is_refused(form):
    """One policy makes all the mistakes, so that it is compiled only once."""
    branches = [f"    if which == {which}:\n        {mistake}" for which, mistake in enumerate(MISTAKES)]
    Path("wrong.py").write_text(BOTH_FORMS.format(mistakes="\n".join(branches)))
    for which, message in enumerate(MISTAKES.values()):
        with pytest.raises(InputError, match=message):
            simulate(busy_scenario(f"wrong.py:{form}", 20, policy__which=which))
