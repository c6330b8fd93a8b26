"""W-TinyLFU: a file that leaves a small LRU window stays only if it was asked for more often than the file that it
would evict. Einziger, Friedman and Manes, ACM Transactions on Storage, 2017.

Behind the window is the main cache, a segmented LRU: files enter on probation, and a hit there makes them protected.

The frequencies are the exact ones that the paper's sketch approximates. All are halved once in each sample of requests.
That is done lazily: a file's count is `halvings << FREQUENCY_BITS | frequency`, as they were at its last request, and
the halvings that it has missed are made up for when it is read.
"""

from cellcache.policies.definition import policy
from cellcache.policies.station_and_request import Request, Station

# The queues.
WINDOW = 0
PROBATION = 1
PROTECTED = 2
UNCACHED = 3  # Evicted files, which are remembered until their frequency has fallen to 0.
NOWHERE = -1

# The station's numbers.
HALVINGS = 0
SAMPLED = 1  # The requests counted, which are halved with the frequencies.

SAMPLE_PER_FILE = 10
FEWEST_FILES = 16
FREQUENCY_BITS = 4
HIGHEST_FREQUENCY = (1 << FREQUENCY_BITS) - 1


def frequency(station: Station, file: int) -> int:
    count = station.queues.count_of(file)
    missed_halvings = int(station.number(HALVINGS)) - (count >> FREQUENCY_BITS)
    return (count & HIGHEST_FREQUENCY) >> min(missed_halvings, FREQUENCY_BITS)


def count_request(station: Station, file: int) -> None:
    halvings = int(station.number(HALVINGS))
    new_frequency = min(frequency(station, file) + 1, HIGHEST_FREQUENCY)
    station.queues.set_count(file, halvings << FREQUENCY_BITS | new_frequency)
    station.set_number(SAMPLED, station.number(SAMPLED) + 1)
    if station.number(SAMPLED) >= SAMPLE_PER_FILE * max(station.cache.count, FEWEST_FILES):
        station.set_number(SAMPLED, station.number(SAMPLED) / 2)
        station.set_number(HALVINGS, halvings + 1)


def admit(station: Station, candidate: int, main_room: int) -> None:
    """Move a file from the window to the main cache, or evict it. A large one must beat each of its victims in turn."""
    queues = station.queues
    queues.move(candidate, PROBATION)
    while queues.total(PROBATION) + queues.total(PROTECTED) > main_room:
        victim = queues.rear(PROBATION)
        if victim == candidate and queues.total(PROTECTED):
            victim = queues.rear(PROTECTED)
        loser = victim if frequency(station, candidate) > frequency(station, victim) else candidate
        queues.move(loser, UNCACHED)
        station.cache.evict(loser)


def tinylfu(station: Station, request: Request) -> None:
    cache = station.cache
    queues = station.queues
    file = request.file
    if not cache.can_hold(request.size):
        return
    window_room = max(cache.capacity // 100, 1)
    main_room = cache.capacity - window_room
    protected_room = main_room - main_room // 5

    was_in = queues.queue_of(file)
    if was_in == NOWHERE:
        queues.add(file, WINDOW, cache.cost(request.size))
    else:
        is_hit_in_main = request.held and was_in != WINDOW
        queues.move(file, PROTECTED if is_hit_in_main else WINDOW)
    count_request(station, file)

    while queues.total(PROTECTED) > protected_room:
        queues.move(queues.rear(PROTECTED), PROBATION)
    while queues.total(WINDOW) > window_room:
        admit(station, queues.rear(WINDOW), main_room)
    # A file that is too large for the window has already met its victims, and may have lost.
    if not request.held and queues.queue_of(file) != UNCACHED:
        cache.insert(file, request.size)
    while queues.total(UNCACHED) and not frequency(station, queues.rear(UNCACHED)):
        queues.remove(queues.rear(UNCACHED))


tinylfu_all = policy("tinylfu-all")(tinylfu)
tinylfu_one = policy("tinylfu-one", nearest_only=True)(tinylfu)
