"""A policy that learns online which files will be asked for again, by logistic regression.

Each request is a training example, whose label comes later: it is 1 if the file is asked for again within `horizon`
requests at this station, and otherwise 0. The cache keeps the files with the most expected gain for their room.

Run it with `cellcache simulate synthetic-cdn --policy examples/learned.py --set traffic.requests=50000`.
"""

import math
from collections import OrderedDict
from dataclasses import dataclass

import numpy as np

from cellcache import Request, Station, policy

FEATURES = 4


@dataclass
class Seen:
    """A file's latest request, which waits to learn whether another follows in time."""

    clock: int
    count: int  # The file's requests since it was last forgotten.
    features: np.ndarray


@policy("learned")
class Learned:
    """Each station has an instance of its own, and so its own model."""

    def __init__(self, horizon: int = 5000, learning_rate: float = 0.02) -> None:
        self.horizon = horizon
        self.learning_rate = learning_rate
        self.weights = np.zeros(FEATURES)
        self.clock = 0  # The station's requests so far.
        self.seen: OrderedDict[int, Seen] = OrderedDict()  # By file, from the least recent.
        self.inflation = 0.0  # The priority of the file last evicted.

    def react(self, station: Station, request: Request) -> None:
        self.clock += 1
        self.forget_old_requests()
        features = self.observe(request.file)

        # As in GreedyDual, the inflation is added, so that files which are not asked for sink.
        priority = self.inflation + self.predict(features) * request.gain / station.cache.cost(request.size)
        if not request.held:
            if not self.make_room(station, request.size, priority):
                return
            station.cache.insert(request.file, request.size)
        station.ranking.set(request.file, priority)

    def predict(self, features: np.ndarray) -> float:
        """Return the probability that the file comes again. This form of the logistic function cannot overflow."""
        return 0.5 + 0.5 * math.tanh(float(self.weights @ features) / 2)

    def learn(self, features: np.ndarray, *, came_again: bool) -> None:
        error = came_again - self.predict(features)
        self.weights += self.learning_rate * error * features

    def forget_old_requests(self) -> None:
        """Learn from the requests that no other has followed within the horizon."""
        while self.seen:
            oldest = next(iter(self.seen.values()))
            if oldest.clock >= self.clock - self.horizon:
                break
            self.seen.popitem(last=False)
            self.learn(oldest.features, came_again=False)

    def observe(self, file: int) -> np.ndarray:
        """Learn that the file's last request was followed by this one, and return this one's features."""
        last = self.seen.pop(file, None)
        if last:
            self.learn(last.features, came_again=True)
            count = last.count + 1
            gap = self.clock - last.clock
        else:
            count = 1
            gap = self.horizon
        features = np.array([1.0, last is not None, math.log(count), math.log(self.horizon / gap) / 4])
        self.seen[file] = Seen(self.clock, count, features)
        return features

    def make_room(self, station: Station, size: int, priority: float) -> bool:
        """Evict files of no higher priority until this size fits. Returns whether it does."""
        if not station.cache.can_hold(size):
            return False
        while not station.cache.has_room(size):
            victim = station.ranking.lowest
            victim_priority = station.ranking.priority(victim)
            if victim_priority > priority:
                return False
            self.inflation = victim_priority
            station.cache.evict(victim)
            station.ranking.remove(victim)
        return True
