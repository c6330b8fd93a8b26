"""The model's compiled formulas, callable from Python for one request."""

import numpy as np

from cellcache.jit.arrays import Ints
from cellcache.jit.instructions import int_pointer
from cellcache.jit.kernels import bare_kernel, compiled_for
from cellcache.model.coverage import read_holders
from cellcache.model.draws import branch, stream, uniform
from cellcache.model.radio import Radio, request_links


@bare_kernel
def _gain_or_snr(radio: Radio, holders: Ints, number: int, zone: int, size: int, place: int, is_gain: bool) -> float:
    links = request_links(radio, number, zone, size)
    return links.gain(read_holders(int_pointer(holders, 0), len(holders)), place) if is_gain else links.snrs[place]


@bare_kernel
def _draw(seed: int, purpose: int, number: int, which: int) -> float:
    return uniform(branch(stream(seed, purpose), number), which)


class Formulas:
    def __init__(self, radio: Radio) -> None:
        self._radio, words = radio, radio.coverage.holder_words
        self._holders = np.zeros(words, np.int64)
        self._holder_bytes = self._holders.data.cast("B")
        self._gain_or_snr = compiled_for(_gain_or_snr, radio, self._holders, 0, 0, 0, 0, True)
        self._draw = compiled_for(_draw, 0, 0, 0, 0)

    def gain(self, number: int, zone: int, size: int, holders: int, place: int) -> float:
        self._holder_bytes[:] = holders.to_bytes(len(self._holder_bytes), "little")
        return self._gain_or_snr(self._radio, self._holders, number, zone, size, place, True)

    def snr(self, number: int, zone: int, place: int) -> float:
        return self._gain_or_snr(self._radio, self._holders, number, zone, 0, place, False)

    def draw(self, purpose: int, number: int, which: int) -> float:
        return self._draw(self._radio.seed, purpose, number, which)
