"""Says which of the private names in `jit/numba_internals.py` a new Numba has changed, and what depends on it.

The first tests import nothing of that file, so that they still run when it cannot be imported.
"""

import ast
import inspect
import pkgutil
import re
from pathlib import Path

import numba
import numpy as np
import pytest

PACKAGE = Path(__file__).parents[2] / "src/cellcache"
INTERNALS = PACKAGE / "jit/numba_internals.py"

# What is reached through a module of `numba.core`, and what it is needed for.
IN_MODULES = {
    "errors:NumbaError": "explaining a policy that does not compile",
    "errors:UnsupportedBytecodeError": "explaining a policy that does not compile",
    "caching:FunctionCache": "the disk cache",
    "caching:FunctionCache.load_overload": "doing without damaged files, and saying what is being compiled",
    "caching:FunctionCache.save_overload": "doing without files that cannot be written",
    "caching:FunctionCache.flush": "replacing damaged files",
    "codegen:JITCodeLibrary": "every kind of kernel and helper but the plain kernel",
    "codegen:JITCodeLibrary._optimize_functions": "quick compiling",
    "codegen:JITCodeLibrary._optimize_final_module": "quick compiling",
    "codegen:JITCodeLibrary._finalize_final_module": "quick compiling of helpers",
    "codegen:JITCodeLibrary.codegen": "helpers that have no machine code of their own",
    "codegen:JITCodeLibrary.add_ir_module": "@out_of_line",
    "codegen:JITCodeLibrary.enable_object_caching": "the disk cache of bare kernels",
    "codegen:JITCPUCodegen.set_env": "helpers that have no machine code of their own",
    "codegen:JITCPUCodegen._module_pass_manager": "quick compiling",
    "compiler:Compiler": "compiling into our own libraries",
    "compiler:Compiler.compile_extra": "compiling into our own libraries",
    "cpu:CPUTargetOptions._nrt": "bare kernels",
    "config:BOUNDSCHECK": "the bounds checks of `make fuzz`",
    "cgutils:do_boundscheck": "the bounds checks of `make fuzz`",
    "cgutils:alloca_once": "local_word",
    "cgutils:get_or_insert_function": "prefetch",
    "cgutils:create_struct_proxy": "@struct",
    "cgutils:ValueStructProxy._getvalue": "@struct",
    "typing.templates:AttributeTemplate": "the fields of views",
    "typing.templates:AttributeTemplate.generic_resolve": "the fields of views",
}

# What only an instance has. Each path starts at a compiled function, or at its library.
ON_INSTANCES = {
    "dispatcher._can_compile": "keeping the signature of a user's own compiled helper",
    "dispatcher._cache": "the disk cache",
    "dispatcher._cache._cache_file._index_path": "telling whether a kernel has been compiled before",
    "library._codegen._data_layout": "quick compiling",
    "library._final_module": "quick compiling",
    "library._finalized": "quick compiling of helpers",
}


def broken(name, purpose):
    return f"Numba {numba.__version__} has changed {name}, which jit/numba_internals.py needs for {purpose}."


def plus_one(number):
    return number + 1


@pytest.fixture(scope="module")
def instances():
    compiled = numba.njit("int64(int64)")(plus_one)
    (result,) = compiled.overloads.values()
    return {"dispatcher": numba.njit(cache=True)(plus_one), "library": result.library}


@pytest.mark.parametrize("name", IN_MODULES)
def test_numba_still_has_a_name_in_a_module(name):
    try:
        pkgutil.resolve_name(f"numba.core.{name}")
    except (ImportError, AttributeError):
        pytest.fail(broken(f"numba.core.{name}", IN_MODULES[name]), pytrace=False)


@pytest.mark.parametrize("path", ON_INSTANCES)
def test_numba_still_has_a_member_of_an_instance(path, instances):
    start, *members = path.split(".")
    value = instances[start]
    for member in members:
        assert hasattr(value, member), broken(path, ON_INSTANCES[path])
        value = getattr(value, member)


@pytest.mark.skipif(numba.version_info.short < (0, 62), reason="bare kernels take Numba's usual passes before 0.62")
def test_numba_still_gives_its_passes_with_their_builder(instances):
    """If it did not, all would still work, and only compile more slowly. So nothing else would notice."""
    try:
        passes, _builder = instances["library"]._codegen._module_pass_manager(loop_vectorize=False)
        inspect.signature(passes.run).bind("module", "builder")
    except (AttributeError, TypeError, ValueError):
        pytest.fail(broken("what _module_pass_manager takes or returns", "quick compiling"), pytrace=False)


def test_the_lists_above_have_every_private_name_that_is_used():
    source = INTERNALS.read_text()
    listed = set(re.findall(r"\w+", " ".join([*IN_MODULES, *ON_INSTANCES])))
    modules = {"caching", "cgutils", "codegen", "compiler", "config", "errors", "templates"}
    used = set(re.findall(r'"(_[a-z]\w*)"', source))
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.ImportFrom) and node.module.startswith("numba.core"):
            assert {alias.name for alias in node.names} <= modules
        if isinstance(node, ast.Attribute):
            if re.match("_[a-z]", node.attr) or getattr(node.value, "id", None) in modules:
                used.add(node.attr)
        elif isinstance(node, ast.ClassDef):
            used |= set(re.findall(r"^    def (_[a-z]\w*)", ast.unparse(node), re.MULTILINE))
    assert used - listed == {"_engine"}  # That one is our own.


def test_no_other_file_imports_from_numba_core():
    importing = [path for path in PACKAGE.rglob("*.py") if re.search(r"(from|import) numba\.core", path.read_text())]
    assert importing == [INTERNALS]


class TestEffects:
    """A name can stay while Numba stops using it."""

    def test_a_bare_kernel_cannot_allocate(self):
        from cellcache.jit.numba_internals import BARE_OPTIONS, COMPILE_ERRORS

        with pytest.raises((*COMPILE_ERRORS, RuntimeError), match="NRT"):
            numba.njit(**BARE_OPTIONS)(lambda count: np.empty(count))(1)

    @pytest.mark.parametrize(("kind", "is_called"), [("inline", False), ("out_of_line", True)])
    def test_a_helper_is_copied_or_called_as_its_kind_says(self, kind, is_called):
        from cellcache.jit import kernels, numba_internals

        @getattr(kernels, kind)
        def tripled(number):
            return 3 * number

        caller = numba.njit(**numba_internals.SCALAR_OPTIONS)(lambda number: tripled(number) + 1)
        assert caller(2) == 7
        (code,) = caller.inspect_llvm().values()
        assert bool(re.search(r"call .*tripled", code)) == is_called, broken("its libraries", f"@{kind}")

    def test_a_kernel_is_stored_and_loaded(self, tmp_path, monkeypatch):
        from cellcache.jit import numba_internals

        monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path))
        for is_first in (True, False):
            dispatcher = numba.njit(**numba_internals.BARE_OPTIONS)(plus_one)
            numba_internals.keep_on_disk(dispatcher, None)
            assert numba_internals.has_empty_disk_cache(dispatcher) == is_first, broken("its cache", "storing code")
            assert dispatcher(1) == 2
            assert bool(dispatcher.stats.cache_hits) != is_first, broken("its cache", "loading code")

    def test_fixed_signatures_are_told(self):
        from cellcache.jit.numba_internals import has_fixed_signatures

        functions = [plus_one, numba.njit(plus_one), numba.njit("int64(int64)")(plus_one)]
        assert [has_fixed_signatures(function) for function in functions] == [False, False, True]
