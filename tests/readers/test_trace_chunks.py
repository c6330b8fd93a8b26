"""Ranges, and `--chunk`."""

import json
from pathlib import Path

import pytest
from helpers import cli, plain_lru
from hypothesis import given
from hypothesis import strategies as st
from trace_samples import INPUTS, info, notes, read, trace_of

from cellcache import InputError, load_scenario, run, simulate
from cellcache.readers.traces.writers import write_trace
from cellcache.traffic.chunks import cut_up

# Of an object of 2,500 bytes: status, range, and bytes sent; then the chunks of 1,000 that the row touches.
CASES = [
    (200, "-", 2500, [0, 1, 2]),
    (200, "-", 1001, [0, 1]),
    (206, "1000-1999", 1000, [1]),
    (206, "999-2499", 2, [0, 1]),
    (206, "1000-1999", 1400, [1]),
    (206, "2000-9999", 500, [2]),
    (206, "1500-", 1000, [1, 2]),
    (206, "-600", 600, [1, 2]),
    (206, "2100-2499", 0, [2]),
    (304, "-", 300, [0]),
    (200, "2000-2099", 2500, [0, 1, 2]),
]
FORMS = {
    "datastream": (
        "",
        '{{"reqTimeSec":"1700000000.1","reqPath":"f","statusCode":"{0}","range":"{1}","bytes":"{2}","objSize":"2500"}}',
    ),
    "log delivery": (
        "#Fields: date time cs-ip cs-method cs-uri sc-status sc-bytes object_size byte_range lastbyte\n",
        "2024-03-01\t10:00:00\t192.0.2.1\tGET\t/h/f\t{0}\t{2}\t2500\t{1}\t1",
    ),
    "log delivery, combined": (
        "",
        '192.0.2.1 - - [01/Mar/2024:10:00:00 +0000] "GET /h/f HTTP/1.1" {0} {2} "-" "agent" "-" 2500 {1} 1',
    ),
    "range header": ("time,url,status,http_range,bytes\n", "1,/f,{0},{3},{2}"),
    "unknown name": ("time,url,status,asked,bytes\n", "1,/f,{0},{3},{2}"),
    "size that is the part's": ("time,url,status,range,size\n", "1,/f,{0},{1},{2}"),
}


@pytest.mark.parametrize("form", FORMS)
def test_a_row_touches_the_chunks_that_its_bytes_do(form):
    head, line = FORMS[form]
    rows = (line.format(*case[:3], "-" if case[1] == "-" else f"bytes={case[1]}") for case in CASES)
    _, chunks, sizes, skipped = read(trace_of(head + "\n".join(rows), chunk=1000))
    assert (chunks, skipped) == ([chunk for case in CASES for chunk in case[3]], {})
    assert sizes == [[1000, 1000, 500][chunk] for chunk in chunks]


@given(st.lists(st.tuples(st.integers(1, 60), *[st.integers(0, 70)] * 3), min_size=1, max_size=8), st.integers(1, 25))
def test_chunks_agree_with_a_count_byte_by_byte(rows, chunk):
    rows = [(size, first % size, first % size + more, sent) for size, first, more, sent in rows]
    text = "id,objSize,range_start,range_end,sent\n" + "".join("a,{},{},{},{}\n".format(*row) for row in rows)
    expected, numbers = [], {}
    for size, first, last, sent in rows:
        touched = {byte // chunk for byte in range(first, first + sent) if byte <= last and byte < size}
        expected += [(size, index) for index in sorted(touched or {first // chunk})]
    assert read(trace_of(text, chunk=chunk))[1:3] == (
        [numbers.setdefault(each, len(numbers)) for each in expected],
        [min(chunk, size - index * chunk) for size, index in expected],
    )


def test_the_real_video_sample(data):
    path = data("traces/akamai_datastream2.json.gz")
    chunked = info(None, path, chunk="1MB")
    assert (chunked.requests, chunked.objects, chunked.bytes) == (8279, 286, 8_205_866_666)
    assert ["'maxAgeSec' is not used" in note for note in chunked.notes] == [True, False, False]
    assert "warm cache" in chunked.notes[1] and "many servers" in chunked.notes[2]
    assert any("6.5 times" in each and "--chunk" in each for each in simulate(load_scenario(trace=path)).warnings)
    scenario = load_scenario(trace=path, overrides={"traffic.chunk": "1MB", "network.capacity": "10%"})
    emulated = run(scenario)
    assert (emulated.requested_bytes, emulated.digest) == (8_205_866_666, simulate(scenario).digest)


def test_made_up_video_in_chunks_through_the_cluster():
    _, line = FORMS["datastream"]
    Path("video").write_text("\n".join(line.format(*case[:3]) for case in CASES))
    assert any("--chunk" in each for each in simulate(load_scenario(trace="video")).warnings)
    scenario = load_scenario(trace="video", overrides={"traffic.chunk": 1000, "network.capacity": "80%"})
    emulated = run(scenario)
    touched = sum([1000, 1000, 500][chunk] for case in CASES for chunk in case[3])
    assert (emulated.requested_bytes, emulated.digest) == (touched, simulate(scenario).digest)


def test_cloudfront_ranges_are_no_hits():
    overrides = plain_lru("1 GB") | {"traffic.chunk": "1MB"}
    result = simulate(load_scenario(trace=INPUTS / "cloudfront-ranges.log", overrides=overrides))
    assert (result.requests, result.hits, result.requested_bytes) == (20, 0, 20_000_000)


def test_a_content_range_or_a_longer_length_gives_the_objects_size():
    caddy = {"request": {"uri": "/f"}, "status": 206, "size": 10, "resp_headers": {"Content-Range": ["bytes 0-9/777"]}}
    datastream = {"reqPath": "f", "statusCode": "206", "range": "0-9", "bytes": "10", "rspContentLen": "777"}
    assert [read(trace_of(json.dumps(row)))[2] for row in (caddy, datastream)] == [[777], [777]]


@pytest.mark.parametrize("first", [None, "1MB"])
def test_a_converted_trace_keeps_its_ranges(first):
    source = str(INPUTS / "cloudfront-ranges.log")
    opened = trace_of(None, source, chunk=first) if first else trace_of(None, source)
    write_trace(cut_up(opened, opened.options.chunk), Path("compact"), None, lambda *_: None, synthetic=False)
    scenarios = [load_scenario(trace=name, overrides={"traffic.chunk": "1MB"}) for name in (source, "compact")]
    assert simulate(scenarios[0]).digest == simulate(scenarios[1]).digest
    assert ("20.0 times" in notes(None, name="compact")) == (first is None)


def test_what_chunks_cannot_know_is_said():
    assert "1 of 1 rows are parts (206) with no range" in notes("url,status,bytes\n/f,206,5\n", chunk=2)
    assert "several ranges" in notes('url,status,bytes,range\n/f,206,4,"0-1,8-9"\n', chunk=2)
    assert "all of its object's chunks" in notes("1 a 5\n", chunk=2)
    with pytest.raises(InputError, match="line 3: its range is not like"):
        read(trace_of("url,status,bytes,range\n/f,206,4,0-3\n/f,206,4,9-3\n", chunk=2))
    with pytest.raises(InputError, match="no sizes to cut"):
        info("a\n", chunk=2)


def test_one_huge_object_streams():
    Path("log").write_text("1 a 100000000000000\n")
    result = simulate(load_scenario(trace="log", overrides={"traffic.chunk": "1 kB", "traffic.requests": 1000}))
    assert result.requested_bytes == 1_000_000


def test_chunks_in_a_sweep():
    arguments = ["--trace", INPUTS / "cloudfront-ranges.log", "--vary", "traffic.chunk=500kB,1MB", "--jobs", 1]
    points = json.loads(cli("sweep", *arguments, "--where", "status=206", "--json").stdout)["points"]
    assert [point["total_requests"] for point in points] == [40, 20]


@pytest.mark.parametrize(
    ("name", "template"),
    [
        ("nginx.json", None),
        ("caddy.json", None),
        ("nginx-own.log", '$remote_addr $host [$time_iso8601] "$request" $status $body_bytes_sent "$http_range"'),
        ("apache-own.log", r"%v:%p %h %l %u %t \"%r\" %>s %O \"%{Referer}i\" \"%{User-Agent}i\" %b \"%{Range}i\""),
    ],
)
def test_logs_that_real_servers_wrote(name, template):
    """nginx 1.22, Caddy 2.6 and Apache 2.4 each served curl a film whole, a picture, three ranges and a 304."""
    trace = trace_of(None, str(INPUTS / "written-by-servers" / name), chunk=1000, log_format=template)
    assert read(trace)[1:3] == ([0, 1, 2, 3, 1, 1, 2, 2, 3], [1000, 1000, 500, 700, 1000, 1000, 500, 500, 700])


def test_each_row_takes_the_kind_of_range_that_it_has():
    text = "id,objSize,range,range_start,range_end\na,1000,-,500,599\na,1000,0-99,-,-\n"
    assert read(trace_of(text, chunk=100))[2] == [100, 100]
