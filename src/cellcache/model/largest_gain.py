"""The largest gain that a copy can have. The papers' policies scale gains by it, and planners prune files with it."""

import numpy as np

from cellcache.jit.arrays import Floats, Ints
from cellcache.jit.instructions import float_pointer, int_pointer
from cellcache.jit.kernels import scalar_kernel
from cellcache.model.coverage import Coverage, Holders
from cellcache.model.radio import Channel, Radio, backhaul_delay, links_without_interference, modem_of, spread_snr


def largest_gain(radio: Radio, size: int) -> float:
    """For a file of this size, over all UEs, holders and SNRs.

    On a shared channel, and where backhauls differ, it is only an upper bound.
    """
    gain = _largest_gain_on_best_backhaul(radio, size)
    if radio.channel.backhauls_differ:
        # With the best backhaul everywhere no delay is longer, and none is shorter by more than this.
        gain += _fetch_seconds(radio.channel.with_worst_backhaul(), size) - _fetch_seconds(radio.channel, size)
    return gain


@scalar_kernel
def _fetch_seconds(channel: Channel, size: int) -> float:
    return backhaul_delay(channel.latency, channel.rate, size)


def _largest_gain_on_best_backhaul(radio: Radio, size: int) -> float:
    if radio.channel.is_shared:
        return _bound_on_shared_channel(radio.channel, radio.coverage, size)
    two_snrs = np.empty(2)
    empty_mask = np.zeros(1, np.int64)
    return _largest_first_gain(radio.channel, radio.coverage, size, two_snrs, empty_mask)


@scalar_kernel
def _largest_first_gain(channel: Channel, coverage: Coverage, size: int, two_snrs: Floats, empty_mask: Ints) -> float:
    """With no interference, the largest gain is that of a UE's first copy, at its best neighbour.

    That gain is the backhaul delay, or what the second-best neighbour adds to the best if that is more. The latter
    peaks when the best is at its weakest and the second as close to it as it can be.

    The caller supplies the last two arrays, since this kind of kernel can make none.
    """
    snrs = float_pointer(two_snrs, 0)
    no_holders = Holders(int_pointer(empty_mask, 0), 0)
    largest = 0.0
    for zone in range(len(coverage.starts) - 1):
        best = 0.0
        second = 0.0
        for link in range(coverage.starts[zone], coverage.starts[zone + 1]):
            mean = coverage.snrs[link]
            second = max(second, min(best, mean))
            best = max(best, mean)
        snrs[0] = spread_snr(channel, best, -1.0)
        snrs[1] = min(snrs[0], spread_snr(channel, second, 1.0))
        neighbours = 2 if second > 0 else 1
        links = links_without_interference(channel, snrs, neighbours, size, equal=False)
        largest = max(largest, links.gain(no_holders, 0))
    return largest


@scalar_kernel
def _bound_on_shared_channel(channel: Channel, coverage: Coverage, size: int) -> float:
    """A later copy can gain more than the first here, since the last interferer to be silenced may matter most.

    But a copy either saves at most the backhaul delay, or adds a sender to a set that has the best neighbour already.
    So it saves no more than all neighbours at their strongest would against the best alone at its weakest.
    """
    modem = modem_of(channel)
    largest = backhaul_delay(channel.latency, channel.rate, size)
    for zone in range(len(coverage.starts) - 1):
        best = 0.0
        others = 0.0  # At their strongest.
        for link in range(coverage.starts[zone], coverage.starts[zone + 1]):
            weaker = min(best, coverage.snrs[link])
            others += spread_snr(channel, weaker, 1.0) if weaker > 0 else 0.0
            best = max(best, coverage.snrs[link])
        if others > 0:
            outside = coverage.outside_snrs[zone]
            alone = modem.sinr(spread_snr(channel, best, -1.0), channel.activity * (outside + others))
            together = modem.sinr(spread_snr(channel, best, 1.0) + others, channel.activity * outside)
            largest = max(largest, size * (modem.seconds_per_byte(alone) - modem.seconds_per_byte(together)))
    return largest
