"""The delay of a request on an idle network, in the CoMP model of both delay papers.

Several stations can send a file together, and their SNRs then add up. So either the holders J send it at once, or a
helper first fetches one more copy and joins them, whichever is quicker. The helper is the best-SNR neighbour outside J.

    radio(S) = 8 · size / (bandwidth · min(efficiency · log2(1 + sinr(S)), max_efficiency))
    backhaul = latency + 8 · size / rate
    delay(J) = min(radio(J), backhaul + radio(J + helper))

In the papers the efficiency is 1 with no maximum, and sinr(S) is the sum of the SNRs of S. On a *shared* channel that
sum is divided by 1 + activity · the sum of the SNRs of all other stations, and then capped.

Where the stations' backhauls differ, the helper is the neighbour outside J with the least backhaul + radio(J + helper).

A kernel is given a `Radio`. For each request it takes `request_links`, and asks those for a delay or a gain.

If all SNRs are equal and all backhauls alike, only the number of senders matters, and a table replaces the sum and the
logarithm. If the channel has a *spread*, each request draws its own SNRs around the links' means.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from cellcache.jit.arrays import Floats
from cellcache.jit.instructions import float_pointer, int_pointer, local_word, trailing_zeros
from cellcache.jit.kernels import inline, out_of_line, scalar_kernel
from cellcache.jit.structs import FloatPointer, IntPointer, struct
from cellcache.model.coverage import Coverage, Holders
from cellcache.model.draws import Purpose, branch, stream, uniform

NOBODY = -1  # In place of a neighbour's rank.
REVALIDATORS = -2  # In place of a helper's rank, if the UE waits only for stale copies to be revalidated.
_LOG_PER_DECIBEL = math.log(10) / 10  # A ratio of x dB is exp(x times this).
# The columns of `Channel.own_backhauls`.
_LATENCY = 0
_RATE = 1
_BACKHAUL_COLUMNS = 2


class Channel(NamedTuple):
    """The radio and backhaul parameters."""

    bandwidth: float  # In Hz.
    latency: float  # The backhaul's, in seconds.
    rate: float = math.inf  # The backhaul's, in bit/s.
    spread: float = 0.0  # Half the width of the range from which an SNR is drawn.
    spread_is_linear: bool = False  # Otherwise the spread is in dB.
    fast: bool = False  # Whether SNRs change during a fetch, so that they are drawn again after it.
    efficiency: float = 1.0  # The share of Shannon's rate that a link gets,
    max_efficiency: float = math.inf  # and the most that it gets, in bit/s/Hz.
    is_shared: bool = False  # Whether stations interfere with each other. Only then do the next two count.
    activity: float = 0.0  # The share of the time that a station is taken to send, where no load is known.
    max_sinr: float = math.inf
    # If the backhauls differ, a row of latency and rate for each station. `latency` and `rate` are then their best.
    # Otherwise it is None, so that kernels are compiled with no branch for backhauls that differ.
    own_backhauls: Floats | None = None

    @property
    def backhauls_differ(self) -> bool:
        return self.own_backhauls is not None

    def with_backhauls(self, latencies: Sequence[float], rates: Sequence[float]) -> "Channel":
        """The channel with these backhauls, one for each station. If they are alike, it keeps only the one."""
        rows = np.column_stack([latencies, rates]).astype(float)
        own_backhauls = None if (rows == rows[0]).all() else rows
        return self._replace(latency=float(min(latencies)), rate=float(max(rates)), own_backhauls=own_backhauls)

    def backhaul_latency(self, station: int) -> float:
        return self.latency if self.own_backhauls is None else float(self.own_backhauls[station, _LATENCY])

    def backhaul_rate(self, station: int) -> float:
        return self.rate if self.own_backhauls is None else float(self.own_backhauls[station, _RATE])

    def with_worst_backhaul(self) -> "Channel":
        """The channel on which every station has the longest latency and the lowest rate of any."""
        if self.own_backhauls is None:
            return self
        return self.with_backhauls([self.own_backhauls[:, _LATENCY].max()], [self.own_backhauls[:, _RATE].min()])


class Radio(NamedTuple):
    """What a kernel needs to work out delays."""

    seed: int
    channel: Channel
    coverage: Coverage
    equal_snr_table: (
        Floats  # The seconds that a byte takes, by the number of senders. Empty unless neighbours are alike.
    )
    drawn_snrs: Floats  # Scratch for one request's SNRs: a row for before a fetch, and a row for after it.

    def for_another_thread(self) -> "Radio":
        """A copy with scratch of its own."""
        return self._replace(drawn_snrs=self.drawn_snrs.copy())


def make_radio(seed: int, channel: Channel, coverage: Coverage, may_be_equal: bool = True) -> Radio:
    """For a part of a network, say in `may_be_equal` whether the whole one's SNRs are equal: a policy can act on it."""
    most_neighbours = int(coverage.neighbour_counts.max(initial=0))
    is_plain = channel.spread == 0 and not channel.is_shared and not channel.backhauls_differ
    if may_be_equal and is_plain and len(np.unique(coverage.snrs)) == 1:
        table = np.empty(most_neighbours + 1)
        _fill_equal_snr_table(channel, coverage.snrs[0], table)
    else:
        table = np.empty(0)
    return Radio(seed, channel, coverage, table, drawn_snrs=np.empty((2, most_neighbours)))


@struct
class Modem:
    """How fast a UE receives. It has those fields of a `Channel` that say so."""

    bandwidth: float
    efficiency: float
    max_efficiency: float
    max_sinr: float

    def sinr(self, signal: float, interference: float) -> float:
        """Both are sums of SNRs, so the noise is 1."""
        return min(signal / (1.0 + interference), self.max_sinr)

    def seconds_per_byte(self, sinr: float) -> float:
        """It is infinite at an SINR of 0, which is that of no senders."""
        return self.seconds_per_byte_at(math.log2(1.0 + sinr))

    def seconds_per_byte_at(self, shannon_limit: float) -> float:
        """The limit is in bit/s/Hz."""
        return 8.0 / (self.bandwidth * min(self.efficiency * shannon_limit, self.max_efficiency))


@inline
def modem_of(channel: Channel) -> Modem:
    return Modem(channel.bandwidth, channel.efficiency, channel.max_efficiency, channel.max_sinr)


@inline
def backhaul_delay(latency: float, rate: float, size: int) -> float:
    return latency + 8.0 * size / rate


@scalar_kernel
def _fill_equal_snr_table(channel: Channel, snr: float, table: Floats) -> None:
    total = 0.0
    for senders in range(len(table)):
        table[senders] = modem_of(channel).seconds_per_byte(total)
        total += snr  # The SNRs are added one by one, as in `RadioLinks`, so that the table changes no bit of a delay.


@inline
def spread_snr(channel: Channel, mean: float, offset: float) -> float:
    """The SNR at `offset` in a link's range, where -1 is the lowest and 1 the highest."""
    if channel.spread_is_linear:
        return mean + offset * channel.spread
    return mean * math.exp(offset * channel.spread * _LOG_PER_DECIBEL)


@struct
class RadioLinks:
    """One request's links from its neighbours, and what it costs to serve the file over them.

    Some methods can suppose one change to the holders: the neighbour of the rank `flipped` counts as a holder if it is
    none, and the other way round. With NOBODY, they take the holders as they are.
    """

    snrs: FloatPointer  # By rank.
    count: int  # The number of neighbours.
    size: int  # The file's, in bytes.
    latency: float  # The backhauls', if they are alike,
    backhaul: float  # and then the seconds that a fetch takes.
    backhauls_differ: bool  # Only then may the next two be read.
    own_backhauls: FloatPointer  # The channel's.
    stations: IntPointer  # The neighbours' ids, by rank.
    modem: Modem
    equal: bool  # Whether all SNRs are equal and all backhauls alike. Only then may `table` be read.
    table: FloatPointer  # The radio's `equal_snr_table`.
    is_shared: bool  # These two are the channel's.
    activity: float
    outside_snr: float  # The zone's entry in the coverage's `outside_snrs`.

    def latency_at(self, rank: int) -> float:
        """The seconds that this neighbour takes to revalidate a copy."""
        if not self.backhauls_differ:
            return self.latency
        return self.own_backhauls[self.stations[rank] * _BACKHAUL_COLUMNS + _LATENCY]

    def backhaul_at(self, rank: int) -> float:
        """The seconds that this neighbour takes to fetch the file."""
        if not self.backhauls_differ:
            return self.backhaul
        rate = self.own_backhauls[self.stations[rank] * _BACKHAUL_COLUMNS + _RATE]
        return backhaul_delay(self.latency_at(rank), rate, self.size)

    def snr_and_helper(self, holders: Holders, flipped: int) -> tuple[float, int]:
        """The holders' summed SNR, and the rank of the strongest other, or NOBODY. Of equals, that is the nearest."""
        holders_snr = 0.0
        helper_snr = 0.0
        helper = NOBODY
        for rank in range(self.count):
            if holders.has(rank) != (rank == flipped):
                holders_snr += self.snrs[rank]
            elif self.snrs[rank] > helper_snr:
                helper_snr = self.snrs[rank]
                helper = rank
        return holders_snr, helper

    def sinr(self, signal: float, holders: Holders, flipped: int, helper: int) -> float:
        """The SINR if the holders send with this helper, which may be NOBODY. `signal` is their summed SNR."""
        if not self.is_shared:
            return signal
        others_snr = self.outside_snr
        for rank in range(self.count):
            is_sender = holders.has(rank) != (rank == flipped) or rank == helper
            others_snr += 0.0 if is_sender else self.snrs[rank]
        return self.modem.sinr(signal, self.activity * others_snr)

    def air_time(self, senders: int, snr: float) -> float:
        """With no interference, the seconds that the file takes from this many senders, whose SNRs add up to `snr`."""
        return self.size * (self.table[senders] if self.equal else self.modem.seconds_per_byte(snr))

    def options(self, holders: Holders, flipped: int) -> tuple[float, float]:
        """The delay from the holders alone, and that with a helper's copy. An impossible option's is infinite."""
        if self.equal:
            senders = holders.count
            if flipped != NOBODY:
                senders += -1 if holders.has(flipped) else 1
            # If every neighbour holds the file, none can help. Entry 0 of the table is infinite, so that option loses.
            # Choosing an index takes no branch, which would often be mispredicted.
            helped_senders = senders + 1 if senders < self.count else 0
            direct_per_byte = self.table[senders]
            helped_per_byte = self.table[helped_senders]
        else:
            holders_snr, helper = self.snr_and_helper(holders, flipped)
            direct_per_byte = self.modem.seconds_per_byte(self.sinr(holders_snr, holders, flipped, NOBODY))
            if self.backhauls_differ:
                return self.size * direct_per_byte, _quickest_helper(self, holders, flipped)[0]
            helped_per_byte = math.inf
            if helper != NOBODY:
                helped_sinr = self.sinr(holders_snr + self.snrs[helper], holders, flipped, helper)
                helped_per_byte = self.modem.seconds_per_byte(helped_sinr)
        return self.size * direct_per_byte, self.backhaul + self.size * helped_per_byte

    def delay(self, holders: Holders, flipped: int) -> float:
        direct, helped = self.options(holders, flipped)
        return min(direct, helped)

    def gain(self, holders: Holders, rank: int) -> float:
        """The delay without a copy at the neighbour of this rank, less the delay with it, whether it has one or not."""
        return abs(self.delay(holders, rank) - self.delay(holders, NOBODY))


@out_of_line
def _quickest_helper(links: RadioLinks, holders: Holders, flipped: int) -> tuple[float, int]:
    """Where backhauls differ, the least delay with a helper's copy, and that helper. Of equals, the nearest helps."""
    holders_snr, _ = links.snr_and_helper(holders, flipped)
    least_delay = math.inf
    helper = NOBODY
    for rank in range(links.count):
        if holders.has(rank) != (rank == flipped):
            continue
        sinr = links.sinr(holders_snr + links.snrs[rank], holders, flipped, rank)
        delay = links.backhaul_at(rank) + links.size * links.modem.seconds_per_byte(sinr)
        if delay < least_delay:
            least_delay = delay
            helper = rank
    return least_delay, helper


@out_of_line
def _draw_snrs(radio: Radio, number: int, zone: int, after_fetch: bool) -> FloatPointer:
    """Draw one request's SNRs into the radio's scratch, and return where they are."""
    coverage = radio.coverage
    if after_fetch:
        purpose = Purpose.SNR_AFTER_FETCH.value
        row_start = radio.drawn_snrs.shape[1]
    else:
        purpose = Purpose.SNR.value
        row_start = 0
    drawn = float_pointer(radio.drawn_snrs, row_start)
    key = branch(stream(radio.seed, purpose), number)
    first = coverage.starts[zone]
    for link in range(first, coverage.starts[zone + 1]):
        offset = 2.0 * uniform(key, coverage.stations[link]) - 1.0
        drawn[link - first] = spread_snr(radio.channel, coverage.snrs[link], offset)
    return drawn


@inline
def _open_backhauls(own_backhauls: Floats | None, stand_in: FloatPointer) -> tuple[bool, FloatPointer]:
    """Whether they differ, and where they are. Numba drops a branch for None only if it tests an argument."""
    if own_backhauls is None:
        return False, stand_in
    return True, float_pointer(own_backhauls, 0)


@inline
def request_links(radio: Radio, number: int, zone: int, size: int, after_fetch: bool = False) -> RadioLinks:
    """The links of the request with this number, as the UE measures them when it asks, or as they are after a fetch.

    Drawn SNRs lie in the radio's scratch, so the links are valid only until those of another request are taken.
    """
    starts = int_pointer(radio.coverage.starts, zone)
    first = starts[0]
    neighbours = starts[1] - first
    if radio.channel.spread > 0:
        snrs = _draw_snrs(radio, number, zone, after_fetch)
    else:
        snrs = float_pointer(radio.coverage.snrs, first)
    channel = radio.channel
    backhauls_differ, own_backhauls = _open_backhauls(channel.own_backhauls, snrs)
    outside_snr = float_pointer(radio.coverage.outside_snrs, zone)[0] if channel.is_shared else 0.0
    return RadioLinks(
        snrs,
        neighbours,
        size,
        channel.latency,
        backhaul_delay(channel.latency, channel.rate, size),
        backhauls_differ,
        own_backhauls,
        int_pointer(radio.coverage.stations, first),
        modem_of(channel),
        len(radio.equal_snr_table) > 0,
        float_pointer(radio.equal_snr_table, 0),
        channel.is_shared,
        channel.activity,
        outside_snr,
    )


@inline
def links_without_interference(
    channel: Channel, snrs: FloatPointer, neighbours: int, size: int, equal: bool
) -> RadioLinks:
    """Links whose neighbours all have the channel's `latency` and `rate`.

    If the links are `equal`, `snrs` is the table of the radio instead. Links read only the one or the other.
    """
    backhauls_differ = False
    is_shared = False
    return RadioLinks(
        snrs,
        neighbours,
        size,
        channel.latency,
        backhaul_delay(channel.latency, channel.rate, size),
        backhauls_differ,
        snrs,  # This pointer and the next are stand-ins, which are never read.
        local_word(),
        modem_of(channel),
        equal,
        snrs,
        is_shared,
        0.0,
        0.0,
    )


@inline
def equal_links(radio: Radio, neighbours: int, size: int) -> RadioLinks:
    """A request's links on a radio whose SNRs are all equal. Code that uses these has no branch for other radios.

    Their `snrs` are only a stand-in, and must not be read for an SNR.
    """
    table = float_pointer(radio.equal_snr_table, 0)
    return links_without_interference(radio.channel, table, neighbours, size, equal=True)


@inline
def deliver(links: RadioLinks, later: RadioLinks, holders: Holders) -> tuple[float, int]:
    """The delay that the UE meets, and the rank of the helper, or NOBODY if nothing is fetched.

    The choice is made on `links`. What is sent after a fetch goes over `later`, which differ only on a fast channel.
    """
    direct, helped = links.options(holders, NOBODY)
    if links.equal and links.count < 64:
        # This gives what the code below would, with no branch that depends on the holders and so is hard to predict.
        nearest_without_file = trailing_zeros(~holders.words[0])
        helper = NOBODY if direct <= helped else nearest_without_file
        return min(direct, helped), helper
    if direct <= helped:
        return direct, NOBODY
    if links.backhauls_differ:
        _, helper = _quickest_helper(links, holders, NOBODY)
    else:
        _, helper = links.snr_and_helper(holders, NOBODY)
    if links.equal:
        return helped, helper
    air_time, _ = later.options(holders, helper)  # After its fetch, the helper sends as one more holder.
    return links.backhaul_at(helper) + air_time, helper


@inline
def deliver_with_stale_copies(
    links: RadioLinks, later: RadioLinks, holders: Holders, stored: Holders
) -> tuple[float, int, float]:
    """As `deliver`, if the neighbours in `stored` that are no holders can send too, after their backhaul's latency.

    The helper is `REVALIDATORS` if the UE waits for those alone. The third value is the seconds that the UE waits.
    """
    direct, _ = links.options(holders, NOBODY)
    if links.backhauls_differ:
        return _deliver_after_best_wait(links, later, holders, stored, direct)
    latency = links.latency
    air_time, helped = links.options(stored, NOBODY)
    if direct <= min(latency + air_time, helped):
        return direct, NOBODY, 0.0
    if latency + air_time <= helped:
        return latency + later.options(stored, NOBODY)[0], REVALIDATORS, latency
    _, helper = links.snr_and_helper(stored, NOBODY)
    return links.backhaul + later.options(stored, helper)[0], helper, links.backhaul


@out_of_line
def _deliver_after_best_wait(
    links: RadioLinks, later: RadioLinks, holders: Holders, stored: Holders, direct: float
) -> tuple[float, int, float]:
    """Where backhauls differ, the UE may wait for any one neighbour's revalidation or fetch, or else take `direct`."""
    least_delay = direct
    best_helper = NOBODY
    best_wait = 0.0
    for rank in range(links.count):
        if holders.has(rank):
            continue
        helper = REVALIDATORS if stored.has(rank) else rank
        wait = links.latency_at(rank) if stored.has(rank) else links.backhaul_at(rank)
        delay = wait + links.size * links.modem.seconds_per_byte(sinr_after(links, holders, stored, helper, wait))
        spares_a_fetch = helper == REVALIDATORS and best_helper >= 0
        if delay < least_delay or (delay == least_delay and spares_a_fetch):
            least_delay = delay
            best_helper = helper
            best_wait = wait
    if best_helper == NOBODY:
        return direct, NOBODY, 0.0
    sinr = sinr_after(later, holders, stored, best_helper, best_wait)
    return best_wait + links.size * links.modem.seconds_per_byte(sinr), best_helper, best_wait


@inline
def sinr_after(links: RadioLinks, holders: Holders, stored: Holders, helper: int, wait: float) -> float:
    """The SINR if the holders send with the helper, and with the stale copies that are revalidated within the wait."""
    signal = 0.0
    others_snr = links.outside_snr
    for rank in range(links.count):
        if holders.has(rank) or rank == helper or (stored.has(rank) and links.latency_at(rank) <= wait):
            signal += links.snrs[rank]
        else:
            others_snr += links.snrs[rank]
    return links.modem.sinr(signal, links.activity * others_snr) if links.is_shared else signal
