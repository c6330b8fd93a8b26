"""What interference costs `simulate` against the loaded model without it, and what a large network costs on top."""

import sys
import warnings
from functools import partial

import cellcache

REQUESTS = 1_000_000
RATE_PER_STATION = 1.2  # Requests a second, which is that of `downtown` at its evening peak.
LEAST_RATIO = 0.25
LEAST_RATIO_WHEN_LARGE = 0.5


def simulate(stations: int, *, interference: bool) -> cellcache.Result:
    keys = {
        "network.count": stations,
        "network.ues": 1000 if stations < 100 else 20 * stations,
        "radio.interference": interference,
        "traffic.rate": RATE_PER_STATION * stations,
        "traffic.peak": 1,
        "traffic.requests": REQUESTS,
        "traffic.warmup": 0,
    }
    return cellcache.simulate(cellcache.load_scenario("downtown", overrides=keys))


def main() -> None:
    warnings.simplefilter("ignore")
    contenders = [partial(simulate, stations, interference=on) for stations in (7, 1000) for on in (False, True)]
    heats = [[contender().elapsed_s for contender in contenders] for _ in range(3)]
    loaded, shared, large_loaded, large_shared = (REQUESTS / min(times) for times in zip(*heats, strict=True))
    print(f"7 stations: {shared:,.0f} against {loaded:,.0f} requests/s, {shared / loaded:.2f} (target {LEAST_RATIO})")
    print(f"1,000 stations: {large_shared:,.0f} against {large_loaded:,.0f}, {large_shared / large_loaded:.2f}")
    print(f"1,000 stations against 7, with interference: {large_shared / shared:.2f} (target {LEAST_RATIO_WHEN_LARGE})")
    sys.exit(shared / loaded < LEAST_RATIO or large_shared / shared < LEAST_RATIO_WHEN_LARGE)


if __name__ == "__main__":
    main()
