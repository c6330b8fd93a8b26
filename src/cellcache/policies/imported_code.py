"""Gathers the code of a user's policy that lies outside the policy's own file.

A run must not be resumed, nor a sweep's point reused, after the policy has been edited, and the edit may be in a module
that the policy imports. So the text of those modules is part of what identifies a run. Libraries are left out.
"""

import ast
import inspect
import sys
import sysconfig
from collections.abc import Iterator, Mapping
from contextlib import suppress
from importlib.util import resolve_name
from pathlib import Path
from types import ModuleType
from typing import Any

from cellcache.policies.finding import PolicySource

_CELLCACHE_FOLDER = Path(__file__).parents[1]
_PYTHON_FOLDERS = [Path(sysconfig.get_path(kind)) for kind in ("stdlib", "purelib", "platlib")]
_LIBRARY_FOLDERS = [*_PYTHON_FOLDERS, _CELLCACHE_FOLDER]


def imported_code(source: PolicySource) -> bytes:
    """Return the text of the modules that loading the policy imports, directly or not, in the order of their names.

    If the policy comes from an installed package, that package counts as its own code and not as a library.
    """
    if source.is_built_in:
        return b""
    react = source.policy.react
    if source.text:
        function = getattr(react, "react", react)  # A class has no globals, but its method does.
        to_visit = list(_modules_used(source.text, getattr(function, "__globals__", {})))
        own_package = None
    else:
        to_visit = [react.__module__]
        own_package = react.__module__.partition(".")[0]

    texts: dict[str, bytes] = {}
    while to_visit:
        name = to_visit.pop()
        module = sys.modules.get(name)
        if name in texts or not module:
            continue
        path = _file_of(module)
        if path and (name.partition(".")[0] == own_package or not _is_in_a_library(path)):
            texts[name] = path.read_bytes()
            to_visit += _modules_used(texts[name], vars(module))
    return b"".join(texts[name] for name in sorted(texts))


def _file_of(module: ModuleType) -> Path | None:
    spec = getattr(module, "__spec__", None)
    if not spec or not spec.has_location:
        return None
    path = Path(spec.origin)
    return path if path.is_file() else None


def _is_in_a_library(path: Path) -> bool:
    return any(path.is_relative_to(folder) for folder in _LIBRARY_FOLDERS)


def _modules_used(text: bytes, scope: Mapping[str, Any]) -> Iterator[str]:
    """Yield the names of the modules that a module with this text and these globals uses, and of their packages.

    Both sources are needed. The import statements show where a constant came from, and the globals show what was
    imported in other ways.
    """
    names: list[str] = []
    is_package = "__path__" in scope
    if not is_package:  # A package's globals also gain whichever of its submodules anyone else imports.
        names += [value.__name__ for value in list(scope.values()) if inspect.ismodule(value)]
    with suppress(SyntaxError, ValueError):  # An extension module has no text to parse.
        names += _imports(ast.parse(text), scope.get("__package__") or "")
    for name in names:
        parts = name.split(".")
        for length in range(1, len(parts) + 1):
            yield ".".join(parts[:length])


def _imports(node: ast.AST, package: str) -> Iterator[str]:
    """Yield what the import statements that run on loading name. In `from a import b`, `a.b` may be no module."""
    if isinstance(node, ast.Import):
        yield from (alias.name for alias in node.names)
    elif isinstance(node, ast.ImportFrom) and (package or not node.level):
        module = resolve_name("." * node.level + (node.module or ""), package)
        yield from (f"{module}.{alias.name}" for alias in node.names)
    elif _runs_on_loading(node):
        for child in ast.iter_child_nodes(node):
            yield from _imports(child, package)


def _runs_on_loading(node: ast.AST) -> bool:
    """A function's body does not, and nor does the block under `if __name__ == "__main__"`."""
    is_main_block = isinstance(node, ast.If) and "__main__" in ast.dump(node.test)
    return not is_main_block and not isinstance(node, ast.FunctionDef)
