"""The SINR over the dashboard's map."""

from typing import Self

import numpy as np
from pydantic import BaseModel

from cellcache.experiment.network import Deployment
from cellcache.jit.arrays import Floats, Ints
from cellcache.jit.instructions import int_pointer
from cellcache.jit.kernels import scalar_kernel
from cellcache.model.coverage import Holders
from cellcache.model.radio import NOBODY, Radio, make_radio, request_links

_SQUARES_ALONG = 48  # The longer side. The map must fit in one message.


class SinrGrid(BaseModel):
    """Squares with the SINR at their centres, if the strongest neighbour sends and the others are at their activity."""

    west: float
    south: float
    side: float  # Of a square, in metres.
    decibels: list[list[int | None]]  # Rows from the south. It is None where no station covers the centre.

    @classmethod
    def of(cls, deployment: Deployment) -> Self | None:
        """None unless the channel is shared."""
        if not deployment.radio.channel.is_shared:
            return None
        cells = deployment.cells
        low = (cells.positions - cells.radii[:, None]).min(axis=0)
        high = (cells.positions + cells.radii[:, None]).max(axis=0)
        side = (high - low).max() / _SQUARES_ALONG
        columns, rows = np.maximum(np.rint((high - low) / side), 1).astype(int)
        north, east = np.indices((rows, columns)).reshape(2, -1)
        centres = low + side * (np.column_stack([east, north]) + 0.5)

        reception, zones = deployment.receive_at(centres)
        coverage = reception.neighbours()
        radio = make_radio(0, deployment.radio.channel._replace(spread=0.0), coverage)
        sinrs = np.zeros(len(coverage.starts) - 1)
        _fill_best_sinrs(radio, coverage.no_holders(1), sinrs)
        decibels = [
            [round(10 * np.log10(sinr)) if sinr else None for sinr in row]
            for row in sinrs[zones].reshape(rows, columns)
        ]
        return cls(west=low[0], south=low[1], side=side, decibels=decibels)


@scalar_kernel
def _fill_best_sinrs(radio: Radio, empty_mask: Ints, sinrs: Floats) -> None:
    nobody = Holders(int_pointer(empty_mask, 0), 0)
    for zone in range(len(sinrs)):
        links = request_links(radio, 0, zone, 1)
        _, strongest = links.snr_and_helper(nobody, NOBODY)
        if strongest != NOBODY:
            sinrs[zone] = links.sinr(links.snrs[strongest], nobody, NOBODY, strongest)
