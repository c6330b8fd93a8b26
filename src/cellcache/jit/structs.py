"""Classes that exist only inside kernels.

They hold pointers, not arrays, because counting an array's references costs more than a cache operation.
"""

import inspect
from dataclasses import dataclass
from typing import Any, Protocol, TypeVar, dataclass_transform

from numba import extending, types
from numba.core import cgutils

from cellcache.jit.kernels import INLINE

_Class = TypeVar("_Class")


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


@dataclass_transform(frozen_default=True)
def struct(cls: type[_Class]) -> type[_Class]:
    """Let kernels build this immutable class and use its fields, properties and methods."""
    annotations = inspect.get_annotations(cls)
    # Numba refuses a member whose name starts with an underscore.
    fields = [(name.lstrip("_"), _NUMBA_TYPES[kind]) for name, kind in annotations.items()]
    numba_type = new_numba_type(cls)
    type_class = type(numba_type)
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
    overload_members(cls, type_class)
    return cls


def new_numba_type(cls: type) -> Any:
    """Make the type by which Numba knows instances of this class."""
    name = f"{cls.__module__}.{cls.__name__}".replace(".", "_")
    type_class = type(name, (types.Type,), {"__module__": __name__})
    globals()[name] = type_class  # Numba's cache pickles types by name.
    _NUMBA_TYPES[cls] = type_class(cls.__name__)
    return _NUMBA_TYPES[cls]


def numba_type_of(annotation: type) -> Any:
    return _NUMBA_TYPES[annotation]


def overload_members(cls: type, type_class: type) -> None:
    """Let kernels use the class's own properties and methods."""
    for name, member in vars(cls).items():
        if isinstance(member, property):
            _overload(extending.overload_attribute, type_class, name, member.fget)
        elif inspect.isfunction(member) and not name.startswith("__"):
            _overload(extending.overload_method, type_class, name, member)


def struct_members(name: str) -> list[str]:
    """The public fields and methods of the struct with this name."""
    classes = [cls for cls in _NUMBA_TYPES if cls.__name__ == name and hasattr(cls, "__dataclass_fields__")]
    return [member for cls in classes for member in (*cls.__dataclass_fields__, *vars(cls)) if member[0] != "_"]


def _overload(register: Any, type_class: type, name: str, implementation: Any) -> None:
    def choose(*_args: Any, **_kwargs: Any) -> Any:
        return implementation

    vars(choose)["__signature__"] = inspect.signature(implementation)
    register(type_class, name, jit_options=INLINE, strict=False)(choose)
