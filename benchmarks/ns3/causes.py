"""Looks for the causes of the gap that `compare.py` leaves, by changing one thing at a time in ns-3.

cellcache's side stays as it was fitted. The last rows change it instead, to show how much rests on that fit.
"""

import statistics
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace

import fitting
import in_cellcache
import in_ns3
import workloads
from workloads import Workload

LOAD = 7
LOAD_NEAR_OVERLOAD = 10

NO_CONTROL_ERRORS = "--ns3::LteSpectrumPhy::CtrlErrorModelEnabled=false"
NO_DATA_ERRORS = "--ns3::LteSpectrumPhy::DataErrorModelEnabled=false"
CHANGES = {
    "no errors on the control channel": [NO_CONTROL_ERRORS],
    "no errors at all, so no retransmissions": [NO_CONTROL_ERRORS, NO_DATA_ERRORS],
    "a round-robin scheduler": ["--ns3::LteHelper::Scheduler=ns3::RrFfMacScheduler"],
    "channel reports as if all cells always sent": ["--ns3::LteHelper::UsePdschForCqiGeneration=false"],
}


def count_queued(workload: Workload, outcome: in_ns3.Outcome) -> int:
    """The downloads that began while their UE had another under way."""
    busy_until = defaultdict(float)
    queued = 0
    for download, seconds in zip(workload.downloads, outcome.download_times, strict=True):
        if download.start < busy_until[download.ue]:
            queued += 1
        busy_until[download.ue] = max(busy_until[download.ue], download.start + seconds)
    return queued


def with_twins(workload: Workload) -> Workload:
    """The same downloads, but one that might find its UE busy goes to a twin at the same place.

    cellcache sees no change. A UE for every download would be simpler, but ns-3 3.37 aborts as so many attach.
    """
    ues = list(workload.ues)
    busy_until = defaultdict(float)
    downloads = []
    for download, seconds in zip(workload.downloads, in_ns3.run(workload).download_times, strict=True):
        place = workload.ues[download.ue]
        idle_ues = [ue for ue in range(len(ues)) if ues[ue] == place and busy_until[ue] < download.start]
        if idle_ues:
            ue = idle_ues[0]
        else:
            ue = len(ues)
            ues.append(place)

        # The download may take longer than it did without twins.
        busy_until[ue] = download.start + 2 * seconds
        downloads.append(download._replace(ue=ue))
    return replace(workload, ues=ues, downloads=downloads)


def print_trial(change: str, runs: list[Workload], our_mean: float, options: Sequence[str] = ()) -> None:
    outcomes = [in_ns3.run(run, options) for run in runs]
    their_mean = statistics.fmean(seconds for outcome in outcomes for seconds in outcome.download_times)

    failed_blocks = sum(outcome.failed_blocks for outcome in outcomes)
    # With its error model off, ns-3 reports no blocks at all.
    heard_blocks = max(1, sum(outcome.heard_blocks for outcome in outcomes))
    received_bytes = sum(sum(outcome.received_bytes) for outcome in outcomes)
    sent_bytes = sum(download.size for run in runs for download in run.downloads)
    queued = sum(map(count_queued, runs, outcomes))
    print(
        f"  {change:45} ns-3 {their_mean * 1000:5,.0f} ms, cellcache {our_mean / their_mean - 1:+4.0%}; "
        f"{failed_blocks / heard_blocks:.1%} of blocks failed, {1 - received_bytes / sent_bytes:.1%} of bytes lost, "
        f"{queued} downloads queued behind their UE's last",
        flush=True,
    )


def main() -> None:
    fit = fitting.fit_single_links()
    keys = in_cellcache.fitted_keys(fit)
    for load in (LOAD_NEAR_OVERLOAD, LOAD):
        runs = workloads.at_load(load)
        our_mean = in_cellcache.run(runs, keys).mean_s
        print(f"Mean time at {load} downloads a second, where cellcache gives {our_mean * 1000:,.0f} ms")
        print_trial("no change", runs, our_mean)
        print_trial("a twin for each UE that is busy", [with_twins(run) for run in runs], our_mean)
        if load == LOAD:
            for change, options in CHANGES.items():
                print_trial(change, runs, our_mean, options)

        for factor in (0.9, 1.1):
            other_mean = in_cellcache.run(runs, keys | {"radio.efficiency": fit.efficiency * factor}).mean_s
            print(
                f"  With {factor} times the efficiency, cellcache's mean changes by {other_mean / our_mean - 1:+.0%}."
            )


if __name__ == "__main__":
    main()
