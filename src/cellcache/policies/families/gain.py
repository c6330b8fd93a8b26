"""This project's own policy: keep the files whose expected requests save the most delay for the room they take.

A file's *worth* is its predicted request rate times this station's recent gain on it, per unit of room. Cached files
are ranked by worth, and a missed file enters if it is worth more than those that it would evict.

The prediction mixes five counts of the file's requests, each of which fades over a different *span*. The station learns
which of these time *scales* foretell its traffic: long ones if popularity is steady, and short ones if it shifts. Time
is counted in the station's own requests. docs/reference/gain.md has the reasons and the figures.

The cache's own order is not one of recency here. It is the order in which the files' ranks were last refreshed.
"""

import math
from typing import TYPE_CHECKING

from cellcache.policies.definition import policy
from cellcache.policies.station_and_request import Request, Station

if TYPE_CHECKING:
    from cellcache.state.records import Record

SCALES = 5
SPAN_RATIO = 16
SPANS = tuple(32.0 * SPAN_RATIO**scale for scale in range(SCALES))
FIRST_STEADY_SCALE = 2

# The fields of a file's record.
SEEN_AT = 0  # The clock at its last request. That is never 0, which marks a vacant record.
GAIN = 1  # The mean of its recent gains, per unit of room.
COUNTS = 2  # One for each scale, as they were at its last request.
LONG_COUNT = COUNTS + SCALES - 1

# The station's numbers. All but the first are the start of a run, with one number for each scale.
CLOCK = 0  # The station's requests so far.
WEIGHTS = 1  # How far the scale is trusted. They add up to about 1.
SHARES = WEIGHTS + SCALES  # The share of all requests that one count stands for.
RATES = SHARES + SCALES  # The request rate that one count adds to a prediction.

RECORDS_PER_FILE = 16
FEWEST_FILES = 128

# Slow work is done at every request only while the station is new, and later once in so many requests.
RESCALE_EVERY = 16
RESCALE_ALWAYS_UNTIL = 64
LEARN_EVERY = 8
LEARN_ALWAYS_UNTIL = 20_000
REFRESH_EVERY = 16

LEARNING_RATE = 0.01
LEAST_WEIGHT = 1e-6
GAIN_MEMORY = 8.0  # About how many requests a file's mean gain covers.
HORIZON = 0.5  # How far ahead to predict, in requests for each cached file.
MARGIN = 0.5  # The share by which a newcomer must win, on wholly steady traffic.
OVERLAP = 0.7  # What is left of a new copy's gain for each neighbour that may take one before it.
ROOM_PRICE = 0.5  # What free room is worth, as a share of the least worthy file's room.
CLOSE_CALL = 0.6  # Ranks go stale, so a file with this share of the lowest one's worth earns a closer look.
MOST_REFRESHES = 16  # Before one decision.
MOST_VICTIMS = 16  # That are weighed one by one.
FRESH = 0.01  # A rank that moves by less than this share was not stale.


@policy("gain")
def gain(station: Station, request: Request) -> None:
    cache = station.cache
    if not cache.can_hold(request.size):
        return
    tick(station, HORIZON)
    record = station.records.record_for(request.file, LONG_COUNT)
    if is_taken(station, request, record):
        return
    count_request(station, request, record, request.gain)
    if cache.count and int(station.number(CLOCK)) % REFRESH_EVERY == 0:
        refresh_oldest_rank(station)
    value = worth(station, record)
    if request.held:
        keep(station, request, value)
        return

    # Most missed files are worth far too little. They are turned away before the dearer steps.
    bid = value / margin(station)
    is_full = not cache.has_room(request.size)
    if is_full and bid <= CLOSE_CALL * station.ranking.lowest_priority:
        return
    discount = OVERLAP ** turn(request)
    if not is_full or bid * discount > CLOSE_CALL * station.ranking.lowest_priority:
        try_to_admit(station, request, record, value, bid, discount)


# Counting requests, and learning from them.


def tick(station: Station, horizon: float) -> None:
    """Advance the clock. Now and then, work out anew what one count of each scale stands for and predicts."""
    clock = station.number(CLOCK) + 1
    station.set_number(CLOCK, clock)
    if clock >= RESCALE_ALWAYS_UNTIL and int(clock) % RESCALE_EVERY != 0:
        return
    station.records.reserve(RECORDS_PER_FILE * max(station.cache.count, FEWEST_FILES))
    for scale in range(SCALES):
        if clock == 1:
            station.set_number(WEIGHTS + scale, 1 / SCALES)
        span = SPANS[scale]
        # A young station has seen only a part of a span. After 40 spans the formula gives 1 to the bit, and is skipped.
        part_seen = 1.0 if clock > 40 * span else -math.expm1(-clock / span)
        share = 1 / (span * part_seen)
        lasting = span / (span + horizon * station.cache.count)  # How much of a count's promise outlasts the horizon.
        station.set_number(SHARES + scale, share)
        station.set_number(RATES + scale, station.number(WEIGHTS + scale) * lasting * share)


def is_taken(station: Station, request: Request, record: "Record") -> bool:
    """Whether the record is that of another file which is cached. Such a file keeps its record."""
    return not record.belongs_to(request.file) and record.get(SEEN_AT) != 0 and station.cache.holds(record.file)


def count_request(station: Station, request: Request, record: "Record", gain: float) -> None:
    """Count the request in the record, which becomes its file's, and average in its gain."""
    if record.belongs_to(request.file):
        fading = slowest_fading(station, record)
        for scale in range(SCALES - 1, -1, -1):
            record.set(COUNTS + scale, fading * record.get(COUNTS + scale) + 1)
            fading = next_fading(fading)
        if station.number(CLOCK) < LEARN_ALWAYS_UNTIL or int(station.number(CLOCK)) % LEARN_EVERY == 0:
            learn(station, record)
    else:
        record.hand_to(request.file)
        for scale in range(SCALES):
            record.set(COUNTS + scale, 1.0)
    step = 1 / min(record.get(LONG_COUNT), GAIN_MEMORY)
    gain_per_room = gain / station.cache.cost(request.size)
    record.set(GAIN, (1 - step) * record.get(GAIN) + step * gain_per_room)
    record.set(SEEN_AT, station.number(CLOCK))


def slowest_fading(station: Station, record: "Record") -> float:
    """Return the share of the slowest count that is left since the record's last request."""
    return math.exp((record.get(SEEN_AT) - station.number(CLOCK)) / SPANS[-1])


def next_fading(fading: float) -> float:
    """From one count's fading, return that of the next faster count. A power costs far less than `exp`."""
    return fading**SPAN_RATIO if fading > 0.1 else 0.0


def learn(station: Station, record: "Record") -> None:
    """Take one step of online expectation-maximisation: weight moves to the scales that foresaw this request."""
    foreseen = 0.0
    for scale in range(SCALES):
        foreseen += station.number(WEIGHTS + scale) * forecast(station, record, scale)
    if foreseen == 0:
        return
    step = max(LEARNING_RATE, 1 / (10 + station.number(CLOCK) / 8))  # A new station takes larger steps.
    for scale in range(SCALES):
        weight = station.number(WEIGHTS + scale)
        credit = weight * forecast(station, record, scale) / foreseen
        station.set_number(WEIGHTS + scale, max(weight + step * (credit - weight), LEAST_WEIGHT))


def forecast(station: Station, record: "Record", scale: int) -> float:
    """Return the probability that this scale gave to the request that has just been counted."""
    return (record.get(COUNTS + scale) - 1) * station.number(SHARES + scale)


# Ranking the cached files.


def worth(station: Station, record: "Record") -> float:
    """Return the file's worth as it was at the record's last request."""
    rate = 0.0
    for scale in range(SCALES):
        rate += station.number(RATES + scale) * record.get(COUNTS + scale)
    return rate * record.get(GAIN)


def keep(station: Station, request: Request, value: float) -> None:
    """Give a cached file its new worth. Its rank is then the freshest."""
    station.ranking.set(request.file, value)
    station.cache.move_to_front(request.file)


def refresh_oldest_rank(station: Station) -> bool:
    """Rank anew the file that was ranked longest ago, since worth fades. Returns whether its rank was stale."""
    file = station.cache.rear
    record = station.records.record_for(file, LONG_COUNT)
    rate = 0.0
    fading = slowest_fading(station, record)
    for scale in range(SCALES - 1, -1, -1):
        rate += station.number(RATES + scale) * fading * record.get(COUNTS + scale)
        fading = next_fading(fading)
    old_worth = station.ranking.priority(file)
    new_worth = rate * record.get(GAIN)
    station.ranking.set(file, new_worth)
    station.cache.move_to_front(file)
    return abs(new_worth - old_worth) > FRESH * old_worth


# Deciding on a missed file.


def steadiness(station: Station) -> float:
    """Return the weight of the slow scales: near 1 if popularity is steady, and near 0 if it comes in bursts."""
    weight = 0.0
    for scale in range(FIRST_STEADY_SCALE, SCALES):
        weight += station.number(WEIGHTS + scale)
    return weight


def margin(station: Station) -> float:
    """Return the factor by which a newcomer must win. Under steady popularity a narrow lead is noise."""
    return 1 + MARGIN * steadiness(station)


def turn(request: Request) -> int:
    """Count the neighbours without the file that come before this one, in an order that they all draw alike.

    Each discounts the file by its turn, so that they do not all take it at once.
    """
    before = 0
    place = int(request.shared_draw(0) * request.neighbours)
    while place != request.place:
        before += int(not request.held_at(place))  # No branch, since it cannot be predicted.
        place = place + 1 if place + 1 < request.neighbours else 0
    return before


def try_to_admit(
    station: Station, request: Request, record: "Record", value: float, bid: float, discount: float
) -> bool:
    """Take the file in if there is room, or if its discounted bid wins the room. Returns whether it did.

    The `bid` is what competes with the cached files. The `value` is the worth at which the file is then ranked.
    """
    cache = station.cache
    ranking = station.ranking
    if not cache.has_room(request.size):
        for _ in range(MOST_REFRESHES):
            if not refresh_oldest_rank(station):
                break
        if not is_worth_the_room(station, bid * discount, cache.cost(request.size)):
            return False
        while not cache.has_room(request.size):
            cache.evict(ranking.lowest)
            ranking.remove(ranking.lowest)
    record.set(GAIN, record.get(GAIN) * discount)
    ranking.set(request.file, value * discount)
    cache.insert(request.file, request.size)
    return True


def is_worth_the_room(station: Station, bid: float, cost: int) -> bool:
    """Whether a file is worth more than those it would evict. The room that they leave over counts for something."""
    cache = station.cache
    ranking = station.ranking
    lowest_worth = ranking.lowest_priority
    room = cache.room
    lost = 0.0
    victim = ranking.lowest
    for weighed in range(min(ranking.count, MOST_VICTIMS)):
        if weighed:
            victim = ranking.above(victim)
        victim_cost = cache.cost_of(victim)
        room += victim_cost
        lost += victim_cost * ranking.priority(victim)
        if room >= cost:
            change_in_free_room = room - cost - cache.room
            return bid * cost + ROOM_PRICE * lowest_worth * change_in_free_room > lost
        if lost > bid * cost:
            return False
    # There would be more victims, and those are worth more, so it must beat the ones weighed twice over.
    return bid * (room - cache.room) > 2 * lost
