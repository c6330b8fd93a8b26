"""The rules of style for the source that a program can check."""

import ast

import pytest
from helpers import ROOT

SOURCE = sorted((ROOT / "src/cellcache").rglob("*.py"))


def is_joined_assignment(node):
    """`a, b = x, y` or `a = b = x`. A swap is one thing, and is allowed."""
    if not isinstance(node, ast.Assign):
        return False
    if len(node.targets) > 1:
        return True
    (target,) = node.targets
    if not isinstance(target, ast.Tuple) or not isinstance(node.value, ast.Tuple):
        return False
    return sorted(map(ast.unparse, target.elts)) != sorted(map(ast.unparse, node.value.elts))


def multiplies_by_a_condition(node):
    if not isinstance(node, ast.BinOp) or not isinstance(node.op, ast.Mult):
        return False
    factors = (node.left, node.right)
    return any(isinstance(each, ast.Compare) or ast.unparse(each).startswith(("bool(", "not ")) for each in factors)


def lacks_a_docstring(node):
    return isinstance(node, ast.Module | ast.ClassDef) and not ast.get_docstring(node)


@pytest.mark.parametrize(
    ("rule", "example"),
    [
        (is_joined_assignment, "a, b = 1, 2"),
        (multiplies_by_a_condition, "parts += [a] * (b > 0)"),
        (lacks_a_docstring, "class A: ..."),
    ],
)
def test_the_source_never_breaks_a_rule_that_this_example_breaks(rule, example):
    assert any(map(rule, ast.walk(ast.parse(example).body[0])))
    faults = [
        f"{path.relative_to(ROOT)}:{getattr(node, 'lineno', 1)}"
        for path in SOURCE
        for node in ast.walk(ast.parse(path.read_text()))
        if rule(node)
    ]
    assert faults == []
