"""What a log says of caching: its verdicts, its Cache-Control headers, and the query's part in an object's name."""

import json
import math
from pathlib import Path

import numpy as np
import pyarrow.parquet as pq
import pytest
from helpers import cli, figures
from trace_samples import info, notes

from cellcache import InputError, load_scenario, simulate
from cellcache.model.requests import Mark
from cellcache.traffic.cache_control import ALWAYS_STALE, directives_of, time_to_live
from cellcache.traffic.recording import RECORD, Recorder, RecordingFile

ONE_STATION = {"network.stations": [[0, 0]], "network.ues": [[0, 0]], "network.capacity": "1 GB"}
NGINX = '$msec $host "$request" $status $body_bytes_sent $upstream_cache_status'
VARNISH = '%h %l %u %t "%r" %s %b %{Varnish:handling}x'
CLOUDFRONT = (
    "#Version: 1.0\n#Fields: date time sc-bytes c-ip cs-method cs(Host) cs-uri-stem sc-status x-edge-result-type\n"
)


def datastream(status, cacheable="1"):
    row = {"reqTimeSec": "1718939899.0", "reqHost": "a.example", "reqPath": "a", "reqMethod": "GET"}
    row |= {"statusCode": "200", "bytes": "500", "objSize": "500", "cacheStatus": status, "cacheable": cacheable}
    return json.dumps(row) + "\n"


def cloudflare(status):
    row = {"EdgeStartTimestamp": 1718939899, "ClientRequestHost": "a.example", "ClientRequestURI": "/a"}
    row |= {"ClientRequestMethod": "GET", "EdgeResponseStatus": 200, "EdgeResponseBytes": 500}
    return json.dumps(row | {"CacheCacheStatus": status}) + "\n"


def cloudfront(status):
    return f"2024-06-21\t03:18:19\t500\t192.0.2.1\tGET\ta.example\t/a\t200\t{status}\n"


def nginx(status):
    return f'1718939899.000 a.example "GET /a HTTP/1.1" 200 500 {status}\n'


def varnish(status):
    return f'192.0.2.1 - - [21/Jun/2024:03:18:19 +0000] "GET http://a.example/a HTTP/1.1" 200 500 {status}\n'


def squid(status):
    return f"1718939899.000      5 192.0.2.1 {status}/200 500 GET http://a.example/a - HIER_NONE/- text/html\n"


def own_table(status):
    return f'/a,500,"{status}"\n'


# For each maker: a row's writer, the header, the options, and the statuses of hits, misses and uncacheable requests.
MAKERS = [
    (datastream, "", {}, ["1"], ["0", "2", "3"], []),
    (cloudflare, "", {}, ["hit", "stale", "updating"], ["miss", "expired", "revalidated", "unknown"], ["dynamic"]),
    (cloudfront, CLOUDFRONT, {}, ["Hit"], ["Miss", "RefreshHit", "OriginShieldHit", "Error"], []),
    (nginx, "", {"log_format": NGINX}, ["HIT", "STALE", "UPDATING"], ["MISS", "EXPIRED", "REVALIDATED"], ["BYPASS"]),
    (varnish, "", {"log_format": VARNISH}, ["hit"], ["miss", "synth"], ["pass", "hitpass", "hitmiss", "pipe"]),
    (
        squid,
        "",
        {},
        ["TCP_HIT", "TCP_MEM_HIT", "TCP_IMS_HIT", "TCP_REFRESH_FAIL_OLD"],
        ["TCP_MISS", "TCP_REFRESH_UNMODIFIED", "TCP_REFRESH_HIT", "TCP_CLIENT_REFRESH_MISS"],
        [],
    ),
    (own_table, "url,size,edge\n", {"columns": {"cache_status": "edge"}}, ["MISS, HIT", "true"], ["HIT, MISS"], []),
]


def simulated(trace, **keys):
    overrides = ONE_STATION | {f"traffic.{key}": value for key, value in keys.items()}
    return simulate(load_scenario(trace=trace, policy="lru-all", overrides=overrides))


@pytest.mark.parametrize(("row", "header", "options", "hits", "misses", "uncacheable"), MAKERS)
def test_each_makers_statuses(row, header, options, hits, misses, uncacheable):
    for status in [*hits, *misses, *uncacheable]:
        found = info(header + row(status) * 2, **options)
        assert found.logged_hit_ratio == (status in hits), status
        assert found.uncacheable_requests == 2 * (status in uncacheable), status


def test_the_public_datastream_sample_records_its_hits(data):
    found = json.loads(cli("trace", "info", data("traces/akamai_datastream2.json.gz"), "--json").stdout)
    assert found["logged_hit_ratio"] == 0.609


def test_a_log_that_says_uncacheable_gets_no_hits_unless_told_to_pass_that_over():
    Path("log.json").write_text(datastream("0", cacheable="0") * 12)
    result = simulated("log.json")
    assert (result.hits, result.uncacheable_requests, result.logged_hit_ratio) == (0, 12, 0)
    result = simulated("log.json", columns={"cacheable": "", "cache_status": ""})
    assert (result.hits, result.uncacheable_requests, result.logged_hit_ratio) == (11, 0, None)


def test_the_logged_hit_ratio_is_over_the_measured_requests_and_stands_beside_the_models():
    Path("log").write_text(nginx("MISS") * 6 + nginx("HIT") * 3 + nginx("MISS"))
    assert simulated("log", log_format=NGINX, warmup=6).logged_hit_ratio == 0.75
    printed = cli("simulate", "--trace", "log", "--log-format", NGINX, "--policy", "lru-all", "--set", "network.ues=1")
    assert "30.00%, against the model's 90.00%" in printed.stdout and "many servers" in printed.stdout


def test_a_column_named_like_a_status_with_other_values_is_none():
    assert info("object,size,crc\n" + "".join(f"a,5,9f3b{n:04x}\n" for n in range(20))).logged_hit_ratio is None


def test_unknown_statuses_are_noted():
    assert "no cache status that is known" in notes(nginx("HIT") * 6 + nginx("-") * 4, log_format=NGINX)


@pytest.mark.parametrize(
    ("header", "seconds"),
    [
        ("public, max-age=60", 60),
        ("max-age=60,S-MAXAGE=5", 5),
        ('max-age="60"', 60),
        ("max-age=60, no-store", 0),
        ("private, max-age=60", 0),
        ('private="Set-Cookie, no-store", max-age=60', 60),
        ("no-cache, max-age=60", ALWAYS_STALE),
        ("max-age=soon", 0),
        ("max-age=" + "9" * 400, 2**31),
        ("public", None),
        ("-", None),
    ],
)
def test_cache_control(header, seconds):
    assert time_to_live(directives_of(header)) == seconds


def test_cache_control_applies_only_when_asked_for():
    Path("log.csv").write_text("time,object,size,cache-control\n1,a,5,no-store\n2,a,5,no-store\n")
    unused = simulated("log.csv")
    assert (unused.hits, simulated("log.csv", ttl="trace").hits) == (1, 0)
    assert any('traffic.ttl = "trace"' in warning for warning in unused.warnings)


def test_info_says_what_no_cache_could_do_better_than():
    rows = ["0,a,5,10", "5,a,5,10", "10,a,5,10", "19,a,5,10", "20,b,5,0", "21,b,5,0", "22,c,5,", "99,c,5,"]
    found = info("time,object,size,ttl\n" + "\n".join(rows) + "\n")
    assert (found.first_requests, found.uncacheable_requests, found.expired_requests) == (2, 2, 1)
    assert found.best_hit_ratio == simulated("trace", ttl="trace").hit_ratio == 3 / 8


def test_info_notes_the_signs_of_a_warm_cache_and_of_many_servers():
    def notes_on(statuses):
        return " ".join(info("object,size,cache_status\n" + "".join(f"a,5,{each}\n" for each in statuses)).notes)

    assert "warm cache" in notes_on(["HIT", "HIT"])
    assert "many servers" in notes_on(["MISS", "MISS"])
    assert notes_on(["MISS", "HIT"]) == ""


def test_a_compact_trace_keeps_verdicts_and_lifetimes():
    headers = ["no-store", "no-cache", "max-age=3", "-"]
    statuses = ["HIT", "MISS", "BYPASS", "-", "HIT"]
    rows = [f"{time},{time % 4},5,{headers[time % 4]},{statuses[time % 5]}\n" for time in range(60)]
    Path("log.csv").write_text("time,object,size,cache_control,cache_status\n" + "".join(rows))
    assert cli("trace", "convert", "log.csv", "log.parquet").returncode == 0
    assert pq.read_schema("log.parquet").metadata[b"cellcache.trace"] == b"3"
    assert -math.inf in pq.read_table("log.parquet")["ttl"].to_pylist()
    for keys in ({}, {"ttl": "trace"}, {"ttl": "trace", "stale": "revalidate"}):
        compact, source = (figures(simulated(trace, **keys)) | {"warnings": []} for trace in ("log.parquet", "log.csv"))
        assert compact == source
    converted = cli("trace", "convert", "log.csv", "log.tr")
    assert "cannot say which requests are uncacheable" in converted.stdout + converted.stderr


def test_files_with_and_without_verdicts_are_read_together():
    Path("logs").mkdir()
    Path("logs/1.csv").write_text("time,object,size\n1,a,5\n2,a,5\n")
    Path("logs/2.csv").write_text("time,object,size,cacheable\n3,a,5,0\n4,a,5,1\n")
    result = simulated("logs")
    assert (result.hits, result.uncacheable_requests) == (2, 1)


def test_lifetimes_that_only_the_first_file_has_are_inspected_and_converted():
    Path("logs").mkdir()
    Path("logs/1.csv").write_text("time,object,size,ttl\n1,a,5,1\n")
    Path("logs/2.csv").write_text("time,object,size\n3,a,5\n9,a,5\n")
    assert info(None, "logs").expired_requests == 1
    assert cli("trace", "convert", "logs", "logs.parquet").returncode == 0
    assert simulated("logs.parquet", ttl="trace").hits == 1


def test_a_recording_keeps_its_marks_however_it_is_read():
    logged_hit = Mark.HAS_VERDICT | Mark.LOGGED_HIT
    rows = [(1, math.nan, 0), (1, math.nan, logged_hit), (2, 0, Mark.OWN_LIFETIME), (2, 0, Mark.OWN_LIFETIME)]
    rows += [(3, math.nan, Mark.UNCACHEABLE)] * 2
    recording = RecordingFile(Path("a.recording"))
    recording.create()
    records = [(time, file, 5, -1, marks, math.nan, math.nan, ttl, 0) for time, (file, ttl, marks) in enumerate(rows)]
    Recorder(recording).append(np.array(records, RECORD))
    assert cli("trace", "convert", "a.recording", "a.parquet").returncode == 0
    for trace in ("a.recording", "*.recording", "a.parquet"):
        result = simulated(trace)
        assert (result.hits, result.uncacheable_requests, result.logged_hit_ratio) == (1, 4, 1 / 6), trace
    assert info(None, "a.recording").uncacheable_requests == 4


QUERIES = "url,size\n" + "".join(f"/v?token={n}&id={n % 4}&page={n % 2 + n % 3},5\n" for n in range(48))


@pytest.mark.parametrize(
    ("options", "objects"),
    [
        ({}, 1),
        ({"keep_query": True}, 48),
        ({"query_keys": ["id"]}, 4),
        ({"query_keys": ["ID"]}, 1),
        ({"ignore_query_keys": ["token"]}, 12),
        ({"ignore_query_keys": ["token", "page"]}, 4),
    ],
)
def test_the_query_keys_that_name_an_object(options, objects):
    assert info(QUERIES, **options).objects == objects


def test_the_order_of_chosen_arguments_does_not_matter():
    assert info("url,size\n/v?a=1&b=2,5\n/v?b=2&t=7&a=1,5\n/v?t=1,5\n/v,5\n", ignore_query_keys=["t"]).objects == 2


@pytest.mark.parametrize("options", [{}, {"keep_query": True}])
def test_a_note_names_the_argument_that_makes_requests_unique(options):
    assert "--ignore-query-keys token" in notes(QUERIES, **options)
    assert "unique" not in notes(QUERIES, ignore_query_keys=["token"])


def test_the_two_choices_of_keys_exclude_each_other():
    with pytest.raises(InputError, match="Keep one"):
        info(QUERIES, query_keys=["id"], ignore_query_keys=["token"])
