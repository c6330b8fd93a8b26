"""The loaded model on a shared channel a second time, from docs/reference/interference.md.

It works out every transfer's speed afresh at every event, and shares no code with the product.
"""

import math
from collections import Counter, defaultdict
from types import SimpleNamespace

from naive import backhaul_of, bit_rate, fetch_time, revalidated_within, sinr


class Network:
    def __init__(self, channel):
        self.channel, self.now = channel, 0.0
        self.transfers, self.fetches, self.ended, self.counts = [], {}, [], Counter()
        self.busy, self.noted = Counter(), defaultdict(list)

    def sharers(self, link):
        return sum(link in transfer.links for transfer in self.transfers)

    def note(self, link):
        self.noted[link].append((self.now, self.busy[link]))

    def utilisation(self, link):
        busy = span = then = busy_then = 0.0
        for now, busy_now in self.noted[link]:
            busy, span = busy * 255 / 256 + busy_now - busy_then, span * 255 / 256 + now - then
            then, busy_then = now, busy_now
        return min(busy / span, 0.95) if span else 0.0

    def price(self, link):
        return (self.sharers(link) + 1) / (1 - self.utilisation(link))

    def sinr(self, heard, senders, weight):
        interference = sum(snr * weight(("air", b)) for b, snr in heard.items() if b not in senders)
        return sinr(self.channel, sum(heard[b] for b in senders), interference)

    def present_sinr(self, transfer):
        return self.sinr(transfer.heard, transfer.senders, lambda link: self.sharers(link) > 0)

    def speed(self, transfer):
        if not transfer.links:  # It is waiting out the latency.
            return 1
        _, station = transfer.links[0]
        _, rate = backhaul_of(self.channel, station)
        if transfer.senders:
            rate = bit_rate(self.channel, self.present_sinr(transfer))
        return rate / max(map(self.sharers, transfer.links))

    def pass_time(self, until):
        while self.transfers:
            first = min(self.transfers, key=lambda transfer: transfer.left / self.speed(transfer))
            end = self.now + max(first.left, 0) / self.speed(first)
            self.advance(min(end, until))
            if end > until:
                return
            self.transfers = [transfer for transfer in self.transfers if transfer is not first]
            first.then(first)
        self.now = until

    def advance(self, time):
        seconds, self.now = time - self.now, time
        self.busy.update(dict.fromkeys({link for transfer in self.transfers for link in transfer.links}, seconds))
        for transfer in self.transfers:
            transfer.left -= seconds * self.speed(transfer)
            if transfer.senders:
                transfer.limits.append((seconds, math.log2(1 + self.present_sinr(transfer))))

    def begin(self, links, left, then, senders=(), heard=None):
        transfer = SimpleNamespace(links=links, left=left, then=then, senders=senders, heard=heard, limits=[])
        self.transfers.append(transfer)

    def fetch(self, station, request, size):
        def arrive(_):
            for waiter in self.fetches.pop((station, request.file)).waiters:
                waiter()

        def cross(_):
            self.begin([("backhaul", station)], 8 * size, arrive)

        self.fetches[station, request.file] = SimpleNamespace(began=self.now, size=size, waiters=[])
        self.counts["all fetches"] += size > 0
        latency, rate = backhaul_of(self.channel, station)
        self.begin([], latency, cross if rate < math.inf else arrive)

    def sending_cost(self, request, snrs, senders):
        busiest = max(self.utilisation(("air", b)) for b in snrs)
        expected = self.sinr(
            snrs | request.interferers, senders, lambda link: ((self.sharers(link) > 0) + self.utilisation(link)) / 2
        )
        price = 1 + sum(self.price(("air", b)) - 1 + busiest / (1 - busiest) for b in senders)
        return 8 * request.size / bit_rate(self.channel, expected) * price

    def cheapest(self, request, snrs, candidates):
        ways = [[b] for b in snrs if b in candidates]
        if not any(self.sharers(("air", b)) for b in snrs | request.interferers):
            ways.append([b for b in snrs if b in candidates])
        senders = min(ways, key=lambda senders: self.sending_cost(request, snrs, senders))
        return senders, self.sending_cost(request, snrs, senders)

    def fetch_cost(self, request, station):
        link, under_way = ("backhaul", station), self.fetches.get((station, request.file))
        price = self.sharers(link) + 1 if under_way or station in request.inserters else self.price(link)
        latency, rate = backhaul_of(self.channel, station)
        cost = latency + 8 * (under_way or request).size / rate * price
        return max(cost - (self.now - under_way.began), 0) if under_way else cost

    def send(self, request, snrs, candidates):
        def end(transfer):
            seconds = sum(seconds for seconds, _ in transfer.limits)
            limit = sum(seconds * limit for seconds, limit in transfer.limits) / seconds
            self.ended.append(SimpleNamespace(delay=self.now - request.time, sinr=2**limit - 1, size=request.size))

        senders, _ = self.cheapest(request, snrs, candidates)
        self.counts["joint"] += len(senders) > 1
        self.begin([("air", b) for b in senders], 8 * request.size, end, senders, snrs | request.interferers)

    def ask(self, request):
        snrs = request.snrs
        for b in snrs:
            self.note(("air", b))
            self.note(("backhaul", b))
        for b in snrs:
            if b in request.revalidators and (b, request.file) not in self.fetches:
                self.fetch(b, request, 0)
        earlier = {b for b in snrs if (b, request.file) in self.fetches}
        ready = request.holders - earlier
        fetch_costs = {b: self.fetch_cost(request, b) for b in snrs if b not in ready}
        helper = min(fetch_costs, key=lambda b: fetch_costs[b] + self.sending_cost(request, snrs, [b]), default=None)
        if ready and helper is not None:
            helped = fetch_costs[helper] + self.cheapest(request, snrs, ready | {helper})[1]
            if self.cheapest(request, snrs, ready)[1] <= helped:
                helper = None
        for b in snrs:
            if b not in earlier and (b in request.inserters or b == helper):
                self.fetch(b, request, request.size)
        if helper is None:
            self.send(request, snrs, ready)
        else:
            if helper not in request.revalidators:
                self.counts["delayed hits" if helper in earlier else "helper fetches"] += 1
            fetch = self.fetches[helper, request.file]
            wait = fetch_time(self.channel, helper, fetch.size)
            revalidated = revalidated_within(self.channel, request.revalidators, wait)
            fetch.waiters.append(lambda: self.send(request, request.later_snrs, ready | {helper} | revalidated))


def serve(channel, requests):
    """The requests are those of `naive.serve`. Returns the network once all has ended."""
    network = Network(channel)
    for request in requests:
        network.pass_time(request.time)
        if request.snrs:
            network.ask(request)
    network.pass_time(math.inf)
    return network
