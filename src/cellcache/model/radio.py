"""The CoMP delay model, which serves both delay papers.

    radio(S) = 8 · size / (bandwidth · log2(1 + the sum of the SNRs of S))
    backhaul = latency + 8 · size / rate
    delay(J) = min(radio(J), backhaul + radio(J + helper))

J is the set of neighbours that hold the file, and the helper is the best-SNR neighbour outside it.
"""

import math
from typing import NamedTuple

import numpy as np

from cellcache.jit.arrays import Floats, Ints
from cellcache.jit.instructions import float_pointer, int_pointer, trailing_zeros
from cellcache.jit.kernels import inline, out_of_line, scalar_kernel
from cellcache.jit.structs import FloatPointer, struct
from cellcache.model.coverage import Coverage, Holders
from cellcache.model.draws import Purpose, branch, stream, uniform

NOBODY = -1
_PER_DECIBEL = math.log(10) / 10


class Channel(NamedTuple):
    """The radio and backhaul parameters."""

    bandwidth: float  # Hz.
    latency: float  # Seconds.
    rate: float = math.inf  # Backhaul, bit/s.
    spread: float = 0.0  # Half the width of the SNR's range: dB, or a linear amount.
    spread_is_linear: bool = False
    fast: bool = False  # Whether SNRs change during a fetch.


class Radio(NamedTuple):
    """What a kernel needs to work out delays."""

    seed: int
    channel: Channel
    coverage: Coverage
    equal_snr_table: Floats  # Seconds a byte by number of senders. Empty unless all SNRs are equal.
    drawn_snrs: Floats  # Scratch: a row for each of a request's two draws.

    def for_another_thread(self) -> "Radio":
        return self._replace(drawn_snrs=self.drawn_snrs.copy())


def make_radio(seed: int, channel: Channel, coverage: Coverage, may_be_equal: bool = True) -> Radio:
    """For a part of a network, say whether the whole one's SNRs are equal, since a policy can act on that."""
    most = int(coverage.neighbour_counts.max(initial=0))
    table = np.empty(0)
    if may_be_equal and channel.spread == 0 and len(np.unique(coverage.snrs)) == 1:
        _tabulate(channel.bandwidth, coverage.snrs[0], table := np.empty(most + 1))
    return Radio(seed, channel, coverage, table, np.empty((2, most)))


@inline
def seconds_per_byte(bandwidth: float, snr: float) -> float:
    return 8.0 / (bandwidth * math.log2(1.0 + snr))


@inline
def backhaul_delay(channel: Channel, size: int) -> float:
    return channel.latency + 8.0 * size / channel.rate


@scalar_kernel
def _tabulate(bandwidth: float, snr: float, table: Floats) -> None:
    total = 0.0
    for senders in range(len(table)):
        table[senders] = seconds_per_byte(bandwidth, total)
        total += snr  # Added up as `RadioLinks` does, so that the table changes no bit of a delay.


@inline
def spread_snr(channel: Channel, mean: float, offset: float) -> float:
    """The SNR at `offset` in its range, from -1 to 1."""
    if channel.spread_is_linear:
        return mean + offset * channel.spread
    return mean * math.exp(offset * channel.spread * _PER_DECIBEL)


@struct
class RadioLinks:
    """One request's links from its neighbours, and what it costs to serve the file over them.

    Methods take the holders with one change: the neighbour at place `flipped` counts as its opposite.
    """

    snrs: FloatPointer
    count: int
    size: int
    backhaul: float
    bandwidth: float
    equal: bool
    table: FloatPointer

    def split(self, holders: Holders, flipped: int) -> tuple[float, int]:
        """The holders' summed SNR, and the helper's place. Of equals, the nearest helps."""
        total, best, helper = 0.0, 0.0, NOBODY
        for place in range(self.count):
            if holders.has(place) != (place == flipped):
                total += self.snrs[place]
            elif self.snrs[place] > best:
                best, helper = self.snrs[place], place
        return total, helper

    def air_time(self, senders: int, snr: float) -> float:
        """From this many senders, whose SNRs add up to this."""
        return self.size * (self.table[senders] if self.equal else seconds_per_byte(self.bandwidth, snr))

    def options(self, holders: Holders, flipped: int) -> tuple[float, float]:
        """The delay from the holders alone, and with a helper's copy. What is impossible takes for ever."""
        if self.equal:
            senders = holders.count
            if flipped != NOBODY:
                senders += -1 if holders.has(flipped) else 1
            direct = self.table[senders]
            helped = self.table[(senders + 1) * (senders < self.count)]  # No senders take for ever.
        else:
            total, helper = self.split(holders, flipped)
            direct, helped = seconds_per_byte(self.bandwidth, total), math.inf
            if helper != NOBODY:
                helped = seconds_per_byte(self.bandwidth, total + self.snrs[helper])
        return self.size * direct, self.backhaul + self.size * helped

    def delay(self, holders: Holders, flipped: int) -> float:
        direct, helped = self.options(holders, flipped)
        return min(direct, helped)

    def gain(self, holders: Holders, place: int) -> float:
        """The delay without a copy at `place`, less the delay with it."""
        return abs(self.delay(holders, place) - self.delay(holders, NOBODY))


@out_of_line
def _draw_snrs(radio: Radio, number: int, zone: int, after_fetch: bool) -> FloatPointer:
    coverage, drawn = radio.coverage, float_pointer(radio.drawn_snrs, after_fetch * radio.drawn_snrs.shape[1])
    key = branch(stream(radio.seed, Purpose.SNR_AFTER_FETCH.value if after_fetch else Purpose.SNR.value), number)
    first = coverage.starts[zone]
    for link in range(first, coverage.starts[zone + 1]):
        offset = 2.0 * uniform(key, coverage.stations[link]) - 1.0
        drawn[link - first] = spread_snr(radio.channel, coverage.snrs[link], offset)
    return drawn


@inline
def request_links(radio: Radio, number: int, zone: int, size: int, after_fetch: bool = False) -> RadioLinks:
    """The links as the UE measures them when it asks, or as they are later. Valid until the next request's."""
    first, end = int_pointer(radio.coverage.starts, zone)[0], int_pointer(radio.coverage.starts, zone)[1]
    varies = radio.channel.spread > 0
    return RadioLinks(
        _draw_snrs(radio, number, zone, after_fetch) if varies else float_pointer(radio.coverage.snrs, first),
        end - first,
        size,
        backhaul_delay(radio.channel, size),
        radio.channel.bandwidth,
        len(radio.equal_snr_table) > 0,
        float_pointer(radio.equal_snr_table, 0),
    )


@inline
def equal_links(radio: Radio, neighbours: int, size: int) -> RadioLinks:
    """As `request_links`, if all SNRs are equal. Code that uses these has no branch for other cases."""
    table, channel = float_pointer(radio.equal_snr_table, 0), radio.channel
    return RadioLinks(table, neighbours, size, backhaul_delay(channel, size), channel.bandwidth, True, table)


@inline
def deliver(links: RadioLinks, later: RadioLinks, holders: Holders) -> tuple[float, int]:
    """The delay that the UE meets, and the place of the neighbour that fetched a copy, if one did.

    `later` are the links after a fetch, which in the slow regime are the same.
    """
    direct, helped = links.options(holders, NOBODY)
    if links.equal and links.count < 64:  # The same, with no branch that depends on the holders.
        return min(direct, helped), trailing_zeros(~holders.words[0]) | -(direct <= helped)
    if direct <= helped:
        return direct, NOBODY
    helper = links.split(holders, NOBODY)[1]
    return (helped if links.equal else links.backhaul + later.options(holders, helper)[0]), helper


def largest_gain(radio: Radio, size: int) -> float:
    """The largest gain that a copy of a file of this size can have, over all UEs, holders and SNRs.

    It is that of a UE's first copy, at its best neighbour. That gain is the backhaul delay, or what the
    second-best neighbour adds to the best if that is more; the latter peaks when the best is at its weakest
    and the second as close to it as it can be.
    """
    return _largest_gain(radio.channel, radio.coverage, size, np.empty(2), np.zeros(1, np.int64))


@scalar_kernel
def _largest_gain(channel: Channel, coverage: Coverage, size: int, pair: Floats, nobody: Ints) -> float:
    snrs, backhaul = float_pointer(pair, 0), backhaul_delay(channel, size)
    largest = 0.0
    for zone in range(len(coverage.starts) - 1):
        best = second = 0.0
        for link in range(coverage.starts[zone], coverage.starts[zone + 1]):
            mean = coverage.snrs[link]
            best, second = max(best, mean), max(second, min(best, mean))
        pair[0] = spread_snr(channel, best, -1.0)
        pair[1] = min(pair[0], spread_snr(channel, second, 1.0))
        links = RadioLinks(snrs, 2 if second > 0 else 1, size, backhaul, channel.bandwidth, False, snrs)
        largest = max(largest, links.gain(Holders(int_pointer(nobody, 0), 0), 0))
    return largest
