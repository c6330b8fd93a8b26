"""A kernel's code on disk must be keyed by every layer that can end up in it. Otherwise an edit would leave it stale.

These tests read the source. From each kernel they follow every global name, through imports, helpers, structs, views,
records and the definitions of constants, and note each file that they pass.
"""

import ast
from functools import cache
from pathlib import Path

import pytest

from cellcache.jit import kernels

PACKAGE = Path(kernels.__file__).parents[1]
KERNEL_MAKERS = {"kernel", "bare_kernel", "scalar_kernel"}


def names_in(*nodes):
    """Each name that the code mentions, and each `name.attribute`, since that may be a member of a module."""
    names = set()
    for node in nodes:
        for part in ast.walk(node):
            if isinstance(part, ast.Name):
                names.add(part.id)
            elif isinstance(part, ast.Attribute) and isinstance(part.value, ast.Name):
                names.add(f"{part.value.id}.{part.attr}")
    return names


def names_compiled_with(statement):
    """The names that compiled code takes along when it uses what this statement defines."""
    if isinstance(statement, ast.ClassDef):
        is_compiled = "struct" in names_in(*statement.decorator_list) or names_in(*statement.bases) - {"NamedTuple"}
        if not is_compiled:  # Kernels see a named tuple's fields, but cannot call its methods.
            return names_in(*(part for part in statement.body if not isinstance(part, ast.FunctionDef)))
    return names_in(statement)


class Source:
    def __init__(self, package):
        self.package = package
        self.statements = cache(lambda file: ast.parse(file.read_text()).body)
        self.uses = cache(self._uses)

    def kernels(self):
        """The file and name of each kernel, and of each function that makes one."""
        for file in sorted(self.package.rglob("*.py")):
            for statement in self.statements(file):
                if isinstance(statement, ast.FunctionDef | ast.Assign):
                    last_parts = {name.rpartition(".")[2] for name in names_in(statement)}
                    if last_parts & KERNEL_MAKERS:
                        yield from ((file, name) for name in defined_by(statement))

    def layers_reached(self, file, name):
        """Each layer that the kernel reaches, with the first name that it uses there."""
        layers = {}
        seen = {(file, name)}
        to_follow = [(file, name)]
        while to_follow:
            file, name = to_follow.pop(0)
            layers.setdefault(file.relative_to(self.package).parts[0], name)
            new = self.uses(file, name) - seen
            seen |= new
            to_follow += sorted(new)
        return layers

    def _uses(self, file, name):
        used = set()
        for statement in self.statements(file):
            if isinstance(statement, ast.ImportFrom):
                used |= self._imported(statement, name)
            elif name in defined_by(statement):
                used |= {(file, each) for each in names_compiled_with(statement)}
        return used

    def _imported(self, statement, name):
        """Where the name comes from, if this statement imports it from the package."""
        assert statement.level == 0, "relative imports are not followed"
        top, *folders = statement.module.split(".")
        first, _, member = name.partition(".")
        for alias in statement.names:
            if top == "cellcache" and (alias.asname or alias.name) == first:
                if module := self._file_of(*folders, alias.name):
                    return {(module, member)} if member else set()
                return {(self._file_of(*folders), alias.name)}
        return set()

    def _file_of(self, *parts):
        path = self.package.joinpath(*parts)
        return next((file for file in (path.with_suffix(".py"), path / "__init__.py") if file.exists()), None)


def defined_by(statement):
    if isinstance(statement, ast.FunctionDef | ast.ClassDef):
        return {statement.name}
    parts = ast.walk(statement)
    return {part.id for part in parts if isinstance(part, ast.Name) and isinstance(part.ctx, ast.Store)}


def test_each_kernels_key_has_every_layer_that_it_uses():
    source = Source(PACKAGE)
    found = list(source.kernels())
    assert len(found) > 40
    missing = [
        f"{file.relative_to(PACKAGE)}: {name} uses {used} of {layer}"
        for file, name in found
        for layer, used in source.layers_reached(file, name).items()
        if layer not in kernels.layers_in_key(file)
    ]
    assert not missing, "Add these layers to _ALSO_CALLED in jit/kernels.py:\n" + "\n".join(missing)


def test_each_layer_in_a_key_is_a_folder():
    """The hash of anything else would be that of no source at all."""
    layers = {layer for file, _ in Source(PACKAGE).kernels() for layer in kernels.layers_in_key(file)}
    assert [layer for layer in layers if not (PACKAGE / layer).is_dir()] == []


@pytest.mark.parametrize(
    ("middle", "reaches_bottom"),
    [
        ("@inline\ndef used(): return LIMIT", True),
        ("used = 2 * LIMIT", True),
        ("used = limits.LIMIT", True),
        ("@struct\nclass used:\n def limit(self): return LIMIT", True),
        ("class used(View):\n def limit(self): return LIMIT", True),
        ("class used(NamedTuple):\n limit: int = LIMIT", True),
        ("class used(NamedTuple):\n def only_for_python(self): return LIMIT", False),
        ("used = 2\nunused = LIMIT", False),
    ],
)
def test_a_use_is_followed_through_another_layer(tmp_path, middle, reaches_bottom):
    files = {
        "top/loop.py": "from cellcache.middle.parts import used\n@bare_kernel\ndef loop(): return used",
        "middle/parts.py": f"from cellcache.bottom.limits import LIMIT\nfrom cellcache.bottom import limits\n{middle}",
        "bottom/limits.py": "LIMIT = 1",
    }
    for name, text in files.items():
        (tmp_path / name).parent.mkdir()
        (tmp_path / name).write_text(text)
    source = Source(tmp_path)
    ((file, name),) = source.kernels()
    assert ("bottom" in source.layers_reached(file, name)) == reaches_bottom
