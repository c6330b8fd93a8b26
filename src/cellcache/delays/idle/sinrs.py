"""The SINR at which each request of a batch was sent, once `delivering.py` has chosen its helper."""

from cellcache.delays.idle.delivering import Workspace
from cellcache.jit.arrays import Floats, Ints
from cellcache.jit.instructions import int_pointer
from cellcache.jit.kernels import scalar_kernel
from cellcache.model.coverage import read_holders
from cellcache.model.radio import NOBODY, Radio, deliver_with_stale_copies, request_links, sinr_after
from cellcache.model.requests import Committed


@scalar_kernel
def fill_sinrs(radio: Radio, batch: Committed, stored: Ints | None, workspace: Workspace, sinrs: Floats) -> None:
    """`stored` is the batch's. The entries of requests that no station covers are left as they are."""
    requests = batch.requests
    width = batch.holders.shape[1]
    for row in range(len(sinrs)):
        if workspace.fetchers[row] == NOBODY:
            continue
        helper = workspace.helpers[row]
        links = request_links(radio, requests.numbers[row], requests.zones[row], requests.sizes[row])
        holders = read_holders(int_pointer(batch.holders, row * width), width)
        copies = holders
        wait = 0.0
        if stored is not None:  # noqa: SIM102, since Numba leaves a branch out only if this is its whole condition.
            if helper != NOBODY:  # A UE that has waited for anything is sent the copies revalidated by then too.
                copies = read_holders(int_pointer(stored, row * width), width)
                _, _, wait = deliver_with_stale_copies(links, links, holders, copies)
        if radio.channel.fast and helper != NOBODY:
            links = request_links(radio, requests.numbers[row], requests.zones[row], requests.sizes[row], True)
        sinrs[row] = sinr_after(links, holders, copies, helper, wait)
