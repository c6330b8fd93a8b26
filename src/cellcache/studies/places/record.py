"""What was found out about a scenario's stations, UEs and movements."""

from dataclasses import dataclass

from pydantic import BaseModel

from cellcache.jit.arrays import Floats, Ints
from cellcache.model.topology import Cells


class Positions(BaseModel):
    """How some positions were read, and where they lie."""

    source: str  # A file, or words for where else they came from.
    format: str | None = None
    columns: dict[str, str] = {}  # By role.
    in_degrees: bool = False
    count: int  # Of the stations or the UEs.
    extent_m: tuple[float, float] | None  # From west to east, and from south to north. None if all are off the map.
    covered_share: float | None = None  # Of the positions of UEs, if there are stations.


class Stations(Positions):
    """The stations that a run would have."""

    rows: int  # The sites in the file, before they were merged and chosen.
    radius_m: tuple[float, float]  # The least and the greatest.


class Movements(Positions):
    """The UEs of `network.mobility`. Times are on the file's own clock."""

    files: int
    positions: int
    first_time_s: float
    last_time_s: float
    presence: str  # As `network.mobility_presence` says it.


class Places(BaseModel):
    """This is what `cellcache places --json` prints."""

    stations: Stations | None = None
    ues: Positions | None = None
    movements: Movements | None = None
    notes: list[str] = []


@dataclass
class Drawing:
    """What a map shows, in metres."""

    cells: Cells | None = None
    names: list[str] | None = None
    ues: Floats | None = None
    corners: Floats | None = None  # Those of the tracks, by UE and time.
    corner_ues: Ints | None = None
