"""Which link's transfer ends first: a tournament between the links' next ends.

`next_ends` has a leaf for each link, padded with infinity to a power of two. `winners` is a binary tree in an array, in
which node n has the children 2n and 2n + 1. Each node holds the link that ends first among the leaves below it, and of
equals the lowest. So node 1 is the answer, and a change replays only the matches on one path.

    node      1
            /   \\
           2     3
          / \\   / \\
         4   5 6   7
    link 0   1 2   3
"""

import numpy as np

from cellcache.delays.loaded.state import Network
from cellcache.jit.arrays import Floats, Ints
from cellcache.jit.kernels import inline, maybe_inline


def new_schedule(link_ends: Floats) -> tuple[Floats, Ints]:
    """The arrays `next_ends` and `winners`, from each link's next end."""
    leaves = 1 << (len(link_ends) - 1).bit_length()
    next_ends = np.full(leaves, np.inf)
    next_ends[: len(link_ends)] = link_ends
    levels = [np.arange(leaves)]
    while len(levels[0]) > 1:
        left = levels[0][0::2]
        right = levels[0][1::2]
        levels.insert(0, np.where(next_ends[right] < next_ends[left], right, left))
    unused_node = [0]
    return next_ends, np.concatenate([unused_node, *levels])


@inline
def first_to_end(network: Network) -> int:
    return network.winners[1]


@maybe_inline
def schedule(network: Network, link: int, end: float) -> None:
    """Note when this link's next transfer ends. The end of a link with no transfer is infinite."""
    network.next_ends[link] = end
    winner = link
    node = network.leaves + link
    while node > 1:
        rival = network.winners[node ^ 1]
        rival_end = network.next_ends[rival]
        # `|` and `&` make no branch, and nobody can predict who wins.
        is_beaten = (rival_end < end) | ((rival_end == end) & (rival < winner))
        winner = rival if is_beaten else winner
        end = min(end, rival_end)
        node >>= 1
        network.winners[node] = winner
