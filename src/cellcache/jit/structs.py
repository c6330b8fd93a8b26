"""Immutable classes that exist only inside kernels, where they cost no more than their fields would as variables.

    @struct
    class Stack:
        words: IntPointer
        height: int

        def top(self) -> int:
            return self.words[self.height - 1]

A field is a `bool`, an `int`, a `float`, a pointer, a view or another struct. It is never an array, because counting an
array's references costs more than a cache operation. Methods and properties are compiled as `@inline` helpers are.
"""

import inspect
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Protocol, TypeVar, dataclass_transform

from numba import extending, types

from cellcache.jit.kernels import INLINE
from cellcache.jit.numba_internals import build_struct

_Class = TypeVar("_Class")


class IntPointer(Protocol):
    """The address of 64-bit integers. Nothing checks an index."""

    def __getitem__(self, index: int) -> int: ...
    def __setitem__(self, index: int, value: int) -> None: ...


class FloatPointer(Protocol):
    """The address of 64-bit floats. Nothing checks an index."""

    def __getitem__(self, index: int) -> float: ...
    def __setitem__(self, index: int, value: float) -> None: ...


# Numba's type for each annotation that a field may have. Each struct and view adds its own.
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
    members = [(_member_name(field), numba_type_of(annotation)) for field, annotation in annotations.items()]
    cls = dataclass(frozen=True)(cls)
    numba_type = new_numba_type(cls)
    type_class = type(numba_type)

    def lay_out(models: Any, kind: Any) -> Any:
        return extending.models.StructModel(models, kind, members)

    extending.register_model(type_class)(lay_out)
    _add_constructor(cls, numba_type, members)
    for field in annotations:
        extending.make_attribute_wrapper(type_class, _member_name(field), field)
    overload_members(cls, type_class)
    return cls


def struct_members(name: str) -> list[str]:
    """The public fields and methods of the struct with this name."""
    members: list[str] = []
    for cls in _NUMBA_TYPES:
        if cls.__name__ == name and hasattr(cls, "__dataclass_fields__"):
            members += [*cls.__dataclass_fields__, *vars(cls)]
    return [member for member in members if not member.startswith("_")]


def _member_name(field: str) -> str:
    """A field's name in Numba's layout, which refuses one that starts with an underscore."""
    return field.lstrip("_")


def _add_constructor(cls: type, numba_type: Any, members: list[tuple[str, Any]]) -> None:
    """Let kernels call the class, with a value for each field. Each value is converted to its field's type."""

    def construct(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        values = {}
        for (name, member_type), argument, given_type in zip(members, arguments, signature.args, strict=True):
            values[name] = context.cast(builder, argument, given_type, member_type)
        return build_struct(context, builder, numba_type, values)

    result_type = _always(numba_type, parameters_of=cls)
    extending.type_callable(cls)(lambda _typing: result_type)
    extending.lower_builtin(cls, types.VarArg(types.Any))(construct)


def _always(result: object, parameters_of: Callable[..., Any]) -> Callable[..., Any]:
    """A function that always returns `result`. It claims another's parameters, since Numba checks calls by those."""

    def answer(*_args: Any, **_kwargs: Any) -> Any:
        return result

    vars(answer)["__signature__"] = inspect.signature(parameters_of)
    return answer


# Views use the rest too.


def new_numba_type(cls: type) -> Any:
    """Make the type by which Numba knows instances of this class. Numba's registries take that type's own class."""
    name = f"{cls.__module__}.{cls.__name__}".replace(".", "_")
    type_class = type(name, (types.Type,), {"__module__": __name__})
    globals()[name] = type_class  # Numba's disk cache pickles types, and pickle looks a class up by its name.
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


def _overload(register: Any, type_class: type, name: str, implementation: Any) -> None:
    """Numba asks a function which implementation suits the arguments' types. Here one suits them all."""
    choose = _always(implementation, parameters_of=implementation)
    register(type_class, name, jit_options=INLINE, strict=False)(choose)
