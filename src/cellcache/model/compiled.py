"""How this project uses Numba.

A `kernel` is called from Python. An `inline` function or a `struct` exists only inside kernels. Structs hold
pointers, not arrays, because counting an array's references costs more than a cache operation. Compiled code
avoids `:=` in conditions, which Numba cannot type.
"""

import hashlib
import inspect
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from types import FunctionType
from typing import Any, Protocol, TypeVar, cast, dataclass_transform

import numba
import numpy as np
from numba import extending, types
from numba.core import cgutils
from numpy.typing import NDArray

Ints = NDArray[np.int64]
Floats = NDArray[np.float64]
Bytes = NDArray[np.uint8]
Flags = NDArray[np.bool_]

_Function = TypeVar("_Function", bound=Callable[..., Any])
_Class = TypeVar("_Class")

_MODEL = Path(__file__).parent
_INLINE = {"forceinline": True, "error_model": "numpy"}

# Freeing one large block makes glibc keep freed memory up to that size. Otherwise it maps each batch's arrays
# afresh, and the page faults cost a third of the time.
np.empty(30 << 20, np.uint8)


class IntPointer(Protocol):
    """The address of 64-bit integers. Nothing checks an index."""

    def __getitem__(self, index: int) -> int: ...
    def __setitem__(self, index: int, value: int) -> None: ...


class FloatPointer(Protocol):
    """The address of 64-bit floats. Nothing checks an index."""

    def __getitem__(self, index: int) -> float: ...
    def __setitem__(self, index: int, value: float) -> None: ...


_NUMBA_TYPES: dict[Any, Any] = {
    bool: types.boolean,
    int: types.int64,
    float: types.float64,
    IntPointer: types.CPointer(types.int64),
    FloatPointer: types.CPointer(types.float64),
}


@cache
def _folder_hash(folder: Path) -> str:
    return hashlib.sha256(b"".join(path.read_bytes() for path in sorted(folder.glob("*.py")))).hexdigest()


def _rename(function: Callable[..., Any], key: str) -> None:
    function.__qualname__ += "_" + hashlib.sha256(key.encode()).hexdigest()[:12]


def specialise(function: _Function, key: str, **bindings: object) -> _Function:
    """A copy of `function` with some globals replaced, under a name that depends on `key`."""
    copy = FunctionType(function.__code__, function.__globals__ | bindings, argdefs=function.__defaults__)
    _rename(copy, key)
    return cast(_Function, copy)


def kernel(function: _Function, *, allocates: bool = True) -> _Function:
    """Compile on first use, and keep the result on disk.

    Numba's cache notices edits only to the kernel's own file. So the kernel's name, which names the cache
    file, carries a hash of the other sources that it can call: its own folder and the model.
    """
    _rename(function, _folder_hash(Path(inspect.getfile(function)).parent) + _folder_hash(_MODEL))
    dispatcher = numba.njit(nogil=True, error_model="numpy", _nrt=allocates)(function)
    with suppress(RuntimeError):  # No folder is writable, so every process compiles.
        dispatcher.enable_caching()
    return cast(_Function, dispatcher)


def bare_kernel(function: _Function) -> _Function:
    """A kernel that allocates nothing, and so need not count references to the arrays that it passes on."""
    return kernel(function, allocates=False)


def inline(function: _Function) -> _Function:
    """Let kernels call `function`, at no cost for the call."""
    return cast(_Function, extending.register_jitable(**_INLINE)(function))


def rare(function: _Function) -> _Function:
    """Let kernels call `function`, which is too long or too seldom run to copy into each caller."""
    return cast(_Function, extending.register_jitable(error_model="numpy")(function))


@dataclass_transform(frozen_default=True)
def struct(cls: type[_Class]) -> type[_Class]:
    """Let kernels build this immutable class and use its fields, properties and methods."""
    annotations = inspect.get_annotations(cls)
    # Numba refuses a member whose name starts with an underscore.
    fields = [(name.lstrip("_"), _NUMBA_TYPES[kind]) for name, kind in annotations.items()]
    type_class = type(f"{cls.__name__}Type", (types.Type,), {"__module__": __name__})
    globals()[type_class.__name__] = type_class  # Numba's cache pickles types by name.
    numba_type = _NUMBA_TYPES[cls] = type_class(cls.__name__)
    extending.register_model(type_class)(lambda dmm, kind: extending.models.StructModel(dmm, kind, fields))

    def construct(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        instance = cgutils.create_struct_proxy(numba_type)(context, builder)
        for (name, kind), value, given in zip(fields, values, signature.args, strict=True):
            setattr(instance, name, context.cast(builder, value, given, kind))
        return instance._getvalue()

    def result_type(*_: Any) -> Any:
        return numba_type

    cls = dataclass(frozen=True)(cls)
    vars(result_type)["__signature__"] = inspect.signature(cls)
    extending.type_callable(cls)(lambda _: result_type)
    extending.lower_builtin(cls, types.VarArg(types.Any))(construct)
    for name in annotations:
        extending.make_attribute_wrapper(type_class, name.lstrip("_"), name)
    for name, member in vars(cls).items():
        if isinstance(member, property):
            _overload(extending.overload_attribute, type_class, name, member.fget)
        elif inspect.isfunction(member) and not name.startswith("__"):
            _overload(extending.overload_method, type_class, name, member)
    return cls


def struct_members(name: str) -> list[str]:
    """The public fields and methods of the struct with this name."""
    classes = [cls for cls in _NUMBA_TYPES if cls.__name__ == name and hasattr(cls, "__dataclass_fields__")]
    return [member for cls in classes for member in (*cls.__dataclass_fields__, *vars(cls)) if member[0] != "_"]


def _overload(register: Any, type_class: type, name: str, implementation: Any) -> None:
    def choose(*_args: Any, **_kwargs: Any) -> Any:
        return implementation

    vars(choose)["__signature__"] = inspect.signature(implementation)
    register(type_class, name, jit_options=_INLINE, strict=False)(choose)
