"""The columns of an inquiry's two tables, which `tables.py` packs. In both, the rows are in order of number.

    new         | number | time | file | size | zone | ttl | next_asked |
    piggybacks  | number | holders, word 0 | holders, word 1 | ... |

A float goes as the integer with the same bits. A column that the run does not need is all zeros, and so takes no room.
The holders are a mask over the neighbours of the request's zone, in as many words as the network's masks have.
"""

import numpy as np

from cellcache.jit.arrays import Ints
from cellcache.model.requests import Requests

# The columns of the new requests.
NUMBER = 0
TIME = 1
FILE = 2
SIZE = 3
ZONE = 4
TTL = 5
NEXT_ASKED = 6
COLUMNS = 7

# A piggyback's columns are `NUMBER`, and then the words of its mask.
FIRST_HOLDER_WORD = 1


def as_columns(requests: Requests, with_times: bool) -> Ints:
    """The values for a table of new requests."""
    columns = np.empty((COLUMNS, requests.length), np.int64)
    columns[NUMBER] = requests.numbers
    columns[TIME] = requests.times.view(np.int64) if with_times else 0
    columns[FILE] = requests.files
    columns[SIZE] = requests.sizes
    columns[ZONE] = requests.zones
    columns[TTL] = 0 if requests.ttls is None else requests.ttls.view(np.int64)
    columns[NEXT_ASKED] = 0 if requests.next_asked is None else requests.next_asked
    return columns


def as_requests(columns: Ints) -> Requests:
    """A view of such values as requests. It shows whatever is written to the columns later."""
    floats = columns.view(np.float64)
    return Requests(
        numbers=columns[NUMBER],
        times=floats[TIME],
        files=columns[FILE],
        sizes=columns[SIZE],
        zones=columns[ZONE],
        ttls=floats[TTL],
        next_asked=columns[NEXT_ASKED],
    )


def piggyback_columns(numbers: Ints, holders: Ints) -> Ints:
    """The values for a table of piggybacks. `holders` has a mask for each of the requests with these numbers."""
    columns = np.empty((FIRST_HOLDER_WORD + holders.shape[1], len(numbers)), np.int64)
    columns[NUMBER] = numbers
    columns[FIRST_HOLDER_WORD:] = holders.T
    return columns
