"""Benchmarks take too long to run here, but a move in the package must not break them unseen."""

import ast
import runpy
import sys
from importlib.util import find_spec
from types import ModuleType
from unittest.mock import MagicMock

import pytest
from helpers import ROOT

SCRIPTS = sorted((ROOT / "benchmarks").rglob("*.py"))


@pytest.fixture
def as_from_their_folder(monkeypatch, script):
    """Benchmarks import each other. libcachesim comes only with the `bench` extra, so a mock may stand in for it."""
    monkeypatch.syspath_prepend(script.parent)
    monkeypatch.setattr(sys, "argv", ["benchmark"])
    if not find_spec("libcachesim"):
        monkeypatch.setitem(sys.modules, "libcachesim", MagicMock())
    yield
    for each in SCRIPTS:
        sys.modules.pop(each.stem, None)


@pytest.mark.parametrize("script", SCRIPTS, ids=lambda path: path.name)
def test_a_benchmark_loads_and_what_it_takes_from_modules_exists(as_from_their_folder, script):
    names = runpy.run_path(str(script))
    modules = {name: value for name, value in names.items() if isinstance(value, ModuleType)}
    uses = (node for node in ast.walk(ast.parse(script.read_text())) if isinstance(node, ast.Attribute))
    taken = {(use.value.id, use.attr) for use in uses if isinstance(use.value, ast.Name) and use.value.id in modules}
    assert taken
    assert [(module, name) for module, name in taken if not hasattr(modules[module], name)] == []
