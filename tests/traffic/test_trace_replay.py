import bz2
import gzip
import lzma
from pathlib import Path

import pytest
from helpers import plain_lru

from cellcache import InputError, load_scenario, run, simulate
from cellcache.files.compression import zstd

LINES = "".join(f"{n} {n * n % 17} {10 + n * n % 17}\n" for n in range(200)).encode()
COMPRESSORS = [gzip.compress, bz2.compress, lzma.compress, zstd.compress]


def replay(content, capacity="60 B"):
    Path("trace").write_bytes(content)
    return simulate(load_scenario(trace="trace", overrides=plain_lru(capacity)))


@pytest.mark.parametrize(
    ("trace", "capacity", "hits"),
    [
        ("adaptsize_request.trace.xz", "1 MB", 11_180),
        ("adaptsize_request.trace.xz", "10 MB", 16_941),
        ("adaptsize_request.trace.xz", "100 MB", 24_388),
        ("web07.ids.txt.xz", "100 files", 25_427),
        ("web07.ids.txt.xz", "1000 files", 38_368),
        ("cloudPhysicsIO.oracleGeneral.zst", "16 MiB", 18_777),
        ("cloudPhysicsIO.oracleGeneral.zst", "1 GiB", 42_168),
        ("tragen_gen_sequence.txt.gz", "1 GB", 25_533),
        ("webcachesim_test.tr", "1000 B", 8_495),
    ],
)
@pytest.mark.long
def test_lru_hit_counts_on_public_traces_through_the_cluster(data, trace, capacity, hits):
    keys = plain_lru(capacity) | ({"traffic.size_unit": "kB"} if "tragen" in trace else {})
    assert run(load_scenario(trace=data(f"traces/{trace}"), overrides=keys)).hits == hits


def test_lru_hit_counts_on_a_made_up_trace_through_the_cluster():
    """As in the public traces, some ids change their size, and some objects are larger than the cache."""
    objects = [(n * n % 211 % (1 + n % 40), n // 2000) for n in range(6000)]
    requests = [(number, 1200 if number == 7 else 20 + 5 * number + era * (number % 2)) for number, era in objects]
    cache = {}  # Sizes, by id and size, with the least recently used first.
    hits = 0
    for number, size in requests:
        hits += cache.pop((number, size), None) is not None
        if size <= 1000:
            cache[number, size] = size
        while sum(cache.values()) > 1000:
            del cache[next(iter(cache))]
    Path("trace").write_text("".join(f"{time} {number} {size}\n" for time, (number, size) in enumerate(requests)))
    assert 1000 < hits < 5000 and run(load_scenario(trace="trace", overrides=plain_lru("1000 B"))).hits == hits


@pytest.mark.parametrize("compress", COMPRESSORS)
def test_compression_is_told_from_the_content(compress):
    assert replay(compress(LINES[:500]) + compress(LINES[500:])).digest == replay(LINES).digest


@pytest.mark.parametrize("compress", COMPRESSORS)
def test_a_cut_archive_is_an_error(compress):
    with pytest.raises(InputError, match="cut short"):
        replay(compress(LINES)[:-6])


def test_ids_are_text():
    ids = ["7", "07", "-7", "7.0", str(2**64 + 7), str(2**63 + 7), str(2**32 + 7), "0", "a" * 50, "a" * 51, "A" * 50]
    result = replay("".join(f"1 {name} 1\n" for name in ids * 2).encode())
    assert result.hits == len(ids) == result.stations[0].cached_files


def test_an_id_with_a_new_size_is_a_new_file():
    assert replay(b"1 a 5\n2 a 6\n3 a 5\n").hits == 1


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"", "no requests"),
        (b"1 a 5\n2 b\n", "line 2"),
        (b"1 a 5\n\n2 b five\n", "line 3"),
        (b"1 a 5\n1 a -5\n", "line 2"),
    ],
)
def test_a_wrong_trace_names_its_line(content, message):
    with pytest.raises(InputError, match=message):
        replay(content)
