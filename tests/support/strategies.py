"""Random small scenarios."""

from random import Random

from helpers import POLICIES
from hypothesis import strategies as st

from cellcache import load_scenario

CAPACITIES = st.sampled_from(["0 B", "1 files", "4 files", "2 MB", "5 MB", "12 MB"])


@st.composite
def outages(draw, stations, requests):
    start = draw(st.integers(0, requests))
    outage = {
        "station": draw(st.integers(0, stations - 1)),
        "start": start,
        "end": start + draw(st.integers(1, requests)),
    }
    return outage | {"cache": draw(st.sampled_from(["keep", "lose"]))}


@st.composite
def scenarios(
    draw,
    policies=POLICIES,
    stations=st.integers(1, 6),  # noqa: B008
    requests=st.integers(1, 300),  # noqa: B008
    with_outages=True,
    models=("papers", "loaded"),
    moving=True,
    apart=st.just(0),  # noqa: B008
    shared=st.sampled_from([False, False, True]),  # noqa: B008
):
    count = draw(stations)
    apart = min(draw(apart), count)
    random = Random(draw(st.integers(0, 1000)))

    def each(values):
        return draw(values | st.lists(values, min_size=count, max_size=count))

    policy = {"name": draw(st.sampled_from(policies))}
    if policy["name"].startswith("q"):
        policy["q"] = draw(st.sampled_from([0.05, 0.5, 1]))
    if policy["name"] == "qlru-dd":
        policy["constant_q"], policy["fill"] = draw(st.booleans()), draw(st.booleans())
    if policy["name"] == "2lru-dd":
        policy["gamma_share"] = draw(st.sampled_from([1, 0.3]))
    if policy["name"].endswith(("hs", "dd")):
        policy["beta"] = draw(st.sampled_from(["exact", "online", 3.0]))
    if policy["name"].startswith("2") and draw(st.booleans()):
        policy["virtual_capacity"] = each(CAPACITIES)
    total = draw(requests)
    movement = (
        {"mobility": "waypoint", "speed": "20 m/s"} if moving and count < 64 and draw(st.integers(0, 7)) == 7 else {}
    )
    points, ues = [[random.randint(0, 100), random.randint(0, 100)] for _ in range(count)], draw(st.integers(1, 20))
    for point in points[count - apart :]:  # A second town, whose agents see another network than the whole.
        point[0] += 1000
    snr = each(st.sampled_from([5, 10, 20]))
    if apart:
        snr = draw(st.sampled_from([snr, [10] * (count - apart) + [20] * apart]))
        ues = [[x + 5, y] for x, y in (points[0], points[-1], *random.choices(points, k=ues))]
    radio = draw(st.sampled_from([{}, {}, {"path_loss": 3.5}]))
    if draw(shared):
        radio = {"path_loss": 3.5, "interference": True, "activity": draw(st.sampled_from([0, 0.5, 1]))}
    radio = radio | draw(st.sampled_from([{}, {}, {"efficiency": 0.5, "max_efficiency": 3}]))
    limit = draw(st.sampled_from([{}, {}, {}, {"max_neighbours": 1}, {"max_neighbours": 2}])) if count < 64 else {}
    return load_scenario(
        {
            "seed": draw(st.integers(0, 2**63 - 1)),
            "network": {
                "stations": points,
                "radius": draw(st.sampled_from([30, 70, 200] if count < 64 else [110, 200])),
                "ues": ues,
                "capacity": each(CAPACITIES),
                **movement,
                **limit,
            },
            "radio": {
                "snr": snr,
                "spread": draw(st.sampled_from([0, 0, 3])),
                "spread_scale": draw(st.sampled_from(["dB", "linear"])),
                "regime": draw(st.sampled_from(["slow", "fast"])),
                **radio,
            },
            "backhaul": draw(st.sampled_from([{"latency": "10 ms", "rate": "100 Mbit/s"}, {"latency": "1 s"}])),
            "delay": {"model": draw(st.sampled_from(models))},
            "traffic": {
                "files": draw(st.sampled_from([3, 12, 50])),
                "size": draw(st.sampled_from(["1 MB", {"min": "0.5 MB", "max": "4 MB"}])),
                "requests": total,
                "warmup": draw(st.integers(0, total - 1)),
                "rate": draw(st.sampled_from([0.5, 3, 20])),
                "arrivals": "poisson",
                **draw(st.sampled_from([{}, {}, {"ttl": "4 s"}])),
            },
            "policy": policy,
            "outages": draw(st.lists(outages(count, total), max_size=2)) if with_outages else [],
        }
    )


@st.composite
def damaged(draw, content):
    data = bytearray(content.encode() if isinstance(content, str) else content)
    for _ in range(draw(st.integers(1, 4))):
        at = draw(st.integers(0, len(data)))
        junk = draw(st.binary(max_size=6) | st.text('\n\t ",;#-.{}[]\\u09e:/', max_size=4).map(str.encode))
        data[at : at + draw(st.sampled_from([0, 1, 5, 40, 10_000]))] = junk
    return bytes(data)
