"""Compiled functions. A `kernel` is called from Python; the other kinds only from kernels.

Compiled code avoids `:=` in conditions, which Numba cannot type.
"""

import hashlib
import inspect
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from types import FunctionType
from typing import Any, TypeVar, cast

import numba
from numba import extending

from cellcache.jit import pipelines
from cellcache.jit.disk_cache import DiskCache

_Function = TypeVar("_Function", bound=Callable[..., Any])

_PACKAGE = Path(__file__).parents[1]
_CALLED_FROM_ANYWHERE = ("jit", "model", "state")
# The other layers whose compiled code or constants a layer's kernels use.
_ALSO_CALLED = {"delays": ("metrics",), "results": ("metrics",), "readers": ("files",)}
_OPTIONS: dict[str, Any] = {"error_model": "numpy", "no_cfunc_wrapper": True}
INLINE = _OPTIONS | {"forceinline": True, "pipeline_class": pipelines.HELPER}
USERS_INLINE = _OPTIONS | {"forceinline": True, "boundscheck": True}


@cache
def _folder_hash(folder: Path) -> str:
    return hashlib.sha256(b"".join(path.read_bytes() for path in sorted(folder.rglob("*.py")))).hexdigest()


def _folders_called_by(function: Callable[..., Any]) -> list[Path]:
    """The folders whose code can end up in this kernel."""
    own = Path(inspect.getfile(function)).parent
    if not own.is_relative_to(_PACKAGE):
        return [_PACKAGE / name for name in _CALLED_FROM_ANYWHERE]
    layer = own.relative_to(_PACKAGE).parts[0]
    return [_PACKAGE / name for name in (layer, *_ALSO_CALLED.get(layer, ()), *_CALLED_FROM_ANYWHERE)]


def _rename(function: Callable[..., Any], key: str) -> None:
    function.__qualname__ += "_" + hashlib.sha256(key.encode()).hexdigest()[:12]


def specialise(function: _Function, key: str, **bindings: object) -> _Function:
    """A copy of `function` with some globals replaced, under a name that depends on `key`."""
    copy = FunctionType(function.__code__, function.__globals__ | bindings, argdefs=function.__defaults__)
    _rename(copy, key)
    return cast(_Function, copy)


def kernel(function: _Function, subject: str | None = None, **options: object) -> _Function:
    """Compile on first use, and keep the result on disk. The user may be told that `subject` is being compiled.

    Numba's cache notices edits only to the kernel's own file. So the kernel's name, which names the cache
    file, carries a hash of the other sources that it can call: its own layer, and those that hold shared inline code.
    """
    _rename(function, "".join(map(_folder_hash, _folders_called_by(function))))
    dispatcher: Any = numba.njit(nogil=True, **_OPTIONS, **options)(function)
    with suppress(RuntimeError):  # No folder is writable, so every process compiles.
        dispatcher._cache = DiskCache(function)
        dispatcher._cache.subject = subject
    return cast(_Function, dispatcher)


def bare_kernel(function: _Function) -> _Function:
    """A kernel that allocates nothing, and so need not count references to the arrays that it passes on."""
    return kernel(function, _nrt=False, pipeline_class=pipelines.BARE)


def scalar_kernel(function: _Function, subject: str | None = None) -> _Function:
    """A bare kernel whose inner loops are too short to gain from vector instructions, which are slow to compile."""
    return kernel(function, subject, _nrt=False, pipeline_class=pipelines.SCALAR)


def awaits_storing(function: Callable[..., Any]) -> bool:
    """Whether a kernel has a place on disk, with no code in it yet."""
    return bool(getattr(cast(Any, function)._cache, "is_empty", False))


def compiled_for(function: _Function, *arguments: object) -> _Function:
    """A kernel for arguments of just these types. Telling a named tuple's type at each call takes microseconds."""
    return cast(_Function, cast(Any, function).compile(tuple(map(numba.typeof, arguments))))


def inline(function: _Function) -> _Function:
    """Let kernels call `function`, at no cost for the call."""
    return cast(_Function, extending.register_jitable(**INLINE)(function))


def rare(function: _Function) -> _Function:
    """Let kernels call `function`, which is too long or too seldom run to copy into each caller."""
    return cast(_Function, extending.register_jitable(**_OPTIONS, pipeline_class=pipelines.HELPER)(function))


def out_of_line(function: _Function) -> _Function:
    """As `rare`, but LLVM may not copy it either. That shortens the compiling of each policy that calls it."""
    return cast(_Function, extending.register_jitable(**_OPTIONS, pipeline_class=pipelines.OUT_OF_LINE)(function))
