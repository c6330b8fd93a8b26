"""The kernels that say what one file's copies are worth to an audience.

A file's delay does not depend on where other files are, so each kernel needs only that file's size, and `holds`: a flag
for each station, which is set if it has a copy.
"""

from cellcache.jit.arrays import Flags, Floats, Ints
from cellcache.jit.instructions import int_pointer
from cellcache.jit.kernels import bare_kernel, inline
from cellcache.model.coverage import Holders, read_holders, set_holder
from cellcache.model.radio import NOBODY, deliver, request_links
from cellcache.planning.audience import Askers, Audience

_DRAWS = 1024  # If SNRs vary, about this many draws of them are shared among the groups, by their shares of requests.


@inline
def _holders(audience: Audience, group: int, holds: Flags) -> Holders:
    """The group's neighbours that hold the file. They lie in the audience's scratch, until the next call."""
    coverage = audience.radio.coverage
    mask = int_pointer(audience.mask, 0)
    for word in range(audience.mask.size):
        mask[word] = 0
    first = coverage.starts[group]
    for link in range(first, coverage.starts[group + 1]):
        set_holder(mask, link - first, holds[coverage.stations[link]])
    return read_holders(mask, audience.mask.size)


@inline
def _mean_delay(audience: Audience, group: int, size: int, holders: Holders) -> float:
    radio = audience.radio
    if radio.channel.spread == 0:
        return request_links(radio, 0, group, size).delay(holders, NOBODY)
    draws = 1 + int(audience.shares[group] * _DRAWS)
    total = 0.0
    for draw in range(draws):
        number = -1 - group * (_DRAWS + 1) - draw  # No request has a negative number, so a run meets other draws.
        links = request_links(radio, number, group, size)
        after_fetch = request_links(radio, number, group, size, True) if radio.channel.fast else links
        delay, _ = deliver(links, after_fetch, holders)
        total += delay
    return total / draws


@bare_kernel
def delay_and_hit_ratio(audience: Audience, askers: Askers, holds: Flags, size: int) -> tuple[float, float]:
    """The mean delay and the hit ratio of the file's requests."""
    delay = 0.0
    hit_ratio = 0.0
    for asker in range(len(askers.groups)):
        group = askers.groups[asker]
        holders = _holders(audience, group, holds)
        delay += askers.shares[asker] * _mean_delay(audience, group, size, holders)
        if holders.count > 0:
            hit_ratio += askers.shares[asker]
    return delay, hit_ratio


@bare_kernel
def fill_group_delays(audience: Audience, holds: Flags, size: int, delays: Floats) -> None:
    """Put each group's mean delay for the file into `delays`."""
    for group in range(len(delays)):
        delays[group] = _mean_delay(audience, group, size, _holders(audience, group, holds))


@bare_kernel
def fill_entry_delays(audience: Audience, holds: Flags, groups: Ints, sizes: Ints, delays: Floats) -> None:
    """Put into `delays[i]` the mean delay of `groups[i]` for a file of `sizes[i]`."""
    for entry in range(len(delays)):
        group = groups[entry]
        delays[entry] = _mean_delay(audience, group, sizes[entry], _holders(audience, group, holds))


@bare_kernel
def add_copy_gains(audience: Audience, askers: Askers, holds: Flags, size: int, for_hits: bool, gains: Floats) -> None:
    """Add to `gains` what a copy would bring at each station that has none: delay saved, or if `for_hits`, hits."""
    coverage = audience.radio.coverage
    needs_draws = audience.radio.channel.spread > 0 and not for_hits
    for asker in range(len(askers.groups)):
        group = askers.groups[asker]
        holders = _holders(audience, group, holds)
        links = request_links(audience.radio, 0, group, size)
        delay_now = _mean_delay(audience, group, size, holders) if needs_draws else 0.0
        for rank in range(links.count):
            if holders.has(rank):
                continue
            if needs_draws:
                set_holder(holders.words, rank, True)
                gain = delay_now - _mean_delay(audience, group, size, Holders(holders.words, holders.count + 1))
                set_holder(holders.words, rank, False)
            elif for_hits:
                gain = 1.0 if holders.count == 0 else 0.0
            else:
                gain = links.gain(holders, rank)
            station = coverage.stations[coverage.starts[group] + rank]
            gains[station] += askers.shares[asker] * gain


@bare_kernel
def fill_gain_ladder(lone_ue: Audience, sizes: Ints, gains: Floats) -> None:
    """Put into `gains[f, n]` what one more copy of a file of `sizes[f]` saves a UE that reaches n copies already.

    The SNRs must be equal. Only the number of holders then counts, so an empty mask serves for any number.
    """
    empty_mask = int_pointer(lone_ue.mask, 0)
    for file in range(len(sizes)):
        links = request_links(lone_ue.radio, 0, 0, sizes[file])
        for copies in range(gains.shape[1]):
            gains[file, copies] = links.gain(Holders(empty_mask, copies), 0)
