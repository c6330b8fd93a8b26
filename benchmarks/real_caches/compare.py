"""Holds cellcache against real Varnish and nginx servers, on their own logs. `make real-caches` runs this.

`replaying.py` sends the requests of `workload.py` through the servers of `servers.py`, which fetch from `origin.py`.
Each server's log is then replayed on one LRU station. Nothing is fitted. The exit status is 1 if a bound is missed.
"""

import argparse
import shutil
import signal
import sys
import tempfile
import warnings
from pathlib import Path

import replaying
import workload
from replaying import Case, Record
from servers import Nginx, Varnish

import cellcache

HIT_RATIO_BOUND_POINTS = 1
ORIGIN_BYTES_BOUND = 0.03


def parse_arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--requests", type=int, default=20_000, help="how many requests each server gets")
    parser.add_argument("--megabytes", type=int, default=100, help="the capacity of each server")
    parser.add_argument("--keep-logs", type=Path, metavar="FOLDER", help="copy the servers' logs to this folder")
    return parser.parse_args()


def make_cases(request_count: int, capacity: int) -> list[Case]:
    cacheable = workload.draw(request_count, is_mixed=False)
    mixed = workload.draw(request_count, is_mixed=True)
    return [
        Case("varnish-cacheable", Varnish(capacity, grace_s=0), cacheable),
        Case("varnish-mixed", Varnish(capacity, grace_s=0), mixed),
        Case("varnish-grace-mixed", Varnish(capacity, grace_s=10), mixed),
        Case("nginx-cacheable", Nginx(capacity), cacheable),
        Case("nginx-mixed", Nginx(capacity), mixed),
    ]


def simulate(record: Record, keys: dict[str, object]) -> cellcache.Result:
    """Replays a server's log on one LRU station."""
    one_station = {"network.stations": [[0, 0]], "traffic.log_format": record.case.server.log_format}
    scenario = cellcache.load_scenario({}, trace=record.log, policy="lru-all", overrides=one_station | keys)
    with warnings.catch_warnings():
        # No delays are compared here, so it does not matter that one station's radio could not carry this traffic.
        warnings.filterwarnings("ignore", message=".*what the air can carry")
        return cellcache.simulate(scenario)


def print_row(name: str, *cells: str) -> None:
    print(f"{name:<20}" + "".join(f"{cell:>18}" for cell in cells), flush=True)


def compare(record: Record) -> list[str]:
    """Prints a row of the table, and returns the bounds that were missed."""
    name, server, requested = record.case
    keys = server.keys()
    result = simulate(record, keys | {"traffic.ttl": "trace"})

    # The log's hits are counted here too, so that the check does not rest on cellcache's reading of them.
    real_hits = record.log.read_text().count(f" {server.hit_word} ")
    real_hit_ratio = real_hits / len(requested.requests)
    gap_points = 100 * (result.hit_ratio - real_hit_ratio)
    bytes_error = result.origin_bytes / record.origin_bytes - 1
    print_row(
        name,
        f"{keys['network.capacity'] / 1e6:.1f}",
        f"{real_hit_ratio:.2%}",
        f"{result.hit_ratio:.2%} ({gap_points:+.2f})",
        f"{record.origin_bytes / 1e6:.1f}",
        f"{result.origin_bytes / 1e6:.1f} ({bytes_error:+.1%})",
    )
    if real_revalidations := record.log.read_text().count(" REVALIDATED "):
        print(f"  It logged {real_revalidations:,} revalidations, and cellcache has {result.revalidations:,}.")

    misses = []
    if result.requests != len(requested.requests) or result.logged_hit_ratio != real_hit_ratio:
        misses.append(f"cellcache misread the requests or the hits in the log of {name}")
    if abs(gap_points) > HIT_RATIO_BOUND_POINTS:
        misses.append(f"the hit ratio is not within {HIT_RATIO_BOUND_POINTS} point of that of {name}")
    if abs(bytes_error) > ORIGIN_BYTES_BOUND:
        misses.append(f"the origin's bytes are not within {ORIGIN_BYTES_BOUND:.0%} of those of {name}")
    return misses


def keep_logs(records: list[Record], folder: Path) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    for record in records:
        shutil.copy(record.log, folder / f"{record.case.name}.log")


def main() -> int:
    arguments = parse_arguments()
    cases = make_cases(arguments.requests, arguments.megabytes * 1_000_000)

    # These signals would end Python at once, and leave the servers running. As an interrupt, they let it stop them.
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    signal.signal(signal.SIGHUP, signal.default_int_handler)

    with tempfile.TemporaryDirectory(prefix="real-caches-") as folder:
        scratch = Path(folder)
        scratch.chmod(0o755)  # Servers that root starts go on as other users, who must reach their files.
        duration_s = arguments.requests / replaying.REQUESTS_PER_S
        print(f"Sending {arguments.requests:,} requests to each of {len(cases)} servers, for {duration_s:.0f} s")
        records = replaying.replay(cases, scratch)
        if arguments.keep_logs:
            keep_logs(records, arguments.keep_logs)

        print_row("case", "capacity, MB", "real hit ratio", "cellcache", "origin sent, MB", "cellcache")
        misses = []
        for record in records:
            misses += compare(record)

    for miss in misses:
        print(f"Missed: {miss}")
    return 1 if misses else 0


if __name__ == "__main__":
    sys.exit(main())
