"""What the stations say of their own caches, which the committed requests do not show."""

import numpy as np

from cellcache.jit.arrays import Ints
from cellcache.policies.station_group import FRONT_FILES, HASH_BYTES, Report
from cellcache.results.presenting.dashboard_data import STATIONS_SHOWN, files_shown
from cellcache.state.cache import CacheUse

_FILES = CacheUse._fields.index("files")


class LatestReports:
    """What each station last reported."""

    def __init__(self, stations: int) -> None:
        self.uses = np.zeros((stations, len(CacheUse._fields)), np.int64)  # A `CacheUse` for each.
        self.hashes = [b""] * stations  # Of their contents. They come only at the run's end.
        self.warnings: dict[str, None] = {}  # An ordered set.
        self._fronts = np.zeros((stations, FRONT_FILES, 2), np.int64)  # The first files of each cache, and their sizes.

    def note(self, report: Report) -> None:
        self.uses[report.stations] = report.uses
        # A report's fronts are one list, with as many rows for each station as it has files, up to a limit.
        rows, positions = np.nonzero(np.arange(FRONT_FILES) < report.uses[:, _FILES, None])
        self._fronts[report.stations[rows], positions] = report.fronts
        if report.contents_hashes:
            for row, station in enumerate(report.stations.tolist()):
                self.hashes[station] = report.contents_hashes[row * HASH_BYTES : (row + 1) * HASH_BYTES]
        if report.warning:
            self.warnings[report.warning] = None

    @property
    def fronts(self) -> list[Ints]:
        """As much of each cache as the dashboard shows."""
        most = files_shown(len(self.uses))
        counts = self.uses[:STATIONS_SHOWN, _FILES].tolist()
        if not most:
            return [self._fronts[0, :0]] * len(counts)  # One shared array is quicker to send than thousands.
        return [self._fronts[station, : min(count, most)].copy() for station, count in enumerate(counts)]
