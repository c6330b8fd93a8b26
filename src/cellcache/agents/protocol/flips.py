"""The flips of an offer: how a station agent says what it has found, and how the UE agent takes that in.

The UE agent keeps two masks for each request in its window: the neighbours that hold the file, and those that insert
it. Both start as "nobody". An offer names only the bits that differ from its sender's earlier offers. Each such *flip*
is a 32-bit word, which the stations write in `policies/`:

    bit 31                                      11 10             0
        | the low 21 bits of the request's number | the mask's bit |

The last part counts through both masks. With masks of one word, it is:

    0 to 63      the rank of a neighbour, which now holds the file, or no longer does
    64 to 127    64 plus the rank of a neighbour, which now inserts the file, or no longer does

The low bits are enough to tell the request, because the window is narrower than their range.
"""

import numpy as np

from cellcache.agents.protocol.validation import require
from cellcache.jit.arrays import Ints
from cellcache.jit.instructions import int_pointer
from cellcache.jit.kernels import bare_kernel
from cellcache.model.coverage import RANK_BITS, flip_holder
from cellcache.policies.request_loop import Flips

FLIP_BYTES = 4

_BIT_MASK = (1 << RANK_BITS) - 1
_NUMBER_MASK = (1 << (8 * FLIP_BYTES - RANK_BITS)) - 1


def apply_flips(flips: bytes, holders: Ints, inserted: Ints, committed: int) -> None:
    """Change the window's masks, whose row 0 is request number `committed`. If any flip is wrong, nothing changes."""
    are_applied = _apply_if_sound(np.frombuffer(flips, np.uint32), holders, inserted, committed)
    require(are_applied, "an offer for an unknown request")


@bare_kernel
def _apply_if_sound(flips: Flips, holders: Ints, inserted: Ints, committed: int) -> bool:
    mask_words = holders.shape[1]
    mask_bits = 64 * mask_words

    are_sound = True
    for i in range(len(flips)):
        row = ((flips[i] >> RANK_BITS) - committed) & _NUMBER_MASK
        bit = flips[i] & _BIT_MASK
        # With no branch in it, this loop can use vector instructions.
        are_sound &= (row < len(holders)) & (bit < 2 * mask_bits)
    if not are_sound:
        return False

    for i in range(len(flips)):
        row = ((flips[i] >> RANK_BITS) - committed) & _NUMBER_MASK
        bit = flips[i] & _BIT_MASK
        if bit < mask_bits:
            flip_holder(int_pointer(holders, row * mask_words), bit)
        else:
            flip_holder(int_pointer(inserted, row * mask_words), bit - mask_bits)
    return True
