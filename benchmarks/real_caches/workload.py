"""The seeded stream of requests that every server gets.

Popularity follows Zipf's law, and sizes are log-normal. The stream is the same in every case. All that differs is
whether the origin lets every object be kept for a day, or gives the mix of `Cache-Control` headers below.
"""

from typing import NamedTuple

import numpy as np

SEED = 1
OBJECTS = 10_000
ZIPF_EXPONENT = 0.9

MEDIAN_BYTES = 25_000
SIGMA_OF_LOG_SIZE = 1.2
SMALLEST_BYTES = 500
LARGEST_BYTES = 1_000_000

LASTING = "max-age=86400"
SHARE_OF_HEADER = {"no-store": 0.15, "max-age=10": 0.25, LASTING: 0.60}


class Object(NamedTuple):
    """What the origin has at one path."""

    size: int
    cache_control: str


class Workload(NamedTuple):
    """The origin's objects by their paths, and the paths that are requested, in order."""

    objects: dict[str, Object]
    requests: list[str]


def draw(request_count: int, is_mixed: bool) -> Workload:
    random = np.random.default_rng(SEED)
    paths = [f"/o/{rank}" for rank in range(OBJECTS)]

    sizes = random.lognormal(np.log(MEDIAN_BYTES), SIGMA_OF_LOG_SIZE, OBJECTS)
    sizes = sizes.clip(SMALLEST_BYTES, LARGEST_BYTES)

    # The headers are drawn even if they go unused, so that the requests drawn next are the same either way.
    headers = random.choice(list(SHARE_OF_HEADER), OBJECTS, p=list(SHARE_OF_HEADER.values()))
    objects = {}
    for path, size, header in zip(paths, sizes, headers, strict=True):
        cache_control = str(header) if is_mixed else LASTING
        objects[path] = Object(int(size), cache_control)

    weights = np.arange(1, OBJECTS + 1) ** -ZIPF_EXPONENT
    ranks = random.choice(OBJECTS, request_count, p=weights / weights.sum())
    return Workload(objects, [paths[rank] for rank in ranks])
