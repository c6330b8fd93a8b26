"""Which rows are requests, and which column is what."""

import json
import random
import re
import shlex

import pytest
from helpers import cli
from trace_samples import INPUTS, info, notes, read, trace_of

from cellcache import InputError, load_scenario
from cellcache.files import compression
from cellcache.traffic.source import Remarks

DATASTREAM_FIELDS = "reqTimeSec,cliIP,statusCode,reqMethod,reqHost,reqPath,objSize"
HTTP = {"not a GET": 1, "not answered 200, 206 or 304": 3}


@pytest.mark.parametrize(
    ("name", "options", "requests", "objects", "size", "skipped"),
    [
        ("datastream-midgress.json", {}, 10, 10, 10**7, {"midgress, from one of the CDN's own servers": 20}),
        ("datastream-no-objsize.json", {}, 9, 3, 9000, {}),
        ("datastream-structured.log", {"fields": DATASTREAM_FIELDS}, 9, 3, 9000, {}),
        ("datastream-structured.log", {"fields": "streamId," + DATASTREAM_FIELDS}, 9, 3, 9000, {}),
        ("cloudfront-aliases.log", {}, 9, 3, 18_000, {}),
        ("unknown-sizes.csv", {}, 5, 3, 26_100, {}),
        ("key-value-operations.csv", {}, 3, 1, 240, {"a write": 4, "a delete": 1}),
        ("key-value-operations.csv", {"columns": "count=op_count"}, 7, 1, 560, {"a write": 4, "a delete": 1}),
        ("key-value-no-header.csv", {}, 4, 2, 800, {"a write": 1, "a delete": 1}),
        ("ratings.dat", {}, 6, 2, None, {}),
        ("ratings.dat", {"delimiter": "::", "columns": "id=1"}, 6, 3, None, {}),
        ("fastly.json", {}, 6, 2, 18_000, HTTP),
        ("cloudflare.json", {}, 6, 2, 19_800, HTTP),
        ("caddy.json", {}, 6, 2, 18_000, HTTP),
        ("nginx-request-line.json", {}, 6, 2, 18_000, HTTP),
        ("syslog-prefix.log", {}, 6, 2, 18_000, HTTP),
        ("w3c-one-row.log", {}, 1, 1, None, {}),
        ("spreadsheet-dates.csv", {}, 4, 2, 7_000_000, {}),
    ],
)
def test_logs_as_their_makers_write_them(name, options, requests, objects, size, skipped):
    found = info(None, INPUTS / name, **options)
    assert (found.requests, found.objects, found.bytes, found.skipped) == (requests, objects, size, skipped)


def test_cut_queries_are_pointed_out():
    assert "6 of 6 rows end at their `?`" in notes(None, name=INPUTS / "squid-cut-queries.log")


def table(line, head="", rows=60):
    """Five objects of 1,000 to 5,000 bytes. Every sixth row is a failure or a write."""
    draw, lines = random.Random(1), []
    for row in range(rows):
        item, fails, user = row * 7 % 5, row % 6 == 5, row * 3 % 13
        values = {"row": row + 1, "t": 1_700_000_000 + row, "item": 100 + item, "size": 1000 * (item + 1), "user": user}
        values |= {"status": 404 if fails else 200, "sent": 150 + row if fails else values["size"]}
        values |= {"method": "POST" if fails else "GET", "op": "Write" if fails else "Read", "edge": int(not fails)}
        values |= {"rating": draw.randint(1, 5), "ms": draw.randrange(900), "key": f"user:{item * 11}", "length": 0}
        values |= {"verb": "PUT" if fails else "GET", "lower": "set" if fails else "get", "second": f"{row:02}"}
        values |= {"filetime": 128 * 10**15 + row * 10**7, "width": 200 * (1 + row % 2), "spaced": f"{item + 1} 000"}
        lines.append(line.format(**values | {"length": len(values["key"])}))
    return (f"{head}\n" if head else "") + "\n".join(lines) + "\n"


ALL, READS = (60, 5, 180_000, 59), (50, 5, 150_000, 58)
UNSIZED = (60, 5, None, 59)


def figures(text, **options):
    found = info(text, **options)
    return found.requests, found.objects, found.bytes, found.duration_s


@pytest.mark.parametrize(
    ("head", "line", "expected", "note"),
    [
        (
            ",host,time,method,url,response,bytes",
            "{row},192.0.2.{user},{t},GET,/{item},{status},{sent}",
            READS,
            "client",
        ),
        ("host,time,url,code,bytes", "pc.net{user}.example,{t},/{item},{status},{sent}", READS, "client"),
        ("time,verb,url,size", "{t},{method},/{item},{size}", READS, "'verb' was read as `method`"),
        ("time,type,key,size", "{t},{op},{item},{size}", READS, "'type' was read as `operation`"),
        ("time,line,bytes,rc", "{t},GET /{item} HTTP/1.0,{sent},{status}", READS, "request lines"),
        ("time,url,status,size", "{t},GET /{item}?{row} HTTP/1.0,{status},{size}", READS, "--keep-query"),
        ("time,url,status,code,bytes", "{t},/{item},HIT,{status},{sent}", READS, "'code' was read as `status`"),
        ("created,time,url,size", "{t},{ms},/{item},{size}", ALL, "'created' was read as `time`"),
        ("id,time,url,size", "{row},{t},/{item},{size}", ALL, ""),
        ("", "{t} {item} {size} {op}", READS, "column 4 was read as `operation`"),
        ("", "{t}||{item}||{size}", ALL, ""),
        ("time,request_uri,uri,size", "{t},/{item},/index.php,{size}", ALL, ""),
        ("time,request,uri,size", "{t},GET /{item} HTTP/1.1,/index.php,{size}", ALL, ""),
        ("time,host,http_host,url,size", "{t},10.0.0.{user},example.com,/{item},{size}", ALL, ""),
        ("time,url,result,bytes", "{t},/{item},TCP_MISS/{status},{sent}", READS, "'result' was read as `status`"),
        ("time,url,status,bytes", "{t},/{item},{status} As It Is,{sent}", READS, ""),
        ("time,url,size,width", "{t},/{item},{size},{width}", ALL, "If it holds HTTP statuses"),
        ("time,id,size,is_write", "{t},{item},{size},{edge}", ALL, "--where is_write="),
        ("time;id;size", "{t};{item};{spaced}", ALL, ""),
        ("", "{t} 10.0.0.{item} {size}", ALL, ""),
        ("", "{filetime},hm,1,{op},{item},{size},{ms}", READS, "MSR Cambridge"),
        ("", "0,{item},{size},{op[0]},{t}.0", READS, "SPC"),
        ("", "{t}000 REST.{verb}.OBJECT f{item} {size}", READS, "IBM"),
        ("", "{t},key{item},3,{size},1,{lower},0", READS, "Twitter"),
        ("", 'h2 2024-03-01T10:00:{second}Z b a:5 - 0 0 0 {status} 200 3 {sent} "GET /{item} HTTP/2"', READS, "AWS"),
        ("time<SEP>id<SEP>size", "{t}<SEP>{item}<SEP>{size}", ALL, ""),
        ("time,url,size,cost", "{t},/{item},{size},{ms}", ALL, ""),
        ("time,url,status,size,fastly_is_edge", "{t},/{item},200,{size},{edge}", READS, ""),
    ],
)
def test_values_settle_what_a_column_is(head, line, expected, note):
    assert figures(table(line, head)) == expected
    assert note in (said := notes(table(line, head))) and bool(note) == bool(said)


@pytest.mark.parametrize(
    ("head", "line", "problem", "expected"),
    [
        ("", "{user}\t{item}\t{rating}\t{t}", "ratings", UNSIZED),
        ("", "{user},{item},{rating}.5,{t}", "ratings", UNSIZED),
        ("", "{t},{key},{length},{size}", "length of the id", ALL),
        ("", "{t},k{item},17,{size},{lower}", "the key's size", READS),
        ("", "{t},hm,1,{item},{size}", "column 2 never changes", ALL),
        ("", "{user},{item},{t}", "column 3 holds times", UNSIZED),
        ("", 'lb {t} {status} {sent} 1/0 "GET /{item} HTTP/1.1"', "column 6 is `request`", READS),
        ("Timestamp,Offset,Size,Latency", "{t},{item},{size},{ms}", "names the object", ALL),
        ("", "{t} /{item} {status} {sent}", "HTTP statuses", READS),
        ("", "{t} 192.0.2.{user} {size} /{item}", "addresses", ALL),
        ("", "{ms} {item} {size}", "jumps about", (60, 5, 180_000, None)),
        ("", "/{item},{t},{size}", "not `time id size`", ALL),
        ("time,key,size", "{ms},{item},{size}", "'time' jumps about", (60, 5, 180_000, None)),
        ("time,item,size", "{t},{item},{rating}", "ratings", UNSIZED),
        ("id,time,video,size", "{row},{t},v{item},{size}", "no value of the column 'id' repeats", ALL),
        ("host,time,url,size", "pc{user}.uni.example,{t},/{item},{size}", "client or the site", ALL),
        ("when,which one,much", "{t},v{item},{size}", "names the object", ALL),
        ("time,url,a,b,bytes", "{t},/{item},{status},200,{sent}", "both the column 'a' and", READS),
    ],
)
def test_a_refusal_names_the_column_and_its_first_advice_is_right(head, line, problem, expected):
    with pytest.raises(InputError, match=re.escape(problem)) as refusal:
        info(table(line, head))
    advice = re.search(r"--columns ('[^']*'|\S+)", str(refusal.value))[1]
    assert figures(table(line, head), columns=shlex.split(advice)[0].rstrip(".;")) == expected


def test_the_advice_on_a_ratings_file_is_right():
    with pytest.raises(InputError, match="--columns time=4,id=2;"):
        info(None, INPUTS / "ratings-no-header.tsv")
    found = info(None, INPUTS / "ratings-no-header.tsv", columns="time=4,id=2")
    assert (found.requests, found.objects) == (24, 8)


def test_a_users_own_choice_is_never_refused():
    assert info(table("{ms} {item} {rating}"), columns="time=1,id=2,size=3").requests == 60
    assert info(table("{ms} {item} {size}"), order="time").requests == 60


def test_sites_that_share_paths_stay_apart():
    head = "host,time,url,size"
    assert info(table("pc{user}.example.com,{t},/logo,1{user}", head)).objects == 13
    assert "--columns host=" in notes(table("www.site{user}.example,{t},/logo,5", head))


def test_an_unknown_size_comes_from_a_read_or_else_a_write():
    text = "key,op,size\na,get,0\nb,get,-1\nc,get,0\na,set,7\nb,set,8\nb,get,9\nd,get,-1\n"
    assert read(trace_of(text))[2:] == (
        [7, 9, 9],
        {"a write": 2, "size 0": 1, "no response gives its object's size": 1},
    )


def test_operations_that_cannot_be_told_get_a_note():
    text = "time,op,lbn,size\n1,2a,7,512\n2,28,7,512\n"
    assert "--where op=" in notes(text) and notes(text, where="op=28") == ""


@pytest.mark.parametrize(
    ("first", "last", "duration", "size"),
    [
        ('01/02/2024,a,"1,500"', '13/02/2024,b,"2,000,000"', 12, 1500),
        ("01/02/2024,a,1.500", "01/13/2024,b,2.000.000", 11, 1500),
        ("20240102000000,a,5", "20240105000000,b,5", 3, 5),
    ],
)
def test_dates_and_grouped_digits_are_settled_by_any_later_row(first, last, duration, size, monkeypatch):
    monkeypatch.setattr(compression, "CHUNK", 200)
    times, _, sizes, skipped = read(trace_of("time,id,size\n" + f"{first}\n" * 100 + last))
    assert (times[-1], sizes[0], skipped) == (duration * 86400, size, {})


def test_dates_in_short_forms():
    assert info("date,id\n20240131,a\n20240202,a\n").duration_s == 2 * 86400
    assert info("time,id\n11/14/23,a\n11/16/23,a\n", date_order="month-first").duration_s == 2 * 86400
    with pytest.raises(InputError, match="--time-unit d"):
        info("date,id\n45000.5,a\n")


def test_a_site_before_the_client_is_part_of_the_name():
    line = 'www.site{edge}.example 192.0.2.1 - [01/Mar/2024:10:00:00 +0000] "GET /a HTTP/1.1" 200 5'
    assert info(table(line)).objects == 2


def test_dates_that_contradict_each_other_are_refused():
    with pytest.raises(InputError, match="--date-order"):
        info("time,id,size\n13/02/2024,a,5\n02/13/2024,a,5\n")


def test_dotted_paths():
    row = {"a": {"x": [{"c": 1}], "b": {"c": "key", "d": [5, 6]}, "c": 2}, "b": {"c": 3}, "a.t": 1, "c": 4}
    other = {"a": {"b": {"d": 7, "c": "other"}}, "a.t": 3}
    text = "".join(json.dumps(each) + "\n" for each in (row, other, row))
    assert read(trace_of(text, columns="id=a.b.c,size=a.b.d,time=a.t")) == ([0, 2, 0], [0, 1, 0], [5, 7, 5], {})


def test_where_takes_names_numbers_paths_and_roles():
    for where in ("request.uri=/a.jpg,/none", "url=/a.jpg", {"url": ["/a.jpg"], "status": [200, 304]}):
        assert info(None, INPUTS / "caddy.json", where=where).objects == 1
    text = '1,a,5,"x,y"\n2,b,5,z\n3,c,5,z\n'
    assert info(text, where=['4="x,y",z', "id=a,b"]).skipped == {"not kept by --where id": 1}
    scenario = load_scenario(trace="trace", overrides={"traffic.where": '4="x,y",z'})
    assert load_scenario(scenario).traffic.where == (("4", ("x,y", "z")),)
    with pytest.raises(InputError, match=r"--where names 'hots'.*'host'"):
        info(None, INPUTS / "edge-servers", where="hots=a")


CLOCK_AND_REQUEST = '[01/Mar/2024:10:00:{row:02} +0000] "GET /{item} HTTP/1.1" {status} {sent}'


@pytest.mark.parametrize(
    ("template", "line"),
    [
        ('$host $request_time [$time_local] "$request" $status $body_bytes_sent', "h 0.{ms} " + CLOCK_AND_REQUEST),
        (
            "$msec|$upstream_addr|$request_method|$scheme://$host$request_uri|$status|${bytes_sent}B",
            "{t}.000|a:1, b:2|GET|https://h/{item}?{user}|{status}|{sent}B",
        ),
        (
            "log_format main escape=json '$msec $status '\n  '$uri$is_args$args $body_bytes_sent';",
            "{t}.0 {status} /{item}?a {sent} more",
        ),
        (
            r'LogFormat "%v:%p %h %t \"%r\" %>s %O \"%{User-Agent}i\" %D" vhost',
            "h:80 ::1 " + CLOCK_AND_REQUEST + r' "a \"b\" c" {ms}',
        ),
        ("%{%F %T}t %m %U%q %s %B 100%%", "2024-03-01 10:00:{row:02} GET /{item}?{user} {status} {sent} 100%"),
        ("%{sec}t %U %s %b", "<13>Mar  1 10:00:00 web httpd[7]: {t} /{item} {status} {sent}"),
    ],
)
def test_log_formats_of_nginx_and_apache(template, line):
    assert figures(table(line, rows=59), log_format=template) == READS


@pytest.mark.parametrize(
    "prefix",
    [
        "Mar  1 10:00:00 web nginx: ",
        "<190>Mar 11 10:00:00 nginx[12]: ",
        "2024-03-01T10:00:00.123+01:00 web nginx[12]: ",
        "<134>1 2024-03-01T10:00:00Z web nginx 12 - - ",
        '<134>1 2024-03-01T10:00:00Z web nginx - - [meta a="b\\]"] ',
    ],
)
@pytest.mark.parametrize("name", ["fastly.json", "edge-servers/edge-a.log"])
def test_a_syslog_prefix_changes_nothing(prefix, name):
    lines = (INPUTS / name).read_text().splitlines(keepends=True)
    plain, prefixed = (next(trace_of(p + p.join(lines), by_client=True).logs(Remarks())) for p in ("", prefix))
    assert all((plain.columns[key] == column).all() for key, column in prefixed.columns.items())


@pytest.mark.parametrize(
    ("arguments", "start"),
    [
        (["trace", "info", "log", "--columns", "id"], "--columns: give"),
        (["simulate", "--trace", "log", "--chunk", "0"], "--chunk: '0' is out of range"),
        (["simulate", "--trace", "log", "--set", "traffic.order=x"], "--set: traffic.order: 'x'"),
        (["sweep", "--trace", "log", "--where", "host"], "--where: write"),
        (["trace", "info", "log", "--log-format", " - []"], "--log-format: it has no variable"),
    ],
)
def test_an_error_names_the_option_that_was_typed(arguments, start):
    ended = cli(*arguments)
    assert ended.returncode == 2 and ended.stderr.splitlines()[-1].startswith(f"cellcache: {start}")


def test_a_time_whose_name_has_no_unit_of_time_is_refused_with_a_fix():
    content = "id,size (kB)\na,5\na,7\n"
    with pytest.raises(InputError, match=r"line 2: 'size \(kB\)' is read as the time, but kB is no unit of time"):
        read(trace_of(content, columns="time=2"))
    assert info(content, columns="time=2", time_unit="s").duration_s == 2
