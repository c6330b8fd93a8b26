"""The model's compiled formulas, callable from Python for one request, so that a class gets a function's very bits."""

import numpy as np

from cellcache.jit.arrays import Ints
from cellcache.jit.instructions import int_pointer
from cellcache.jit.kernels import bare_kernel, compiled_for
from cellcache.model.coverage import read_holders
from cellcache.model.draws import branch, stream, uniform
from cellcache.model.radio import Radio, request_links
from cellcache.state.records import set_of

# What `_link_figure` is asked for. One kernel gives all three, because each further one would have to be compiled.
_GAIN = 0
_SNR = 1
_BACKHAUL_DELAY = 2


@bare_kernel
def _link_figure(radio: Radio, holders: Ints, number: int, zone: int, size: int, rank: int, figure: int) -> float:
    links = request_links(radio, number, zone, size)
    if figure == _GAIN:
        return links.gain(read_holders(int_pointer(holders, 0), len(holders)), rank)
    return links.snrs[rank] if figure == _SNR else links.backhaul_at(rank)


@bare_kernel
def _draw(seed: int, purpose: int, number: int, which: int) -> float:
    return uniform(branch(stream(seed, purpose), number), which)


@bare_kernel
def record_set(file: int, sets: int) -> int:
    """Return the number of the set in which the file's record must be."""
    return set_of(file, sets)


class Formulas:
    """The formulas for one network. A request is given by its number, and by its zone and size where those matter."""

    def __init__(self, radio: Radio) -> None:
        self._radio = radio
        self.has_equal_snrs = len(radio.equal_snr_table) > 0
        self._holders = np.zeros(radio.coverage.holder_words, np.int64)
        self._holder_bytes = self._holders.data.cast("B")  # The quickest way to fill that mask from a Python integer.
        self._link_figure = compiled_for(_link_figure, radio, self._holders, 0, 0, 0, 0, _GAIN)
        self._draw = compiled_for(_draw, 0, 0, 0, 0)

    def gain(self, number: int, zone: int, size: int, holders: int, rank: int) -> float:
        self._holder_bytes[:] = holders.to_bytes(len(self._holder_bytes), "little")
        return self._link_figure(self._radio, self._holders, number, zone, size, rank, _GAIN)

    def snr(self, number: int, zone: int, rank: int) -> float:
        return self._link_figure(self._radio, self._holders, number, zone, 0, rank, _SNR)

    def backhaul_delay(self, number: int, zone: int, size: int, rank: int) -> float:
        return self._link_figure(self._radio, self._holders, number, zone, size, rank, _BACKHAUL_DELAY)

    def draw(self, purpose: int, number: int, which: int) -> float:
        return self._draw(self._radio.seed, purpose, number, which)
