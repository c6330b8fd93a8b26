"""Every use of Numba's private names: its members that start with an underscore, and all of `numba.core`.

Any release of Numba may change these. `tests/jit/test_numba_internals.py` lists them, and says which one is gone and
what depends on it. They serve four purposes, in this order below: telling what Numba made of a user's function, a disk
cache that does no harm, quicker compiling, and the pieces of generated code that `numba.extending` lacks.
"""

from collections.abc import Callable, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

from numba import extending
from numba.core import caching, cgutils, codegen, compiler, config, errors
from numba.core.typing import templates

from cellcache.jit.notices import notices

# What Numba made of a user's function.

# What Numba raises for code that it cannot compile. The second is no subclass of the first.
COMPILE_ERRORS: tuple[type[Exception], ...] = (errors.NumbaError, errors.UnsupportedBytecodeError, NotImplementedError)


def has_fixed_signatures(function: object) -> bool:
    """Whether a function was given its types in advance, as by `njit("int64(int64)")`, and compiles for no others."""
    return not getattr(function, "_can_compile", True)


# The disk cache.


class _DiskCache(caching.FunctionCache):  # type: ignore[misc]
    """Numba's store of one kernel's code, made harmless: whatever is wrong with its files, the kernel compiles anew."""

    subject: str | None = None  # What to tell the user is being compiled.

    @property
    def is_empty(self) -> bool:
        return not Path(self._cache_file._index_path).exists()

    def load_overload(self, *key: Any) -> Any:
        """Returns the stored code, or None, upon which Numba compiles the kernel."""
        try:
            loaded = super().load_overload(*key)
        except Exception:  # A damaged pickle can raise nearly anything.
            loaded = None
            with suppress(OSError):
                self.flush()  # Empty the index, so that the new code can be stored.
        if loaded is None:
            notices.compiling(self.subject)
        return loaded

    def save_overload(self, *entry: Any) -> None:
        with suppress(Exception):
            super().save_overload(*entry)


def keep_on_disk(dispatcher: Any, subject: str | None) -> None:
    """Give a disk cache to what `numba.njit` returned. If no folder is writable it gets none, and always compiles."""
    with suppress(RuntimeError):
        dispatcher._cache = _DiskCache(dispatcher.py_func)
        dispatcher._cache.subject = subject


def has_empty_disk_cache(dispatcher: Any) -> bool:
    return isinstance(dispatcher._cache, _DiskCache) and dispatcher._cache.is_empty


# Quicker compiling.
#
# Numba puts each function's LLVM code into a *library*, which optimises it and turns it into machine code. Left alone,
# it does all that for each helper, and then again within each of the helper's callers. The libraries below leave out
# the needless steps by overriding them. If a release renames such a step, the step merely runs as usual.


class _BareLibrary(codegen.JITCodeLibrary):  # type: ignore[misc]
    """A library that runs only the last of Numba's three sets of optimising passes.

    The first two serve to prune the counting of references, and a bare kernel counts none.
    """

    vectorises = True

    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = self._codegen._data_layout

    def _optimize_final_module(self) -> None:
        try:
            passes, builder = self._codegen._module_pass_manager(loop_vectorize=self.vectorises)
        except (AttributeError, TypeError, ValueError):  # Before Numba 0.62, that method returns no such pair.
            super()._optimize_final_module()
        else:
            passes.run(self._final_module, builder)


class _ScalarLibrary(_BareLibrary):
    """A bare library that does not try to use vector instructions for loops."""

    vectorises = False


class _NoMachineCode:
    """A stand-in for Numba's JIT engine, which never sees a helper on its own."""

    def __init__(self, engine: Any) -> None:
        self._engine = engine

    def __getattr__(self, name: str) -> Any:
        return getattr(self._engine, name)

    def set_env(self, *_: Any) -> None:
        """Do nothing. Only code that handles Python objects reads its environment, and our helpers handle none."""


class _HelperLibrary(_BareLibrary):
    """A library that neither optimises its code nor makes machine code. Each kernel that links it in does both."""

    @property
    def codegen(self) -> Any:
        return _NoMachineCode(self._codegen)

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True


class _OutOfLineLibrary(_HelperLibrary):
    """A helper's library whose functions LLVM may not copy into their callers."""

    def add_ir_module(self, module: Any) -> None:
        for function in module.functions:
            is_defined_here = bool(function.blocks)
            if is_defined_here and "alwaysinline" not in function.attributes:
                function.attributes.add("noinline")
        super().add_ir_module(module)


def _pipeline_with(library: type[_BareLibrary]) -> type:
    class Pipeline(compiler.Compiler):  # type: ignore[misc]
        """Numba's usual compiler, which writes into one of the libraries above."""

        def compile_extra(self, function: Any) -> Any:
            self.state.library = library(self.state.targetctx.codegen(), function.__qualname__)
            self.state.library.enable_object_caching()
            return super().compile_extra(function)

    return Pipeline


# Options for `numba.njit` and `register_jitable`. `_nrt` is Numba's runtime, which allocates and counts references.
BARE_OPTIONS: dict[str, Any] = {"_nrt": False, "pipeline_class": _pipeline_with(_BareLibrary)}
SCALAR_OPTIONS: dict[str, Any] = {"_nrt": False, "pipeline_class": _pipeline_with(_ScalarLibrary)}
HELPER_OPTIONS: dict[str, Any] = {"pipeline_class": _pipeline_with(_HelperLibrary)}
OUT_OF_LINE_OPTIONS: dict[str, Any] = {"pipeline_class": _pipeline_with(_OutOfLineLibrary)}


# Pieces of generated code. `instructions.py` says what a context and a builder are.

# Takes a builder and an LLVM type, and returns the address of a new variable of the function that is being built.
new_local_variable: Callable[[Any, Any], Any] = cgutils.alloca_once

# Takes an LLVM module, a function's type and its name, and returns the function, which it declares if need be.
declare_function: Callable[[Any, Any, str], Any] = cgutils.get_or_insert_function


def checks_bounds() -> bool:
    """Whether NUMBA_BOUNDSCHECK is set, so that Numba checks every index into an array."""
    return bool(config.BOUNDSCHECK)


def check_bounds(context: Any, builder: Any, index: Any, length: Any) -> None:
    """Generate code that raises IndexError unless the index lies within the length."""
    cgutils.do_boundscheck(context, builder, index, length)


def build_struct(context: Any, builder: Any, numba_type: Any, members: Mapping[str, Any]) -> Any:
    """Generate code that puts a struct together from its members' values, and return the struct's value."""
    instance = cgutils.create_struct_proxy(numba_type)(context, builder)
    for name, value in members.items():
        setattr(instance, name, value)
    return instance._getvalue()


def declare_attributes(type_class: type, attribute_types: Mapping[str, Any]) -> None:
    """Tell Numba the types of some attributes. Unlike those of `overload_attribute`, these can be assigned too."""

    class Attributes(templates.AttributeTemplate):  # type: ignore[misc]
        """Numba asks this for the type of any attribute of the `key`."""

        key = type_class

        def generic_resolve(self, _instance: Any, name: str) -> Any:
            return attribute_types.get(name)

    extending.infer_getattr(Attributes)
