import itertools
import math

import naive
import numba
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from cellcache.jit.instructions import int_pointer
from cellcache.model.coverage import Coverage, read_holders
from cellcache.model.largest_gain import largest_gain
from cellcache.model.radio import Channel, deliver, make_radio, request_links

MEGABIT = 125_000


@numba.njit
def _deliver(radio, size, mask):
    links = request_links(radio, 0, 0, size)
    return deliver(links, links, read_holders(int_pointer(mask, 0), 1))


def one_ue(channel, snrs):
    return make_radio(1, channel, Coverage(np.array([0, len(snrs)]), np.arange(len(snrs)), np.array(snrs, float)))


def served(channel, snrs, size, holders):
    return _deliver(one_ue(channel, snrs), size, np.array([sum(1 << place for place in holders)]))


@pytest.mark.parametrize(("senders", "milliseconds"), [(1, 57.813), (2, 45.534), (3, 40.370), (10, 30.038)])
def test_radio_alone(senders, milliseconds):
    delay, _ = served(Channel(5e6, 0.1), [10] * senders, MEGABIT, range(senders))
    assert delay * 1000 == pytest.approx(milliseconds, abs=5e-4)


@pytest.mark.parametrize(("holders", "seconds", "helper"), [([], 542.514, 0), ([0], 444.282, 1), ([0, 2], 364.272, -1)])
def test_a_helper_fetches_only_when_that_is_quicker(holders, seconds, helper):
    assert served(Channel(5e6, 0.01, 1e8), [10] * 3, 10**9, holders) == (pytest.approx(seconds, abs=5e-4), helper)


@pytest.mark.parametrize(
    ("holders", "milliseconds"), [([0], 38.436), ([0, 2], 37.330), ([0, 1], 33.723), ([0, 1, 2], 32.522)]
)
def test_unequal_snrs_of_appendix_i_d(holders, milliseconds):
    delay, _ = served(Channel(5e6, 0.01), [30, 30, 10, 100], MEGABIT, holders)
    assert delay * 1000 == pytest.approx(milliseconds, abs=5e-4)


@given(
    st.lists(st.sampled_from([2.0, 10.0, 30.0]), min_size=1, max_size=3),
    st.sampled_from([0.0, 1.5]),
    st.sampled_from([0.0, 0.005, 0.1]),
)
def test_largest_gain_is_the_maximum_over_holders_and_snrs(means, spread, latency):
    channel = Channel(5e6, latency, math.inf, spread, True)
    stations = range(len(means))
    subsets = [set(chosen) for size in range(len(means) + 1) for chosen in itertools.combinations(stations, size)]
    gains = [
        naive.gain(channel, MEGABIT, dict(enumerate(snrs)), holders, station)
        for snrs in itertools.product(*({mean - spread, mean, mean + spread} for mean in means))
        for holders in subsets
        for station in stations
    ]
    assert largest_gain(one_ue(channel, means), MEGABIT) == pytest.approx(max(gains), abs=1e-15)
