"""The cells, UEs and downloads that both programs are given. Lengths are in metres, and times in seconds."""

import math
import random
from dataclasses import dataclass
from typing import NamedTuple

Point = tuple[float, float]

BANDWIDTH_HZ = 5_000_000
PATH_LOSS = 3.67
RADIUS = 170
EDGE_SNR_DB = 3
SPACING = 200
UES = 35
FILE_BYTES = 280_000

# ns-3's UEs need some time to attach to their cells and to report their channels.
FIRST_START_S = 0.5

# Each load is tried on each of these draws of UEs, with so many downloads.
DOWNLOAD_SEEDS = (1, 2)
DOWNLOADS_PER_DRAW = 100


class Download(NamedTuple):
    """One file for one UE."""

    start: float
    ue: int
    size: int


@dataclass(frozen=True)
class Workload:
    """A network, and the downloads in it."""

    cells: list[Point]
    ues: list[Point]
    downloads: list[Download]
    edge_snr_db: float = EDGE_SNR_DB


def seven_cells() -> list[Point]:
    """One cell, and a ring of six around it."""
    angles = [math.radians(degrees) for degrees in range(0, 360, 60)]
    ring = [(round(SPACING * math.cos(angle), 2), round(SPACING * math.sin(angle), 2)) for angle in angles]
    return [(0.0, 0.0), *ring]


def nearest_cell(ue: Point, cells: list[Point]) -> Point:
    return min(cells, key=lambda cell: math.dist(cell, ue))


def draw_ues(cells: list[Point], draws: random.Random) -> list[Point]:
    """UEs spread evenly over the cells' bounding box. A draw that leaves a cell empty is made again."""
    xs, ys = zip(*cells, strict=True)
    while True:
        ues = []
        for _ in range(UES):
            x = draws.uniform(min(xs), max(xs))
            y = draws.uniform(min(ys), max(ys))
            ues.append((round(x, 1), round(y, 1)))
        if {nearest_cell(ue, cells) for ue in ues} == set(cells):
            return ues


def single_link(snr_db: float, size: int) -> Workload:
    """One download, by a UE that has a cell and its channel to itself."""
    return Workload([(0, 0)], [(RADIUS, 0)], [Download(FIRST_START_S, 0, size)], edge_snr_db=snr_db)


def full_buffers(seed: int) -> Workload:
    """Seven cells, in which each UE begins a download that even the best link needs over 2.3 s for.

    They begin 10 ms apart, so that ns-3's server sends one at a time.
    """
    cells = seven_cells()
    ues = draw_ues(cells, random.Random(seed))
    downloads = [Download(round(FIRST_START_S + 0.01 * ue, 2), ue, 5_000_000) for ue in range(UES)]
    return Workload(cells, ues, downloads)


def random_downloads(seed: int, rate: float, count: int = DOWNLOADS_PER_DRAW) -> Workload:
    """Seven cells, in which random UEs begin `rate` downloads a second, as a Poisson process."""
    draws = random.Random(seed)
    cells = seven_cells()
    ues = draw_ues(cells, draws)

    downloads = []
    clock = FIRST_START_S
    for _ in range(count):
        clock += draws.expovariate(rate)
        downloads.append(Download(round(clock, 4), draws.randrange(UES), FILE_BYTES))
    return Workload(cells, ues, downloads)


def at_load(rate: float) -> list[Workload]:
    """The runs whose downloads are pooled for one load."""
    return [random_downloads(seed, rate) for seed in DOWNLOAD_SEEDS]
