"""The loaded model a second time, on SimPy, with every transfer's remaining work kept up. It shares no code."""

import math
from collections import Counter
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
            self.env.process(self.end(min(self.active, key=lambda each: each.left / self.speed(each)), self.version))

    def end(self, transfer, version):
        if version == self.version:
            yield self.env.timeout(max(transfer.left / self.speed(transfer), 0))
        if version == self.version:
            self.catch_up()
            self.active = [each for each in self.active if each is not transfer]
            transfer.done.succeed()
            self.replan()


def serve(channel, requests):
    """Each request has a time, file, size, holders, inserters, and SNRs now and later by neighbour, nearest first."""
    env, fetches, delays, counts = simpy.Environment(), {}, {}, Counter()
    links, busy = SharedLinks(env), Counter()

    def fetch(station, request, size):
        latency, rate = backhaul_of(channel, station)
        yield env.timeout(latency)
        if size and rate < math.inf:
            yield links.use([("backhaul", station)], 8 * request.size / rate)
        del fetches[station, request.file]

    def start_fetch(station, request, size):
        done = env.process(fetch(station, request, size))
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
        for station in request.inserters - set(earlier):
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
