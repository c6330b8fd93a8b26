"""A second implementation, from the papers' pseudocode, in plain Python. It shares no code with the product."""

import itertools
import math
from collections import Counter, OrderedDict
from types import SimpleNamespace

MASK = 2**64 - 1
SNR, SNR_AFTER_FETCH, PRIVATE, SHARED = 5, 6, 7, 8


def mix(x):
    x = (x ^ x >> 30) * 0xBF58476D1CE4E5B9 & MASK
    x = (x ^ x >> 27) * 0x94D049BB133111EB & MASK
    return x ^ x >> 31


def draw(seed, *path):
    key = mix(seed)
    for step in path:
        key = mix(key + (step + 1) * 0x9E3779B97F4A7C15 & MASK)
    return (key >> 11) / 2**53


def sinr(channel, signal, interference):
    return min(signal / (1 + interference), channel.max_sinr) if channel.is_shared else signal


def bit_rate(channel, ratio):
    return channel.bandwidth * min(channel.efficiency * math.log2(1 + ratio), channel.max_efficiency)


def radio(channel, size, snrs, others=0):
    return 8 * size / bit_rate(channel, sinr(channel, sum(snrs), channel.activity * others)) if snrs else math.inf


def backhaul_of(channel, station):
    """Its latency and its rate."""
    return channel.own_backhauls[station].tolist() if channel.backhauls_differ else [channel.latency, channel.rate]


def fetch_time(channel, station, size):
    latency, rate = backhaul_of(channel, station)
    return latency + 8 * size / rate


def delivery(channel, size, snrs, holders, later_snrs=None, outside=0):
    """The delay, and who fetched. `snrs` maps each neighbour, nearest first, to its SNR."""

    def sent_by(senders, snrs):
        others = outside + sum(snr for b, snr in snrs.items() if b not in senders)
        return radio(channel, size, [snrs[b] for b in senders], others)

    direct = sent_by(holders, snrs)
    others = [b for b in snrs if b not in holders]
    if not others:
        return direct, None
    helper = max(others, key=snrs.get)
    if channel.backhauls_differ:
        helper = min(others, key=lambda b: fetch_time(channel, b, size) + sent_by([*holders, b], snrs))
    backhaul = fetch_time(channel, helper, size)
    if direct <= backhaul + sent_by([*holders, helper], snrs):
        return direct, None
    return backhaul + sent_by([*holders, helper], later_snrs or snrs), helper


def gain(channel, size, snrs, holders, station, outside=0):
    without, _ = delivery(channel, size, snrs, holders - {station}, outside=outside)
    with_it, _ = delivery(channel, size, snrs, holders | {station}, outside=outside)
    return without - with_it


def heard_at(scenario, point, stations_off=()):
    """From the geometry alone: the SNRs of a point's neighbours, nearest first, and those of all other stations."""
    network, keys = scenario.network, scenario.radio
    distances = {b: math.dist(point, site) for b, site in enumerate(network.stations) if b not in stations_off}
    cap = 1e15 if keys.interference else 10 ** ((keys.max_snr or 30) / 10) if keys.path_loss else math.inf
    snrs = {}
    for b in sorted(distances, key=distances.get):
        at_edge = 10 ** ((keys.snr[b] if isinstance(keys.snr, list) else keys.snr) / 10)
        snrs[b] = min(at_edge * (network.radius / max(distances[b], 1e-9)) ** (keys.path_loss or 0), cap)
    covering = [b for b in snrs if distances[b] <= network.radius]
    serving = sorted(covering, key=snrs.get, reverse=True)[: network.max_neighbours]
    others = {b: snr for b, snr in snrs.items() if b not in serving} if keys.interference else {}
    return {b: snr for b, snr in snrs.items() if b in serving}, others


def links_by_zone(experiment):
    """A function from a usual zone and a request's number to the SNRs of its neighbours, and of its interferers."""
    deployment, scenario, coverage = experiment.deployment, experiment.scenario, experiment.radio.coverage
    points = dict(zip(deployment.ue_zones.tolist(), deployment.ues.tolist(), strict=True))
    if places := deployment.places:
        points |= dict(zip(places.zones.tolist(), places.known.points.tolist(), strict=True))

    def from_geometry(zone, number):
        off = {outage.station for outage in scenario.outages if outage.start <= number < outage.end}
        return heard_at(scenario, points[zone], off)

    def from_coverage(zone, number):
        links = slice(coverage.starts[zone], coverage.starts[zone + 1])
        return dict(zip(coverage.stations[links].tolist(), coverage.snrs[links].tolist(), strict=True)), {}

    return from_geometry if scenario.radio.interference or scenario.network.max_neighbours else from_coverage


class Queue(OrderedDict):
    """The rear comes first."""

    def __init__(self, capacity):
        super().__init__()
        self.capacity = capacity

    def cost(self, size):
        return 1 if self.capacity.counts_files else size

    def free(self):
        return self.capacity.amount - sum(map(self.cost, self.values()))

    def insert(self, file, size):
        if self.cost(size) <= self.capacity.amount:
            while self.free() < self.cost(size):
                self.popitem(last=False)
            self[file] = size


class Station:
    def __init__(self, spec, tuning):
        self.id, self.cache, self.virtual = spec.id, Queue(spec.capacity), Queue(spec.virtual_capacity)
        self.counts, self.priorities, self.inflation, self.expiries = Counter(), {}, 0, {}
        self.largest, self.online = tuning.largest_gain, tuning.learns_beta

    def drop(self, file):
        del self.cache[file]
        self.priorities.pop(file, None)

    def times_beta(self, value):
        if self.online:
            self.largest = max(self.largest, value)
        return min(1, value / self.largest) if value > 0 and self.largest else float(value > 0)

    def qlru_hs(self, file, size, gain, coin, context, q):
        if file in self.cache:
            if coin() < self.times_beta(gain / size):
                self.cache.move_to_end(file)
        elif self.cache.free() >= self.cache.cost(size):  # noqa: SIM114
            self.cache.insert(file, size)
        elif coin() < q:
            self.cache.insert(file, size)

    def qlru_dd(self, file, size, gain, coin, context, q, constant_q, fill):
        rho = sigma = self.times_beta(gain)
        if file in self.cache:
            if coin() < rho:
                self.cache.move_to_end(file)
        elif (fill and self.cache.free() >= self.cache.cost(size)) or coin() < q * (1 if constant_q else sigma):
            self.cache.insert(file, size)

    def two_lru_dd(self, file, size, gain, coin, context, gamma_share):
        rho = self.times_beta(gain)
        sigma = gamma_share * rho
        if file in self.virtual:
            self.virtual.move_to_end(file)
            if file in self.cache:
                if coin() < rho:
                    self.cache.move_to_end(file)
            else:
                self.cache.insert(file, size)
        elif coin() < sigma:
            self.virtual.insert(file, size)

    def lru_all(self, file, size, *_):
        if file in self.cache:
            self.cache.move_to_end(file)
        else:
            self.cache.insert(file, size)

    def lru_one(self, file, size, gain, coin, context):
        if self.id == context.nearest:
            self.lru_all(file, size)

    def qlru_lazy(self, file, size, gain, coin, context, q):
        if context.holders == {self.id}:
            self.cache.move_to_end(file)
        elif not context.holders and context.drawn == self.id and coin() < q:
            self.cache.insert(file, size)

    def two_lru_lazy(self, file, size, gain, coin, context):
        if context.holders == {self.id} or (not context.holders and context.drawn == self.id):
            known = file in self.virtual
            self.virtual.move_to_end(file) if known else self.virtual.insert(file, size)
            if file in self.cache or known:
                self.lru_all(file, size)

    def by_priority(self, file, size, priority, counts_outlive=False):
        """`priorities` runs from the least recent, and `min` takes the first of equals."""
        if self.cache.cost(size) > self.cache.capacity.amount:
            return
        while file not in self.cache and self.cache.free() < self.cache.cost(size):
            victim = min(self.priorities, key=self.priorities.get)
            self.inflation = self.priorities.pop(victim)
            del self.cache[victim]
        if file not in self.cache and not counts_outlive:
            self.counts[file] = 0
        self.cache.setdefault(file, size)
        self.counts[file] += 1
        self.priorities.pop(file, None)
        self.priorities[file] = priority()

    def lfu_all(self, file, size, *_):
        self.by_priority(file, size, lambda: self.counts[file], counts_outlive=True)

    def gdsize_all(self, file, size, *_):
        self.by_priority(file, size, lambda: self.inflation + 1 / size)

    def gdsf_all(self, file, size, *_):
        self.by_priority(file, size, lambda: self.inflation + self.counts[file] / size)


def draw_snrs(experiment, purpose, number, means):
    channel, seed = experiment.radio.channel, experiment.scenario.seed
    offsets = {b: (2 * draw(seed, purpose, number, b) - 1) * channel.spread for b in means}
    return {b: g + offsets[b] if channel.spread_is_linear else g * 10 ** (offsets[b] / 10) for b, g in means.items()}


def settle_copies(neighbours, file, time, ttl, traffic):
    """Deal with expired copies, by docs/reference/http.md. Returns the stations that revalidate theirs."""
    grace = traffic.grace or 0
    revalidators = set()
    for station in neighbours:
        if traffic.stale == "free":
            for over in [each for each in station.cache if station.expiries[each] <= time - grace]:
                station.drop(over)
        if file not in station.cache or time < station.expiries[file]:
            continue
        is_stale = station.expiries[file] <= time - grace
        if is_stale and traffic.stale != "revalidate":
            station.drop(file)
            continue
        station.expiries[file] = time + ttl
        if is_stale:
            revalidators.add(station.id)
    return revalidators


def revalidated_within(channel, revalidators, wait):
    return {b for b in revalidators if fetch_time(channel, b, 0) <= wait}


def delivery_with_revalidation(channel, size, snrs, holders, revalidators, later_snrs, outside):
    """The quickest of three ways, and who fetched: now, after a round trip, or after a helper's fetch."""

    def sent_by(senders, snrs):
        others = outside + sum(snr for b, snr in snrs.items() if b not in senders)
        return radio(channel, size, [snrs[b] for b in senders], others)

    def after_waiting_for(b, snrs):
        wait = fetch_time(channel, b, 0 if b in revalidators else size)
        return wait + sent_by(holders | {b} | revalidated_within(channel, revalidators, wait), snrs)

    lacking = [b for b in sorted(snrs, key=snrs.get, reverse=True) if b not in holders | revalidators]
    awaited = min([*revalidators, *lacking], key=lambda b: after_waiting_for(b, snrs))
    if sent_by(holders, snrs) <= after_waiting_for(awaited, snrs):
        return sent_by(holders, snrs), None
    return after_waiting_for(awaited, later_snrs or snrs), None if awaited in revalidators else awaited


def serve(experiment, requests, ttls=None):
    """What became of each request, and the final caches from the front.

    `ttls` has a time to live for each request, which is 0 if it is uncacheable.
    """
    channel, seed, links_of = experiment.radio.channel, experiment.scenario.seed, links_by_zone(experiment)
    stations = [Station(spec, experiment.tuning) for spec in experiment.stations]
    method = experiment.policy.name.replace("-", "_").replace("2", "two_")
    served = []
    traffic = experiment.scenario.traffic
    for number, time, file, size, zone in zip(*(column.tolist() for column in requests[:5]), strict=True):
        means, interferers = links_of(zone, number)
        outside = sum(interferers.values())
        snrs = draw_snrs(experiment, SNR, number, means)
        later = draw_snrs(experiment, SNR_AFTER_FETCH, number, means) if channel.fast else None
        ttl = ttls[number] if ttls else math.inf if traffic.ttl is None else traffic.ttl
        hearers = [] if ttls and ttl == 0 else list(snrs)
        revalidators = settle_copies([stations[b] for b in hearers], file, time, ttl, traffic)
        holders = {b for b in hearers if file in stations[b].cache}
        mask = sum(1 << place for place, b in enumerate(snrs) if b in holders)
        delay, fetcher = delivery(channel, size, snrs, holders, later, outside)
        if revalidators:
            delay, fetcher = delivery_with_revalidation(
                channel, size, snrs, holders - revalidators, revalidators, later, outside
            )
        drawn = list(snrs)[int(draw(seed, SHARED, number, 0) * len(snrs))] if snrs else None
        context = SimpleNamespace(holders=holders, nearest=next(iter(snrs), None), drawn=drawn)
        for b in hearers:
            coins = (draw(seed, PRIVATE, number, (b << 32) + k) for k in itertools.count())
            react = getattr(stations[b], method)
            react(
                file,
                size,
                gain(channel, size, snrs, holders, b, outside),
                coins.__next__,
                context,
                *experiment.tuning.parameters,
            )
        inserters = {b for b in hearers if file in stations[b].cache} - holders
        for b in inserters:
            stations[b].expiries[file] = time + ttl
        holders -= revalidators
        if not hearers:
            file = ("shared with no other request", number)
        asked = {"time": time, "file": file, "size": size, "snrs": snrs, "later_snrs": later or snrs}
        asked |= {"interferers": interferers, "revalidators": revalidators}
        served.append(
            SimpleNamespace(**asked, holders=holders, mask=mask, inserters=inserters, delay=delay, fetcher=fetcher)
        )
    return served, [[list(entry) for entry in reversed(station.cache.items())] for station in stations]
