"""Records that lie in an array of 64-bit words, whose fields kernels read and assign by name.

A view's class is its memory layout: the fields take one word each, in order, after those of its base class.

    class Account(View):
        owner: int
        balance: float

    account = Account(words, 6)  # `owner` is words[6], and `balance` is words[7], read as a float.
    account.balance += 1.5

A last field that is a pointer takes no word: it is the address of whatever follows the record. Outside kernels,
`Account.dtype` lets NumPy read the same words by name.
"""

import inspect
from collections.abc import Mapping
from typing import Any, ClassVar

import numpy as np
from numba import extending, types

from cellcache.jit.numba_internals import declare_attributes
from cellcache.jit.structs import FloatPointer, IntPointer, new_numba_type, numba_type_of, overload_members


class View:
    """The base class of all views. An instance is only an address, and exists only inside kernels."""

    fields: ClassVar[dict[str, type]] = {}
    words: ClassVar[int]  # The record's length, in words.
    dtype: ClassVar[np.dtype[np.void]]

    def __init__(self, words: IntPointer, offset: int) -> None:
        raise TypeError("a view can be made only inside a kernel")

    def __init_subclass__(cls, fields: Mapping[str, type] | None = None) -> None:
        """The fields are the class's annotations, unless `fields` gives them."""
        cls.fields = cls.fields | dict(fields or inspect.get_annotations(cls))
        numbers = [(name, kind) for name, kind in cls.fields.items() if kind not in (IntPointer, FloatPointer)]
        cls.words = len(numbers)
        cls.dtype = np.dtype(numbers)
        _teach_numba(cls)


def _teach_numba(cls: type[View]) -> None:
    """Let kernels make this view and use its members. `instructions.py` says what a context and a builder are."""
    numba_type = new_numba_type(cls)
    type_class = type(numba_type)
    field_types = {name: numba_type_of(kind) for name, kind in cls.fields.items()}

    def as_an_address(models: Any, kind: Any) -> Any:
        address_type = models.lookup(numba_type_of(IntPointer)).get_value_type()
        return extending.models.PrimitiveModel(models, kind, address_type)

    def type_constructor(_context: Any) -> Any:
        return lambda words, offset: numba_type

    def construct(_context: Any, builder: Any, _signature: Any, values: Any) -> Any:
        words, offset = values
        return builder.gep(words, [offset])

    extending.register_model(type_class)(as_an_address)
    extending.type_callable(cls)(type_constructor)
    extending.lower_builtin(cls, types.CPointer, types.Integer)(construct)
    declare_attributes(type_class, field_types)
    for word, (name, field_type) in enumerate(field_types.items()):
        _lower_field(type_class, name, word, field_type)
    overload_members(cls, type_class)


def _lower_field(type_class: type, name: str, word: int, field_type: Any) -> None:
    """Say what code reads the field and what code assigns it."""

    def address(context: Any, builder: Any, record: Any) -> Any:
        return builder.gep(record, [context.get_constant(types.int64, word)])

    def typed_address(context: Any, builder: Any, record: Any) -> Any:
        return builder.bitcast(address(context, builder, record), context.get_value_type(field_type).as_pointer())

    def read(context: Any, builder: Any, _kind: Any, record: Any) -> Any:
        if isinstance(field_type, types.CPointer):
            return builder.bitcast(address(context, builder, record), context.get_value_type(field_type))
        return builder.load(typed_address(context, builder, record))

    def assign(context: Any, builder: Any, _signature: Any, values: Any) -> None:
        record, value = values
        builder.store(value, typed_address(context, builder, record))

    extending.lower_getattr(type_class, name)(read)
    extending.lower_setattr(type_class, name)(assign)
