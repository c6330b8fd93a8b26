"""The SINR at which each request of a batch was sent, once `delivering.py` has chosen its helper."""

from cellcache.delays.idle.delivering import Workspace
from cellcache.jit.arrays import Floats
from cellcache.jit.instructions import int_pointer
from cellcache.jit.kernels import scalar_kernel
from cellcache.model.coverage import read_holders
from cellcache.model.radio import NOBODY, Radio, request_links
from cellcache.model.requests import Committed


@scalar_kernel
def fill_sinrs(radio: Radio, batch: Committed, workspace: Workspace, sinrs: Floats) -> None:
    """The entries of requests that no station covers are left as they are."""
    requests = batch.requests
    width = batch.holders.shape[1]
    for row in range(len(sinrs)):
        if workspace.fetchers[row] == NOBODY:
            continue
        helper = workspace.helpers[row]
        is_redrawn = radio.channel.fast and helper != NOBODY
        links = request_links(radio, requests.numbers[row], requests.zones[row], requests.sizes[row], is_redrawn)
        holders = read_holders(int_pointer(batch.holders, row * width), width)
        signal, _ = links.snr_and_helper(holders, flipped=helper)
        sinrs[row] = links.sinr(signal, holders, NOBODY, helper)
