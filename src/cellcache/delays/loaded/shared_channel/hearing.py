"""Who hears whom on a shared channel, and what a transmission's UE hears at this moment.

A transmission's slot is longer here, and goes on after its mask of senders:

    | Transmission | mask | OnAir | a float for each of the UE's neighbours |
"""

from typing import NamedTuple, Self

import numpy as np

from cellcache.delays.loaded.state import TRANSMISSION_WORDS, Network
from cellcache.jit.arrays import Ints
from cellcache.jit.instructions import float_pointer, int_pointer
from cellcache.jit.kernels import inline
from cellcache.jit.structs import FloatPointer, IntPointer, struct
from cellcache.jit.views import View
from cellcache.model.coverage import Coverage
from cellcache.model.radio import Modem, Radio, modem_of


class OnAir(View):
    """How far a transmission has come, and what its UE hears. Its `retimed_at` says when these were last true."""

    bytes_left: float
    speed: float  # In bytes a second. It is 0 while the transmission waits its turn.
    shannon_limit: float  # At its present SINR, in bit/s/Hz.
    seconds_served: float
    summed_limit: float  # The Shannon limit, summed over those seconds.
    is_joint: int
    signal: float  # The senders' summed SNR.
    neighbour_snrs: FloatPointer  # By rank, and 0 for a sender. They are kept because they may have been drawn.


_ON_AIR_WORDS = OnAir.words


class HearingArrays(NamedTuple):
    """What never changes. Station s disturbs `disturbed[disturbed_starts[s] : disturbed_starts[s + 1]]`."""

    interferers: Coverage
    disturbed_starts: Ints
    disturbed: Ints  # A station disturbs another if some UE hears the one, and has the other as a neighbour.

    @classmethod
    def of(cls, neighbours: Coverage, interferers: Coverage, stations: int) -> Self:
        from scipy import sparse  # It is slow to load, and most runs do without it.

        def zones_by_stations(links: Coverage) -> sparse.csr_array:
            shape = (len(links.starts) - 1, stations)
            return sparse.csr_array((np.ones(len(links.stations)), links.stations, links.starts), shape)

        serves = zones_by_stations(neighbours)
        is_heard = serves + zones_by_stations(interferers)
        disturbs = (is_heard.T @ serves).tocsr()
        disturbs.sort_indices()
        return cls(interferers, disturbs.indptr.astype(np.int64), disturbs.indices.astype(np.int64))


@struct
class Hearing:
    """`HearingArrays` as kernels see them."""

    interferer_starts: IntPointer
    interferers: IntPointer
    interferer_snrs: FloatPointer
    disturbed_starts: IntPointer
    disturbed: IntPointer
    modem: Modem


@inline
def open_hearing(arrays: HearingArrays, radio: Radio) -> Hearing:
    return Hearing(
        int_pointer(arrays.interferers.starts, 0),
        int_pointer(arrays.interferers.stations, 0),
        float_pointer(arrays.interferers.snrs, 0),
        int_pointer(arrays.disturbed_starts, 0),
        int_pointer(arrays.disturbed, 0),
        modem_of(radio.channel),
    )


@inline
def words_on_air(radio: Radio) -> int:
    """How many words a slot needs after its mask."""
    most_neighbours: int = radio.drawn_snrs.shape[1]
    return _ON_AIR_WORDS + most_neighbours


@inline
def on_air(network: Network, slot: int) -> OnAir:
    return OnAir(network.transfers, slot + TRANSMISSION_WORDS + network.mask_words)


@inline
def sinr_now(network: Network, hearing: Hearing, slot: int) -> float:
    zone = network.transmission(slot).zone
    progress = on_air(network, slot)
    interference = 0.0
    # Nobody can predict which stations are sending, and a choice between two values makes no branch.
    for rank in range(network.neighbour_count(zone)):
        snr = progress.neighbour_snrs[rank]
        interference += snr if network.link(network.neighbour(zone, rank)).sharers else 0.0
    for index in range(hearing.interferer_starts[zone], hearing.interferer_starts[zone + 1]):
        snr = hearing.interferer_snrs[index]
        interference += snr if network.link(hearing.interferers[index]).sharers else 0.0
    return hearing.modem.sinr(progress.signal, interference)
