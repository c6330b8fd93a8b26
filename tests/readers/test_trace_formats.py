import gzip
import json
import re
import threading
from itertools import islice
from pathlib import Path

import pyarrow as pa
import pytest
from helpers import cli
from hypothesis import given, settings
from hypothesis import strategies as st
from strategies import damaged
from trace_samples import CLEAN, OBJECTS, SAMPLES, SIZES, datastream, lines, read, trace_of

from cellcache import InputError, load_scenario, simulate
from cellcache.experiment.preparing import prepare
from cellcache.files import compression
from cellcache.files.columns import TextColumn
from cellcache.files.digits import digit_table
from cellcache.files.fields import split
from cellcache.files.text import Block
from cellcache.readers.traces.rows.urls import url_names
from cellcache.readers.traces.summary import summarise
from cellcache.traffic.source import Remarks
from cellcache.traffic.workload import Playback

TEXTS = [name for name, (_, content, _) in SAMPLES.items() if isinstance(content, str)]
SAVINGS = {
    "bom": lambda text: text.encode("utf-8-sig"),
    "utf-16": lambda text: text.encode("utf-16"),
    "utf-16 with no mark": lambda text: text.encode("utf-16-be"),
    "cp1252": lambda text: text.encode("cp1252"),
    "crlf": lambda text: text.replace("\n", "\r\n"),
    "cr": lambda text: text.replace("\n", "\r"),
    "no last line end": lambda text: text[:-1],
    "blanks and comments": lambda text: f"\n# exported\n\n{text}\n  \n# the end\n",
    "gzip": lambda text: gzip.compress(text.encode()),
}


@pytest.mark.parametrize("name", SAMPLES)
def test_every_format_gives_the_same_requests(name):
    found, content, options = SAMPLES[name]
    trace = trace_of(content, **options)
    assert (trace.layout.format, read(trace)) == (found, CLEAN)
    assert read(trace_of(content, format=found, **options)) == CLEAN


@pytest.mark.parametrize("saving", SAVINGS)
def test_files_as_people_save_them(saving):
    for name in TEXTS:
        _, content, options = SAMPLES[name]
        assert read(trace_of(SAVINGS[saving](content), **options)) == CLEAN, name


def test_blocks_may_end_anywhere(monkeypatch):
    text = lines('{t},"{p}\r\nx",{s}', "Export of id values\r\n;;\r\n time , id , size \r\n")
    expected = read(trace_of(text))
    assert expected == CLEAN
    for chunk in range(150, 190):
        monkeypatch.setattr(compression, "CHUNK", chunk)
        assert read(trace_of(text)) == expected


def test_logs_of_different_formats_name_an_object_alike():
    ids = [next(trace_of(SAMPLES[n][1]).logs(Remarks())).ids.tolist() for n in ("datastream", "log-delivery", "squid")]
    assert ids[0] == ids[1] == ids[2]


@pytest.mark.parametrize(
    ("host", "url", "query", "name", "with_query"),
    [
        ("TV.Example", "/A/b?x=1", "-", "tv.example/A/b", "tv.example/A/b?x=1"),
        ("other", "HTTPS://tv/" + "long/" * 20 + "?", "??y", "tv/" + "long/" * 20, "tv/" + "long/" * 20 + "??y"),
        ("^", "//a", "", "/a", "/a"),
        ("h", "http:/é", "?", "h/http:/é", "h/http:/é"),
        ("", "/17", "z", "17", "17?z"),
    ],
)
def test_an_objects_name_is_its_host_and_path(host, url, query, name, with_query):
    def column(text):
        return TextColumn.from_arrow(pa.array([text] * 3))

    columns = {"host": column(host), "url": column(url), "query": column(query)}
    assert url_names(columns, keep_query=False).ids().tolist() == column(name).ids().tolist()
    assert url_names(columns, keep_query=True).ids().tolist() == column(with_query).ids().tolist()


def test_the_hash_of_a_name_is_as_converted_traces_have_it():
    names = ["a", "seven77", "eight888", "fourteen141414", "tv.example/video/1080p/17.ts"]
    assert TextColumn.from_arrow(pa.array(names)).ids().tolist() == [
        -8828456916023940332,
        -8521269321084477122,
        1062691154458748793,
        5011800479022260352,
        564689796000780940,
    ]


@pytest.mark.parametrize("keys", [("time", "id", "size"), ("reqTimeSec", "reqPath", "objSize")])
def test_a_long_log_that_is_read_ahead_names_its_bad_line_and_leaves_no_thread(keys, monkeypatch):
    monkeypatch.setattr(compression, "CHUNK", 2000)
    rows = [json.dumps(dict(zip(keys, (str(row), f"f{row % 50}", "9"), strict=True))) for row in range(3000)]
    rows[2345], threads = rows[2345][:-3], {*threading.enumerate()}
    content, remarks = gzip.compress("\n".join(rows).encode()), Remarks()
    assert sum(len(log.ids) for log in trace_of(content).logs(remarks)) == 2999
    assert "line 2346" in remarks.notes["unreadable"]
    with pytest.raises(InputError, match="cut short"):
        read(trace_of(content[:-20]))
    assert simulate(
        load_scenario(trace=trace_of(content[:-20]).files[0].path, overrides={"traffic.requests": 2800})
    ).hits
    assert len([*islice(trace_of(content).logs(Remarks()), 5)]) == 5
    assert {*threading.enumerate()} <= threads


def access_log(*requests):
    return "".join(f'192.0.2.1 - - [10/Oct/2023:13:55:36 +0000] "{r} HTTP/1.1" {rest}\n' for r, rest in requests)


MIXED = access_log(
    ("GET /a", "304 -"),
    ("GET /a?x", "200 300"),
    ("GET /a", "200 1000"),
    ("GET /a", "206 5000"),
    ("POST /a", "200 9"),
    ("GET /b", "404 9"),
    ("GET /c", "304 0"),
    ("GET /d", "206 70"),
)
LEFT_OUT = {"not a GET": 1, "not answered 200, 206 or 304": 1, "no response gives its object's size": 1}


def test_one_url_stays_one_object_sized_by_its_complete_responses():
    assert read(trace_of(MIXED))[1:] == ([0, 0, 0, 0, 1], [1000, 1000, 1000, 1000, 70], LEFT_OUT)


def test_options_keep_the_query_and_pick_the_size_rule():
    assert read(trace_of(MIXED, keep_query=True))[1] == [0, 1, 0, 0, 2]
    assert read(trace_of(MIXED, size_rule="true-size"))[2] == [1000, 300, 1000, 5000, 70]
    assert read(trace_of("1 a 5\n2 a 6\n", size_rule="transferred"))[1:3] == ([0, 0], [6, 6])


def test_a_datastream_row_without_a_size_takes_its_objects():
    first = json.loads(datastream().split("\n")[0])
    revalidated = {key: value for key, value in first.items() if key != "objSize"} | {"statusCode": "304"}
    assert read(trace_of(json.dumps(revalidated) + "\n" + datastream()))[1:] == ([0, *OBJECTS], [1500, *SIZES], {})


def test_w3c_fields_may_change_within_a_file():
    log = "#Fields: cs-uri sc-status sc-bytes\n/a 200 5\n/a 000 0\n#Fields: sc-bytes cs-uri sc-status\n7 /b 200\n"
    assert read(trace_of(log))[2:] == ([5, 7], {"not answered 200, 206 or 304": 1})


def test_a_few_unreadable_rows_are_counted_and_located():
    text = "time,id,size\n" + "1,a,5\n" * 400 + "#REF!,a,5\n1,b,0\ntime,id,size\n"
    summary = summarise(trace_of(text), lambda *_: None)
    assert summary.skipped == {"a repeated header": 1, "unreadable: its time is no number or date": 1, "size 0": 1}
    assert summary.requests == 400 and "line 402" in summary.notes[0]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ('time,id,size\n1,a,"1,500"\n', "line 2: the comma in '1,500' could mark thousands or decimals. Set --decimal"),
        ("time,id,size\n1,a,1.5\n", "--size-unit"),
        ("time,id,size\n01/02/2024,a,5\n", "--date-order"),
        ("time,id,size\n2024-02-30,a,5\n", "line 2: its time is no number or date"),
        ("time,id,size\n45244.92593,a,5\n", "--time-unit"),
        ("time,id,size\n1,1.23457E+18,5\n", "spreadsheet has rounded"),
        ("id,url,size\n1,a,5\n", "--columns url=url or --columns id=id"),
        ("id,size,size\n1,4,5\n", "two columns are named 'size'"),
        ("a,b,c\n1,2,3\n4,5,6\n", "One of `id`, `url` and `request` is needed"),
        ("a 5\nb 6\n", "Give --columns a list"),
        (SAMPLES["structured"][1], "--fields"),
        (SAMPLES["oracle"][1][:-5], "record 8: it is cut short"),
        (SAMPLES["parquet"][1][:-20], "Parquet file cannot be read"),
        (datastream()[:-20], "line 8: it is not a whole JSON object"),
        (datastream() + '{"a":' + "[" * 100_000 + "\n", "line 9: its JSON nests deeper than 64"),
        ("[\n" + datastream() + "]", "line 3: the JSON is cut short or damaged"),
        (gzip.compress(b"1 a 5\n" + b"x" * 50_000_000, 1), "line 2: the line is longer than"),
        (b"PK\x03\x04", "cut short"),
        (access_log(("POST /a", "200 5")), "no requests. Left out: 1 (not a GET)"),
    ],
    ids=range(19),
)
def test_what_is_ambiguous_or_damaged_names_its_cause(content, message):
    with pytest.raises(InputError, match=re.escape(message)):
        read(trace_of(content))


@pytest.mark.parametrize("name", SAMPLES)
@settings(max_examples=40)
@given(st.data())
def test_a_damaged_file_gives_a_result_or_a_clear_error(name, choices):
    _, content, options = SAMPLES[name]
    try:
        trace = trace_of(
            choices.draw(damaged(content)), max_unreadable=choices.draw(st.sampled_from([0, 1])), **options
        )
        summary = summarise(trace, lambda *_: None)
    except InputError as error:
        assert "trace" in str(error)
    else:
        assert 1 <= summary.objects <= summary.requests


def test_a_folder_or_a_glob_is_read_whole():
    Path("logs [1]/later").mkdir(parents=True)
    rows = datastream().splitlines(keepends=True)
    for name, part in {"b.gz": rows[3:6], "a.gz": rows[:3], "c.gz": [], "later/a.gz": rows[6:]}.items():
        Path("logs [1]", name).write_bytes(gzip.compress("".join(part).encode()))
    Path("logs [1]/.DS_Store").write_text("x")
    assert read(trace_of(None, "logs [1]")) == read(trace_of(None, "logs [1]/**/*.gz")) == CLEAN
    Path("logs [1]/notes").write_text("hello\n")
    with pytest.raises(InputError, match="notes: it has the columns id"):
        read(trace_of(None, "logs [1]"))


def test_standard_input_reaches_the_cluster():
    process = cli("run", "--trace", "-", "--set", "network.capacity=50%", "--json", input=MIXED)
    result = json.loads(process.stdout)
    assert (result["requests"], result["skipped"], result["stations"][0]["capacity"]) == (5, LEFT_OUT, "535 B")


def test_by_client_keeps_each_client_at_one_ue():
    Path("log").write_text(datastream())
    experiment = prepare(load_scenario(trace="log", overrides={"traffic.by_client": True}))
    zones = next(iter(Playback(experiment.workload))).zones.tolist()
    assert len(set(zip(OBJECTS, zones, strict=True))) == len(set(zones)) == 4


def test_urls_and_addresses_stay_out_of_results():
    Path("log").write_text("1 /fine 5\n" * 700_000 + "1 /a /secret\n" * 100_000)
    with pytest.raises(InputError, match="line 700001"):
        simulate(load_scenario(trace="log"), out="out")
    assert not any(re.search("secret|fine", path.read_text()) for path in Path("out").iterdir())


@given(st.lists(st.tuples(*[st.integers(0, 19).flatmap(lambda n: st.integers(0, 10**n))] * 3), min_size=1), st.data())
def test_the_quick_way_through_digits_agrees_with_the_general_one(rows, choices):
    text = "".join("{} {} {}\n".format(*row) for row in rows)
    table = digit_table(Block.of(text.encode(), 1), " ")
    assert table is None if max(map(max, rows)) >= 10**18 else table.T.tolist() == [list(row) for row in rows]
    at = choices.draw(st.integers(0, len(text) - 1))
    spoiled = text[:at] + choices.draw(st.sampled_from("\n 0/:\xe9")) + text[at:]
    quick, general = (split(Block.of((spoiled + end).encode(), 1), " ", [1]) for end in ("", "#\n"))
    assert quick.lines.tolist() == general.lines.tolist()
    assert quick.columns[1].ids().tolist() == general.columns[1].ids().tolist()
