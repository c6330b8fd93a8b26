"""A message goes again only once it is known to be lost, and a slow link is no lost one."""

from collections import Counter
from contextlib import closing

import pytest
from helpers import live_run, settings
from proxy import Proxy

from cellcache import load_scenario, simulate
from cellcache.broker.polled import PolledClient
from cellcache.broker.signals import read_signal
from cellcache.cluster.shells.resending import Resender


class Leader:
    """A resender, with the messages that it waits for and the probes that it has sent."""

    def __init__(self, *unanswered):
        self.unanswered = list(unanswered)
        self.probes = []
        self.resender = Resender(lambda: self.unanswered, lambda name, number: self.probes.append(number))

    def ticks_with_a_probe(self, ticks):
        found = []
        for tick in range(ticks):
            before = len(self.probes)
            self.resender.tick()
            if len(self.probes) > before:
                found.append(tick)
        return found


def test_probes_go_ever_more_seldom():
    assert Leader(("station", "inquiry")).ticks_with_a_probe(64) == [1, 3, 7, 15, 31, 47, 63]


def test_the_first_probe_waits_for_the_measured_round_trip():
    leader = Leader()
    probes = []
    for _ in range(20):
        leader.unanswered = [("station", object())]
        probes.append(len(leader.ticks_with_a_probe(8)))
    assert probes[0] == 3 and probes[-10:] == [0] * 10
    for _ in range(40):  # The link has become quick again.
        leader.unanswered = [("station", object())]
        leader.resender.tick()
    leader.unanswered = [("station", object())]
    assert leader.ticks_with_a_probe(2) == [1]


def test_no_probe_goes_while_a_slow_link_works_through_its_queue():
    leader = Leader(*[(f"station-{number}", "inquiry") for number in range(6)])
    for _ in range(5):
        leader.resender.tick()
        del leader.unanswered[0]
    leader.resender.tick()
    assert leader.probes == []
    assert leader.ticks_with_a_probe(1) == [0]  # The answers have stopped, so the last message may be lost.


def test_answers_to_later_messages_do_not_put_off_a_probe():
    leader = Leader(("collector", "commit"))
    leader.resender.tick()
    ticks = []
    for tick in range(1, 8):
        leader.unanswered[1:] = [("station", object())]
        if leader.ticks_with_a_probe(1):
            ticks.append(tick)
    assert ticks == [1, 3, 7]


def test_an_echo_before_the_answer_brings_one_copy_however_many_probes_went():
    leader = Leader(("collector", "first"), ("station", "inquiry"), ("collector", "second"))
    for _ in range(3):
        leader.resender.probe_now("collector")
    copies = [leader.resender.lost_messages("collector", number) for number in leader.probes]
    assert copies == [[("collector", "first"), ("collector", "second")], [], []]
    leader.resender.probe_now("collector")
    assert len(leader.resender.lost_messages("collector", leader.probes[-1])) == 2  # The copies were lost too.


def test_an_echo_says_nothing_of_a_message_that_went_after_its_probe():
    leader = Leader(("station", "round 1"))
    leader.resender.probe_now()
    leader.unanswered = [("station", "round 2")]
    assert leader.resender.lost_messages("station", leader.probes[0]) == []


def run_on_a_slow_link(mosquitto, bytes_per_second, scenario, keys, *options):
    """Returns the share of the bytes between agents that were copies or signals."""
    seen = Counter()
    listener = PolledClient(mosquitto.address, ["cellcache/+/agents/+/+"], lambda *message: seen.update([message]))
    listener.connect()
    with (
        closing(listener),
        closing(Proxy(mosquitto.address.port, bytes_per_second)) as proxy,
        live_run(scenario, *settings(keys), "--broker", f"127.0.0.1:{proxy.port}", *options) as live,
    ):
        while live.process.poll() is None:
            listener.poll(0.05)
        status, result, errors = live.end()
    assert (status, result["restarts"]) == (0, 0), errors
    assert result["digest"] == simulate(load_scenario(scenario, overrides=keys)).digest
    counts = {message: count for message, count in seen.items() if "/trial-" not in message[0]}
    needed = sum(len(payload) for _, payload in counts if not read_signal(payload))
    return 1 - needed / sum(len(payload) * count for (_, payload), count in counts.items())


@pytest.mark.long
def test_a_message_that_takes_longer_than_the_patience_gets_through_once(mosquitto):
    """The one inquiry has about 330 kB, and so takes five seconds to reach the broker."""
    keys = {"traffic.requests": 30_000, "network.stations": [[0, 0]], "network.density": 1, "policy.q": 1e-9}
    options = ["--window", 30_000, "--max-message", "16 kB", "--patience", 3]
    assert run_on_a_slow_link(mosquitto, 64_000, "demo", keys, *options) < 0.05


@pytest.mark.long
@pytest.mark.parametrize(
    ("bytes_per_second", "scenario", "keys"),
    [
        (125_000, "demo", {"traffic.requests": 100_000}),
        (512 << 10, "demo", {"traffic.requests": 100_000}),
        (20_000, "network-aware", {"routing.events": 5}),
    ],
)
def test_a_slow_link_carries_few_duplicates(mosquitto, bytes_per_second, scenario, keys):
    assert run_on_a_slow_link(mosquitto, bytes_per_second, scenario, keys) < 0.05
