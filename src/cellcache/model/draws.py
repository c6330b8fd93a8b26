"""Random draws as pure functions of a seed, a purpose and some numbers, built on SplitMix64's mixing step.

No generator keeps state, so no draw depends on batch size, process layout or timing. Instead, 64-bit *keys* form a
tree. The seed and a purpose give a root, any key has an independent branch for each number, and a draw is a leaf:

    key = stream(seed, Purpose.SNR.value)
    key = branch(key, request_number)
    draw = uniform(key, station)

Kernels walk the tree like that. Python code calls `uniforms`, for a whole array of draws at once.
"""

from enum import IntEnum

import numpy as np

from cellcache.jit.arrays import Floats, Ints
from cellcache.jit.kernels import bare_kernel, inline

# SplitMix64's step, which is 2**64 divided by the golden ratio, as a signed word.
_GOLDEN = 0x9E3779B97F4A7C15 - 2**64
_FLOAT_BITS = 53  # The precision of a 64-bit float.


class Purpose(IntEnum):
    """What a draw is for. Each purpose has draws of its own. Changing a value changes every result, so only add."""

    FILE = 1
    UE = 2
    SIZE = 3
    POSITION = 4
    SNR = 5
    SNR_AFTER_FETCH = 6
    PRIVATE = 7
    SHARED = 8
    SHOT = 9
    LAYOUT = 10
    CLIENT = 11
    TASTE = 12
    JOINING_COST = 13
    STEP = 14
    ARRIVAL = 15
    GAP = 16
    WITHIN_SECOND = 17
    WAYPOINT = 18
    PRESENT = 19
    HOSTING = 20
    POPULAR = 21


@inline
def top_bits(word: int, count: int) -> int:
    """The highest `count` bits of a word, as a number that is never negative."""
    return (word >> (64 - count)) & ((1 << count) - 1)


@inline
def mix(word: int) -> int:
    """Scramble 64 bits, one to one."""
    bits = np.uint64(word)
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return np.int64(bits ^ (bits >> np.uint64(31)))  # type: ignore[return-value]


@inline
def branch(key: int, number: int) -> int:
    """The `number`th independent key under `key`."""
    # The arithmetic is unsigned, because the compiler may assume that signed arithmetic never wraps.
    steps = np.uint64(number) + np.uint64(1)
    return mix(np.uint64(key) + steps * np.uint64(_GOLDEN))  # type: ignore[arg-type]


@inline
def stream(seed: int, purpose: int) -> int:
    """The key under which all draws for this purpose lie."""
    return branch(mix(seed), purpose)


@inline
def uniform(key: int, number: int) -> float:
    """The `number`th draw in [0, 1) under `key`."""
    return top_bits(branch(key, number), _FLOAT_BITS) * 2.0**-_FLOAT_BITS


@bare_kernel
def _fill_uniforms(seed: int, purpose: int, numbers: Ints, lane: int, draws: Floats) -> None:
    key = branch(stream(seed, purpose), lane)
    for i in range(len(numbers)):
        draws[i] = uniform(key, numbers[i])


def uniforms(seed: int, purpose: Purpose, numbers: Ints, lane: int = 0) -> Floats:
    """One draw in [0, 1) for each number. For a further, independent draw for each, ask for another `lane`."""
    draws = np.empty(len(numbers))
    _fill_uniforms(seed, purpose.value, numbers, lane, draws)
    return draws
