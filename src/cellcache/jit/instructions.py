"""Pointers, and single machine instructions that Python has no word for. They exist only inside kernels.

Each is what Numba calls an *intrinsic*, and is written in two stages. While Numba types a kernel, it calls the outer
function with a typing context and the types of the arguments. That returns the intrinsic's signature, and the inner
function `generate`. Numba later calls that to write the LLVM code, with

    context     which knows how Numba's types look in LLVM,
    builder     which appends an instruction with each call, such as `gep` for the address of an element,
    signature   as the outer function returned it, and
    arguments   the LLVM values that the intrinsic is called with.

To use an intrinsic, read only the outer function's docstring and the typed name that follows it.
"""

from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import extending, types

from cellcache.jit import numba_internals
from cellcache.jit.arrays import Bytes, Floats, Ints
from cellcache.jit.structs import FloatPointer, IntPointer

MATCH_BYTES = 32  # The bytes that `matching_bytes` compares at once.

_BIT = ir.IntType(1)
_BYTE = ir.IntType(8)
_INT32 = ir.IntType(32)
_WORD = ir.IntType(64)
_WORD_BYTES = 8


# Pointers.


def _pointer(_typing: Any, array_type: Any, _offset: Any) -> Any:
    """The address of the element at a flat offset in a contiguous array.

    A pointer does not keep its array alive, so point only into arrays that the kernel's caller holds.
    """
    if array_type.layout != "C":
        return None  # Numba then reports a typing error.

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        array, offset = arguments
        data = context.make_array(signature.args[0])(context, builder, array).data
        return builder.gep(data, [offset])

    return types.CPointer(array_type.dtype)(array_type, types.int64), generate


int_pointer: Callable[[Ints, int], IntPointer] = extending.intrinsic(_pointer)
float_pointer: Callable[[Floats, int], FloatPointer] = extending.intrinsic(_pointer)


def _local_word(_typing: Any) -> Any:
    """The address of a word that lasts until its function returns. Unlike an array's, it can live in a register."""

    def generate(_context: Any, builder: Any, _signature: Any, _arguments: Any) -> Any:
        return numba_internals.new_local_variable(builder, _WORD)

    return types.CPointer(types.int64)(), generate


local_word: Callable[[], IntPointer] = extending.intrinsic(_local_word)


def _prefetch(_typing: Any, pointer_type: Any, _index: Any) -> Any:
    """Start to load `pointer[index]` into the processor's cache, because it will soon be needed."""

    def generate(context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        pointer, index = arguments
        address = builder.bitcast(builder.gep(pointer, [index]), _BYTE.as_pointer())
        hint_type = ir.FunctionType(ir.VoidType(), [_BYTE.as_pointer(), _INT32, _INT32, _INT32])
        hint = numba_internals.declare_function(builder.module, hint_type, "llvm.prefetch.p0")
        to_read = _INT32(0)
        into_every_level = _INT32(3)
        as_data = _INT32(1)
        builder.call(hint, [address, to_read, into_every_level, as_data])
        return context.get_dummy_value()

    return types.none(pointer_type, types.int64), generate


prefetch: Callable[[IntPointer, int], None] = extending.intrinsic(_prefetch)


# The bits of a word.


def _count_ones(_typing: Any, _word: Any) -> Any:
    """How many bits of a word are set."""

    def generate(_context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        return builder.ctpop(arguments[0])

    return types.int64(types.int64), generate


count_ones: Callable[[int], int] = extending.intrinsic(_count_ones)


def _trailing_zeros(_typing: Any, _word: Any) -> Any:
    """The index of a word's lowest set bit, or 64 if it has none."""

    def generate(_context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        is_undefined_for_zero = _BIT(0)
        return builder.cttz(arguments[0], is_undefined_for_zero)

    return types.int64(types.int64), generate


trailing_zeros: Callable[[int], int] = extending.intrinsic(_trailing_zeros)


def _reversed_bytes(_typing: Any, _word: Any) -> Any:
    """A word with its eight bytes in the opposite order."""

    def generate(_context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        return builder.bswap(arguments[0])

    return types.int64(types.int64), generate


reversed_bytes: Callable[[int], int] = extending.intrinsic(_reversed_bytes)


def _reinterpreting(source: Any, target: Any) -> Any:
    """Make an intrinsic that reads the same 64 bits as another type."""

    def generate(context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        return builder.bitcast(arguments[0], context.get_value_type(target))

    def reinterpret(_typing: Any, _value: Any) -> Any:
        return target(source), generate

    return extending.intrinsic(reinterpret)


float_bits: Callable[[float], int] = _reinterpreting(types.float64, types.int64)
bits_float: Callable[[int], float] = _reinterpreting(types.int64, types.float64)


# Several bytes of text at once. Each of these takes an array of bytes and an offset, which need not be aligned.


def _address_in_text(context: Any, builder: Any, signature: Any, arguments: Any, length: int) -> Any:
    """The address that the first two arguments name. If Numba checks indices, `length` bytes must be there."""
    text = context.make_array(signature.args[0])(context, builder, arguments[0])
    offset = arguments[1]
    if numba_internals.checks_bounds():
        for byte in (0, length - 1):
            numba_internals.check_bounds(context, builder, builder.add(offset, _WORD(byte)), text.nitems)
    return builder.gep(text.data, [offset])


def _eight_bytes(_typing: Any, text_type: Any, _offset: Any) -> Any:
    """The word that starts at the offset, with the first byte lowest. Numba runs on little-endian machines only."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        address = _address_in_text(context, builder, signature, arguments, _WORD_BYTES)
        return builder.load(builder.bitcast(address, _WORD.as_pointer()), align=1)

    return types.int64(text_type, types.int64), generate


eight_bytes: Callable[[Bytes, int], int] = extending.intrinsic(_eight_bytes)


def _put_eight_bytes(_typing: Any, text_type: Any, _offset: Any, _word: Any) -> Any:
    """Write a word at the offset, with its lowest byte first."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        address = _address_in_text(context, builder, signature, arguments, _WORD_BYTES)
        word = arguments[2]
        builder.store(word, builder.bitcast(address, _WORD.as_pointer()), align=1)
        return context.get_dummy_value()

    return types.none(text_type, types.int64, types.int64), generate


put_eight_bytes: Callable[[Bytes, int, int], None] = extending.intrinsic(_put_eight_bytes)


def _matching_bytes(_typing: Any, text_type: Any, _offset: Any, _byte: Any) -> Any:
    """A mask over `MATCH_BYTES` bytes from the offset. Its bit i is set if `text[offset + i]` equals the given byte."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        vector = ir.VectorType(_BYTE, MATCH_BYTES)
        address = _address_in_text(context, builder, signature, arguments, MATCH_BYTES)
        text = builder.load(builder.bitcast(address, vector.as_pointer()), align=1)

        # LLVM fills a vector with one value by putting it into element 0, and then taking that for every element.
        byte = builder.trunc(arguments[2], _BYTE)
        in_first_element = builder.insert_element(vector(None), byte, _INT32(0))
        all_from_first = ir.VectorType(_INT32, MATCH_BYTES)([0] * MATCH_BYTES)
        wanted = builder.shuffle_vector(in_first_element, in_first_element, all_from_first)

        matches = builder.icmp_unsigned("==", text, wanted)
        return builder.zext(builder.bitcast(matches, ir.IntType(MATCH_BYTES)), _WORD)

    return types.int64(text_type, types.int64, types.int64), generate


matching_bytes: Callable[[Bytes, int, int], int] = extending.intrinsic(_matching_bytes)


# Calls.


def _call_c_function(_typing: Any, _address: Any, passed_type: Any) -> Any:
    """Call the C function at an address with a tuple of arguments. It must take just those, and return a word."""

    def generate(_context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        address, passed = arguments
        values = [builder.extract_value(passed, index) for index in range(len(passed_type))]
        function_type = ir.FunctionType(_WORD, [value.type for value in values])
        return builder.call(builder.inttoptr(address, function_type.as_pointer()), values)

    return types.int64(types.int64, passed_type), generate


call_c_function: Callable[[int, tuple[Any, ...]], int] = extending.intrinsic(_call_c_function)
