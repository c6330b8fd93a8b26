"""How much the adaptive window gains over one request at a time, on the ten-station qlru-hs scenario."""

import sys

import cellcache

TARGET = 500


def rate(requests: int, window: int | None) -> float:
    scenario = cellcache.load_scenario("qlru-hs", overrides={"traffic.requests": requests, "traffic.warmup": 0})
    result = cellcache.run(scenario, window=window)
    if result.digest != cellcache.simulate(scenario).digest:
        sys.exit("the cluster's digest differs from the simulator's")
    return result.total_requests / result.elapsed_s


if __name__ == "__main__":
    single, adaptive = rate(500, 1), rate(5_000_000, None)
    print(f"window of 1      {single:12,.0f} requests/s")
    print(f"adaptive window  {adaptive:12,.0f} requests/s")
    print(f"ratio            {adaptive / single:12,.0f} (target {TARGET})")
    sys.exit(adaptive / single < TARGET)
