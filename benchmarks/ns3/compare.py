"""Holds cellcache's radio against ns-3's LTE, on the same cells, UEs and downloads. `make ns3` runs this.

`fitting.py` first fits a link to runs with one cell and one UE. The runs with seven cells then test what cellcache
makes of interference and of shared air time, with nothing more fitted. The exit status is 1 if a bound is missed.
"""

import statistics
import sys
from collections.abc import Callable

import fitting
import in_cellcache
import in_ns3
import numpy as np
import workloads
from in_cellcache import Keys

FULL_BUFFER_SEEDS = (1, 2, 3)
THROUGHPUT_BOUND = 0.10

# Loads are in downloads a second. The last is near overload, where no bound is claimed.
BOUNDED_LOADS = (2, 5, 7)
LOADS = (*BOUNDED_LOADS, 10)
MEAN_TIME_BOUND = 0.30

LONG_RUN_DOWNLOADS = 250_000

NO_INTERFERENCE = {"radio.interference": False}
SHANNON_LIMIT = {"radio.efficiency": None, "radio.max_efficiency": None}


def in_mbit_per_s(bits_per_s: float) -> str:
    return f"{bits_per_s / 1e6:.1f}"


def in_ms(seconds: float) -> str:
    return f"{seconds * 1000:,.0f}"


def side_by_side(theirs: float, ours: list[float], show: Callable[[float], str]) -> list[str]:
    """ns-3's figure, and then each of cellcache's with how far it is from that one."""
    return [show(theirs), *(f"{show(each)} ({each / theirs - 1:+.1%})" for each in ours)]


def print_row(*cells: object) -> None:
    print("".join(f"{cell!s:>18}" for cell in cells), flush=True)


def fit_link() -> Keys:
    fit = fitting.fit_single_links()
    print(f"One link, at SNRs from {fitting.SNRS_DB[0]} to {fitting.SNRS_DB[-1]} dB")
    print(f"  radio.efficiency = {fit.efficiency:.3f}")
    print(f"  radio.max_efficiency = {fit.max_efficiency:.2f}")
    print(f"  backhaul.latency = {fit.latency_s * 1000:.1f} ms")
    median_error = np.median(np.abs(fit.errors))
    print(f"  The rate's error is {min(fit.errors):+.0%} to {max(fit.errors):+.0%}, and typically {median_error:.0%}.")
    return in_cellcache.fitted_keys(fit)


def compare_throughput(keys: Keys) -> list[str]:
    """Prints the table, and returns the bounds that were missed."""
    print("\nTotal throughput with full buffers, in Mbit/s")
    print_row("draw of UEs", "ns-3", "cellcache", "no interference", "nor efficiency")
    misses = []
    for seed in FULL_BUFFER_SEEDS:
        workload = workloads.full_buffers(seed)
        theirs = in_ns3.full_buffer_throughput(workload)
        ours = in_cellcache.full_buffer_throughput(workload, keys)
        own_channels = in_cellcache.full_buffer_throughput(workload, keys | NO_INTERFERENCE)
        ideal = in_cellcache.full_buffer_throughput(workload, keys | NO_INTERFERENCE | SHANNON_LIMIT)
        print_row(seed, *side_by_side(theirs, [ours, own_channels, ideal], in_mbit_per_s))
        if abs(ours / theirs - 1) > THROUGHPUT_BOUND:
            misses.append(f"the throughput of draw {seed} is not within {THROUGHPUT_BOUND:.0%} of ns-3's")
    return misses


def compare_download_times(keys: Keys) -> list[str]:
    """Prints the table, and returns the bounds that were missed."""
    print(f"\nTime of a download of {workloads.FILE_BYTES // 1000} kB, in ms")
    print_row("downloads a second", "figure", "ns-3", "cellcache", "no interference", "nor efficiency")
    misses = []
    for load in LOADS:
        runs = workloads.at_load(load)
        times = [seconds for run in runs for seconds in in_ns3.run(run).download_times]
        their_mean = statistics.fmean(times)
        their_p95 = float(np.quantile(times, 0.95, method="inverted_cdf"))

        ours = in_cellcache.run(runs, keys)
        own_channels = in_cellcache.run(runs, keys | NO_INTERFERENCE)
        ideal = in_cellcache.run(runs, keys | NO_INTERFERENCE | SHANNON_LIMIT)
        outcomes = (ours, own_channels, ideal)
        print_row(load, "mean", *side_by_side(their_mean, [outcome.mean_s for outcome in outcomes], in_ms))
        print_row("", "p95", *side_by_side(their_p95, [outcome.p95_s for outcome in outcomes], in_ms))
        if load in BOUNDED_LOADS and abs(ours.mean_s / their_mean - 1) > MEAN_TIME_BOUND:
            misses.append(f"the mean time at {load} downloads a second is not within {MEAN_TIME_BOUND:.0%} of ns-3's")
    return misses


def compare_speed(keys: Keys) -> None:
    """ns-3's times are those of the runs that filled the cache. cellcache's code is compiled by now."""
    runs = [run for load in LOADS for run in workloads.at_load(load)]
    downloads = sum(len(run.downloads) for run in runs)
    theirs = sum(in_ns3.run(run).wall_s for run in runs)
    as_commands = sum(in_cellcache.run_as_command([run], keys).wall_s for run in runs)
    in_one_process = sum(in_cellcache.run([run], keys).wall_s for run in runs)

    print(f"\nWall time of those {len(runs)} runs, with {downloads} downloads in all")
    print(f"  ns-3, as commands, once built: {theirs:,.0f} s")
    print(f"  cellcache, as commands, with start-up: {as_commands:.1f} s, {theirs / as_commands:,.0f} times as quick")
    print(f"  cellcache, from a running Python: {in_one_process:.2f} s, {theirs / in_one_process:,.0f} times as quick")


def compare_speed_on_a_long_run(keys: Keys) -> None:
    """The runs above are so short that cellcache spends them on setting up. ns-3 would need a day for this one."""
    short_run = workloads.random_downloads(seed=1, rate=5)
    long_run = workloads.random_downloads(seed=1, rate=5, count=LONG_RUN_DOWNLOADS)
    theirs = len(short_run.downloads) / in_ns3.run(short_run).wall_s
    ours = len(long_run.downloads) / in_cellcache.run([long_run], keys).wall_s
    print("\nDownloads for each second of wall time, at a load of 5")
    print(f"  ns-3, over {len(short_run.downloads)}: {theirs:.1f}")
    print(f"  cellcache, from a running Python, over {LONG_RUN_DOWNLOADS:,}: {ours:,.0f}, {ours / theirs:,.0f} times")


def main() -> int:
    keys = fit_link()
    misses = compare_throughput(keys)
    misses += compare_download_times(keys)
    compare_speed(keys)
    compare_speed_on_a_long_run(keys)
    for miss in misses:
        print(f"Missed: {miss}")
    return 1 if misses else 0


if __name__ == "__main__":
    sys.exit(main())
