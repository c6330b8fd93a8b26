"""The loaded model a second time, on SimPy, with every transfer's remaining work kept up. It shares no code."""

import math
from collections import Counter, OrderedDict
from types import SimpleNamespace

import simpy
from naive import backhaul_of, fetch_time, radio, revalidated_within


class SharedLinks:
    def __init__(self, env):
        self.env, self.active, self.updated, self.version, self.busy = env, [], 0.0, 0, Counter()

    def sharers(self, link):
        return sum(link in transfer.links for transfer in self.active)

    def speed(self, transfer):
        return 1 / max(map(self.sharers, transfer.links))

    def catch_up(self):
        elapsed, self.updated = self.env.now - self.updated, self.env.now
        self.busy.update(dict.fromkeys({link for each in self.active for link in each.links}, elapsed))
        for transfer in self.active:
            transfer.left -= elapsed * self.speed(transfer)

    def use(self, links, seconds):
        self.catch_up()
        self.active.append(transfer := SimpleNamespace(links=links, left=seconds, done=self.env.event()))
        self.replan()
        return transfer.done

    def replan(self):
        self.version += 1
        if self.active:
            self.env.process(self.end(min(self.active, key=self.turn_to_end), self.version))

    def turn_to_end(self, transfer):
        """One arrival at a parent can start several fetches, which then end together: the lowest station's first."""
        return transfer.left / self.speed(transfer), min(transfer.links)

    def end(self, transfer, version):
        if version == self.version:
            yield self.env.timeout(max(transfer.left / self.speed(transfer), 0))
        if version == self.version:
            self.catch_up()
            self.active = [each for each in self.active if each is not transfer]
            transfer.done.succeed()
            self.replan()


class Parent:
    """An LRU cache with a capacity in bytes, and its link to the origin. Its copies have one time to live."""

    def __init__(self, scenario, links, counts):
        self.keys = scenario.parent
        self.ttl = scenario.traffic.ttl or math.inf
        self.revalidates = scenario.traffic.stale == "revalidate"
        self.links = links
        self.env = links.env
        self.counts = counts
        self.copies = OrderedDict()  # The least recently used is first.
        self.arriving = {}

    def ask(self, request, size):
        """A station fetches so many bytes, or none to revalidate. Returns what it waits for, if anything."""
        file = request.file
        from_origin = self.look_up(request, size)
        self.counts["parent requests"] += 1
        self.counts["parent hits"] += from_origin is None
        if file in self.arriving:
            self.counts["parent delayed hits"] += 1
            return self.arriving[file]
        if from_origin is None:
            return None
        self.counts["origin bytes"] += from_origin
        arrival = self.env.process(self.fetch(from_origin))
        if file in self.copies:
            self.arriving[file] = arrival
            arrival.callbacks.append(lambda _: self.arriving.pop(file))
        return arrival

    def look_up(self, request, size):
        """Returns the bytes that the origin must send, or None on a hit."""
        file = request.file
        copy = self.copies.pop(file, None)
        if copy and request.time < copy.expiry:
            self.copies[file] = copy
            return None
        new_copy = SimpleNamespace(size=request.size, expiry=request.time + self.ttl)
        if copy and self.revalidates:
            self.copies[file] = new_copy
            return 0
        if 0 < size <= self.keys.capacity.amount:
            self.copies[file] = new_copy
        while sum(each.size for each in self.copies.values()) > self.keys.capacity.amount:
            self.copies.popitem(last=False)
        return size

    def fetch(self, size):
        yield self.env.timeout(self.keys.latency)
        if size and self.keys.rate:
            yield self.links.use([("origin", None)], 8 * size / self.keys.rate)


def serve(channel, requests, scenario=None):
    """Each request has a time, file, size, holders, inserters, and SNRs now and later by neighbour, nearest first.

    The scenario is needed only if it has a parent.
    """
    env, fetches, delays, counts = simpy.Environment(), {}, {}, Counter()
    links, busy = SharedLinks(env), Counter()
    parent = Parent(scenario, links, counts) if scenario and scenario.parent else None

    def fetch(station, request, size, arrival_at_parent):
        if arrival_at_parent:
            yield arrival_at_parent
        latency, rate = backhaul_of(channel, station)
        yield env.timeout(latency)
        if size and rate < math.inf:
            yield links.use([("backhaul", station)], 8 * request.size / rate)
        del fetches[station, request.file]

    def start_fetch(station, request, size):
        arrival_at_parent = parent.ask(request, size) if parent else None
        done = env.process(fetch(station, request, size, arrival_at_parent))
        fetches[station, request.file] = SimpleNamespace(began=env.now, size=size, done=done)
        counts["all fetches"] += size > 0

    def helper_by_backhauls(request, earlier, ready):
        def time_left(b):
            fetch = fetches[b, request.file]
            return fetch_time(channel, b, fetch.size) - (env.now - fetch.began)

        def merit(b):
            air = radio(channel, request.size, [request.snrs[each] for each in [*ready, b]])
            return fetch_time(channel, b, request.size) + air, b not in request.inserters

        joined = min(earlier, key=time_left, default=None)
        new = min((b for b in request.snrs if b not in ready + earlier), key=merit, default=None)
        if joined is None or (new is not None and fetch_time(channel, new, request.size) < time_left(joined)):
            return new
        return joined

    def ask(number, request):
        yield env.timeout(request.time)
        snrs, size = request.snrs, request.size
        for station in snrs:
            if station in request.revalidators and (station, request.file) not in fetches:
                start_fetch(station, request, 0)
        earlier = [station for station in snrs if (station, request.file) in fetches]
        ready = [station for station in snrs if station in request.holders and station not in earlier]
        for station in snrs:
            if station in request.inserters and station not in earlier:
                start_fetch(station, request, size)
        others = [station for station in snrs if station not in ready]
        helper = min(earlier, key=lambda station: fetches[station, request.file].began, default=None)
        if helper is None:
            helper = max(others, key=lambda station: (snrs[station], station in request.inserters), default=None)
        if channel.backhauls_differ:
            helper = helper_by_backhauls(request, earlier, ready)
        candidates = ready
        if helper is not None:
            fetched = fetches[helper, request.file].size if helper in earlier else size
            air = radio(channel, size, [snrs[b] for b in [*ready, helper]])
            wait = fetch_time(channel, helper, fetched)
            if wait + air < radio(channel, size, [snrs[b] for b in ready]):
                if (helper, request.file) not in fetches:
                    start_fetch(helper, request, size)
                if helper not in request.revalidators:
                    counts["delayed hits" if helper in earlier else "helper fetches"] += 1
                counts["waits"] += 1
                yield fetches[helper, request.file].done
                revalidated = revalidated_within(channel, request.revalidators, wait)
                candidates = [b for b in snrs if b in {*ready, helper, *revalidated}]
                snrs = request.later_snrs
        senders = [station for station in candidates if not links.sharers(("air", station))]
        senders = senders or [min(candidates, key=lambda station: (links.sharers(("air", station)), -snrs[station]))]
        yield links.use([("air", station) for station in senders], radio(channel, size, [snrs[b] for b in senders]))
        delays[number] = env.now - request.time

    def note_busy():
        yield env.timeout(requests[-1].time)
        links.catch_up()
        busy.update(links.busy)

    for number, request in enumerate(requests):
        if request.snrs:
            env.process(ask(number, request))
    env.process(note_busy())
    env.run()
    return [delays[number] for number in sorted(delays)], counts, busy
