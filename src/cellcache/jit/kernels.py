"""The decorators for kernels and helpers, and the keys of the disk cache. `__init__.py` says when to use which."""

import hashlib
import inspect
from collections.abc import Callable
from functools import cache
from pathlib import Path
from types import FunctionType
from typing import Any, TypeVar, cast

import numba
from numba import extending

from cellcache.jit import numba_internals

_Function = TypeVar("_Function", bound=Callable[..., Any])

_PACKAGE = Path(__file__).parents[1]
# A layer is a folder directly in the package. Any kernel may use its own layer, and these.
_CALLED_FROM_ANYWHERE = ("jit", "model", "state")
# The other layers whose helpers, records or constants a layer's kernels use.
_ALSO_CALLED = {
    "agents": ("policies",),
    "delays": ("metrics", "policies"),
    "readers": ("files",),
    "results": ("metrics",),
}

_COMMON_OPTIONS: dict[str, Any] = {
    "error_model": "numpy",  # A division by zero raises nothing, so no division needs a test.
    "no_cfunc_wrapper": True,  # Nothing calls this code from C.
}
INLINE = _COMMON_OPTIONS | numba_internals.HELPER_OPTIONS | {"forceinline": True}
# The functions of a user's policy go through Numba's usual steps, and have their indices checked.
USERS_INLINE = _COMMON_OPTIONS | {"forceinline": True, "boundscheck": True}


def kernel(function: _Function, subject: str | None = None, **options: object) -> _Function:
    """Compile on first use, and keep the result on disk. The user may be told that `subject` is being compiled.

    Numba's cache notices edits only to the kernel's own file. So the kernel's name, which names the cache's file, gets
    a hash of all the source that can end up in the kernel.
    """
    hashes = [_layer_hash(layer) for layer in layers_in_key(Path(inspect.getfile(function)))]
    _add_hash_to_name(function, "".join(hashes))
    dispatcher = numba.njit(nogil=True, **_COMMON_OPTIONS, **options)(function)
    numba_internals.keep_on_disk(dispatcher, subject)
    return cast(_Function, dispatcher)


def bare_kernel(function: _Function) -> _Function:
    """A kernel that allocates nothing, and so need not count references to the arrays that it passes on."""
    return kernel(function, **numba_internals.BARE_OPTIONS)


def scalar_kernel(function: _Function, subject: str | None = None) -> _Function:
    """A bare kernel whose inner loops are too short to gain from vector instructions, which are slow to compile."""
    return kernel(function, subject, **numba_internals.SCALAR_OPTIONS)


def inline(function: _Function) -> _Function:
    """Let kernels call `function`, at no cost for the call."""
    return _helper(function, INLINE)


def maybe_inline(function: _Function) -> _Function:
    """Let kernels call `function`, and leave it to LLVM whether each caller gets a copy of it."""
    return _helper(function, _COMMON_OPTIONS | numba_internals.HELPER_OPTIONS)


def out_of_line(function: _Function) -> _Function:
    """Let kernels call `function`, and forbid LLVM to copy it. That shortens the compiling of each calling policy."""
    return _helper(function, _COMMON_OPTIONS | numba_internals.OUT_OF_LINE_OPTIONS)


def _helper(function: _Function, options: dict[str, Any]) -> _Function:
    return cast(_Function, extending.register_jitable(**options)(function))


def specialise(function: _Function, key: str, **bindings: object) -> _Function:
    """Returns a copy of `function` in which some globals have other values, which Numba will take as constants.

    Copies with the same `key` share their code on disk, so the key must differ whenever the bindings do.
    """
    copy = FunctionType(function.__code__, function.__globals__ | bindings, argdefs=function.__defaults__)
    _add_hash_to_name(copy, key)
    return cast(_Function, copy)


def compiled_for(function: _Function, *arguments: object) -> _Function:
    """Compile a kernel now, for the types of these arguments, and return an entry point that does not check types.

    That saves the microseconds that it takes at each call to tell a named tuple's type.
    """
    signature = tuple(numba.typeof(argument) for argument in arguments)
    return cast(_Function, cast(Any, function).compile(signature))


def awaits_storing(function: Callable[..., Any]) -> bool:
    """Whether a kernel can keep its code on disk, and has none there yet."""
    return numba_internals.has_empty_disk_cache(function)


def layers_in_key(source_file: Path) -> tuple[str, ...]:
    """The layers in which an edit makes this file's kernels compile again."""
    if not source_file.is_relative_to(_PACKAGE):
        return _CALLED_FROM_ANYWHERE
    own = source_file.relative_to(_PACKAGE).parts[0]
    return (own, *_ALSO_CALLED.get(own, ()), *_CALLED_FROM_ANYWHERE)


@cache
def _layer_hash(layer: str) -> str:
    sources = sorted((_PACKAGE / layer).rglob("*.py"))
    return hashlib.sha256(b"".join(path.read_bytes() for path in sources)).hexdigest()


def _add_hash_to_name(function: Callable[..., Any], key: str) -> None:
    function.__qualname__ += "_" + hashlib.sha256(key.encode()).hexdigest()[:12]
