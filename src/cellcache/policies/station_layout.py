"""Where things lie among a station's own words, as offsets from its base. `state/memory.py` draws the whole array.

    | allocation and journal | ID | LARGEST_GAIN | LEARNS_BETA | BACKHAUL_BYTE_TIME | ...
    ... | CACHE | VIRTUAL | TABLE | RANKING | RECORDS | QUEUES | EXPIRING | NUMBERS |

Those from `CACHE` to `EXPIRING` are the heads of structures, each of which is drawn in its own file in `state/`.
Checkpoints do not depend on this layout.
"""

from cellcache.state.cache import CACHE_WORDS
from cellcache.state.memory import MEMORY_WORDS
from cellcache.state.queues import QUEUES_WORDS
from cellcache.state.ranking import RANKING_WORDS
from cellcache.state.records import RECORDS_WORDS
from cellcache.state.table import TABLE_WORDS

NUMBER_COUNT = 16

ID = MEMORY_WORDS
LARGEST_GAIN = ID + 1  # 1 / beta, as a float.
LEARNS_BETA = ID + 2  # 1 if beta is online, and otherwise 0.
BACKHAUL_BYTE_TIME = ID + 3  # A float.
CACHE = ID + 4
VIRTUAL = CACHE + CACHE_WORDS
TABLE = VIRTUAL + CACHE_WORDS
RANKING = TABLE + TABLE_WORDS
RECORDS = RANKING + RANKING_WORDS
QUEUES = RECORDS + RECORDS_WORDS
EXPIRING = QUEUES + QUEUES_WORDS
NUMBERS = EXPIRING + RANKING_WORDS  # The policy's own floats.
STATION_WORDS = NUMBERS + NUMBER_COUNT
