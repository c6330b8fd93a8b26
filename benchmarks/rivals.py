"""One cache against libCacheSim: hit counts of the rivals on the public traces, and the speed of plain Python.

Usage: rivals.py [FOLDER_OF_TRACES]. With no folder it measures only the speed.
"""

import sys
import tempfile
from collections import OrderedDict
from pathlib import Path

import libcachesim
import numpy as np
from measuring import race
from peer import PLAIN_LRU, REQUESTS, write_trace

import cellcache
from cellcache.experiment.preparing import prepare
from cellcache.readers.traces.formats.binary import RECORDS
from cellcache.traffic.folding_by_key import next_rows
from cellcache.traffic.workload import Playback

PEERS = {"fifo-all": "FIFO", "sieve-all": "Sieve", "belady": "Belady", "s3fifo-all": "S3FIFO", "arc-all": "ARC"}
PEERS |= {"tinylfu-all": "WTinyLFU"}
TRACES = (
    "web07.ids.txt.xz",
    "adaptsize_request.trace.xz",
    "cloudPhysicsIO.oracleGeneral.zst",
    "tragen_gen_sequence.txt.gz",
)
LRU_CLASS = """
from cellcache import policy

@policy("plain-lru")
class Lru:
    def react(self, station, request):
        station.cache.insert(request.file, request.size)
"""


def peer_hits(cache: libcachesim.CacheBase, trace: Path, requests: int) -> int:
    reader = libcachesim.TraceReader(str(trace), libcachesim.TraceType.ORACLE_GENERAL_TRACE)
    return round((1 - cache.process_trace(reader)[0]) * requests)


def hit_counts(trace: Path, scratch: Path) -> None:
    """Every id is one file, of one size."""
    keys = PLAIN_LRU | {"traffic.size": 1}
    batches = Playback(prepare(cellcache.load_scenario(trace=trace, overrides=keys)).workload)
    ids = np.unique(np.concatenate([batch.files for batch in batches]), return_inverse=True)[1]
    records, following = np.zeros(len(ids), RECORDS["oracleGeneral"]), next_rows(ids)
    records["id"], records["size"], records["next_access"] = (
        ids + 1,
        1,
        np.where(following < len(ids), following + 1, -1),
    )
    records.tofile(copy := scratch / "copy.oracleGeneral")
    for room in (100, 1000, 10_000):
        cells = []
        for policy, peer in PEERS.items():
            scenario = cellcache.load_scenario(trace=trace, policy=policy, overrides=keys | {"network.capacity": room})
            ours = cellcache.simulate(scenario).hits
            theirs = peer_hits(getattr(libcachesim, peer)(room, hashpower=16), copy, len(ids))
            cells.append(f"{policy} {ours:,} ({ours - theirs:+,}: {100 * (ours - theirs) / len(ids):+.2f})")
        print(f"{trace.name}, {room:,} files: {', '.join(cells)}", flush=True)


def plug_in(room: int) -> libcachesim.CacheBase:
    def hit(queue: OrderedDict, request: libcachesim.Request) -> None:
        queue.move_to_end(request.obj_id)

    def miss(queue: OrderedDict, request: libcachesim.Request) -> None:
        queue[request.obj_id] = None

    def evict(queue: OrderedDict, _: libcachesim.Request) -> int:
        return queue.popitem(False)[0]

    hooks = (lambda _: OrderedDict(), hit, miss, evict, OrderedDict.pop, OrderedDict.clear)
    return libcachesim.PluginCache(room, *hooks, hashpower=16)


def plain_python(scratch: Path, room: int = 10_000) -> None:
    write_trace(trace := scratch / "zipf.oracleGeneral")
    (policy := scratch / "lru.py").write_text(LRU_CLASS)
    scenario = cellcache.load_scenario(trace=trace, policy=policy, overrides=PLAIN_LRU | {"network.capacity": room})
    (ours, our_hits), (theirs, their_hits) = race(
        lambda: cellcache.simulate(scenario).hits, lambda: peer_hits(plug_in(room), trace, REQUESTS), repeats=3
    )
    if our_hits != their_hits:
        sys.exit(f"the hit counts differ: {our_hits} and {their_hits}")
    print(f"a plain LRU class: {REQUESTS / ours:,.0f}/s = {theirs / ours:.2f} × the peer's Python plug-in (target 0.5)")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as temporary:
        for name in TRACES if sys.argv[1:] else ():
            hit_counts(Path(sys.argv[1], name), Path(temporary))
        plain_python(Path(temporary))
