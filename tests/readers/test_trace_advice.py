"""Advice is right or is not given, and no site, shield or disk goes unnoticed."""

import csv
import io
import json
import re
import shlex

import pytest
from helpers import cli
from trace_samples import INPUTS, SAMPLES, info, notes, read, trace_of

from cellcache import InputError, load_scenario
from cellcache.experiment.corrections import may_be_corrected

LOGS = INPUTS / "logs"
RIGHT = (6, 3, 23_000)
REALTIME_FIELDS = (
    "timestamp,c-ip,time-to-first-byte,sc-status,sc-bytes,cs-method,cs-protocol,cs-host,cs-uri-stem,cs-bytes,"
    "x-edge-location,x-edge-request-id,x-host-header,time-taken,cs-protocol-version,c-ip-version,cs-user-agent,"
    "cs-referer,cs-cookie,cs-uri-query,x-edge-response-result-type"
)
# The first option that a message gives for a column that it names. Others say what to do "if not".
ADVICE = re.compile(r"(?:is `\w+`, pass|has them, pass|are sites, pass|own with) --(columns|where) ('[^']*'|\S+)")
MOST_STEPS = 4


def counts(found):
    return found.requests, found.objects, found.bytes


def follow_advice(content, name="trace", **options):
    """The counts once all advice has been taken. They are None where the user is asked to choose instead."""
    for _ in range(MOST_STEPS):
        try:
            found = info(content, name, **options)
        except InputError as refusal:
            advice = ADVICE.search(str(refusal))
            if advice is None or "=VALUE" in advice[2]:
                assert re.search("One of `id`, `url` and `request` is needed|=VALUE", str(refusal))
                assert refusal.__notes__[0].startswith("Its columns, with some of their values:")
                return None
        else:
            said = " ".join(found.notes)
            advice = ADVICE.search(said)
            if advice is None:
                return None if "name it with --columns" in said else counts(found)
        options[advice[1]] = shlex.split(advice[2])[0].rstrip(".;")
    raise AssertionError("the advice never ends")


@pytest.mark.parametrize(
    ("name", "options", "expected"),
    [
        ("envoy.json", {}, RIGHT),
        ("athena-cloudfront.csv", {}, RIGHT),
        ("azure-shield.json", {}, RIGHT),
        ("haproxy-captures.log", {}, RIGHT),
        ("envoy.log", {}, RIGHT),
        ("cloudfront-realtime.log", {"fields": REALTIME_FIELDS}, RIGHT),
        ("azure-log-analytics.csv", {}, RIGHT),
        ("azure-log-analytics.csv", {"columns": "time=TimeGenerated [UTC] sent=responseBytes_s"}, RIGHT),
        ("kibana.csv", {}, RIGHT),
        ("spc-units.csv", {}, (6, 5, 6 * 4096)),
        ("msr-overlap.csv", {"chunk": "4KiB"}, (7, 4, 7 * 4096)),
    ],
)
def test_logs_that_are_read_at_once(name, options, expected):
    assert counts(info(None, LOGS / name, **options)) == expected


@pytest.mark.parametrize("name", ["bunny.log", "keycdn.log", "cloudfront-realtime.log"])
def test_logs_that_are_read_by_the_advice(name):
    assert follow_advice(None, LOGS / name) == RIGHT


def test_a_column_named_site_may_be_the_host():
    text = (LOGS / "envoy.json").read_text().replace('"authority"', '"site"')
    assert counts(info(text)) == RIGHT


def test_a_referrer_is_not_advised_as_the_host():
    text = "time,path,bytes,referer_host\n" + "".join(f"{n},/{n % 2},500,r{n % 3}.example\n" for n in range(12))
    assert follow_advice(text) == (12, 2, 6000)


def test_a_viewers_device_is_not_a_disk():
    text = "time,video_id,size,op,device_id\n" + "".join(f"{n},{n % 2},4096,read,{n % 3}\n" for n in range(60))
    assert info(text).objects == 2


def test_haproxys_columns_can_still_be_counted():
    text = re.sub(r"(?m)^.*?\]: | \{.*\}", "", (LOGS / "haproxy-captures.log").read_text())
    assert info(text, columns="time=2,request=13,status=6,sent=7").format == "csv"


def test_haproxys_captured_hosts_get_a_note():
    assert "was taken for Host" in " ".join(info((LOGS / "haproxy-captures.log").read_text()).notes)


def flattened(record, prefix=""):
    for key, value in record.items():
        if isinstance(value, dict):
            yield from flattened(value, f"{prefix}{key}.")
        else:
            cell = value[0] if isinstance(value, list) and value else value
            yield prefix + key, cell if isinstance(cell, str) else json.dumps(cell)


def rows_of(text):
    """The rows of a log in JSON, CSV or W3C form, without their names."""
    lines = text.splitlines()
    if text.startswith("{"):
        records = [dict(flattened(json.loads(line))) for line in lines]
        keys = dict.fromkeys(key for record in records for key in record)
        return [[record.get(key, "") for key in keys] for record in records]
    if text.startswith("#"):
        return [line.split("\t") for line in lines if not line.startswith("#")]
    return list(csv.reader(lines))[1:]


def rewritten(rows, form):
    if "reversed" in form:
        rows = [row[::-1] for row in rows]
    names = [f"field_{chr(97 + index // 26)}{chr(97 + index % 26)}" for index in range(len(rows[0]))]
    if form == "json":
        return "".join(json.dumps(dict(zip(names, row, strict=True))) + "\n" for row in rows)
    file = io.StringIO()
    csv.writer(file, delimiter="|" if "reversed" in form else ",").writerows([names] * ("header" in form) + rows)
    return file.getvalue()


def named_logs():
    """Each sample log whose columns have names."""
    for path in sorted([*INPUTS.glob("*.*"), *LOGS.iterdir(), *(INPUTS / "written-by-servers").glob("*.json")]):
        text = path.read_bytes().decode(errors="replace")
        is_table = path.suffix == ".csv" and re.search("url|uri|key|size", text.partition("\n")[0], re.I)
        if is_table or re.match(r'\{"|#(Version|Fields)', text):
            yield pytest.param(text, id=f"{path.parent.name}/{path.name}")
    for name in ("csv", "datastream", "json", "log-delivery", "cloudfront"):
        yield pytest.param(SAMPLES[name][1], id=name)


@pytest.mark.parametrize(
    "form",
    [
        "bare",
        *(pytest.param(form, marks=pytest.mark.long) for form in ("header", "json", "reversed", "reversed header")),
    ],
)
@pytest.mark.parametrize("text", named_logs())
def test_advice_on_a_log_that_has_lost_its_names_is_right_or_not_given(text, form):
    if text.startswith("key,op,size") and form == "reversed":
        pytest.skip("This opens with three columns of numbers, which nothing tells from `time id size`.")
    assert follow_advice(rewritten(rows_of(text), form)) in (counts(info(text, "original")), None)


@pytest.mark.parametrize("name", ["envoy.json", "athena-cloudfront.csv", "kibana.csv"])
def test_advice_is_given_where_the_values_leave_one_reading(name):
    assert follow_advice(rewritten(rows_of((LOGS / name).read_text()), "bare")) == RIGHT


def test_only_the_terminal_is_shown_the_values():
    content = "".join(f"secret{row % 3},other{row % 2},{row * 7 % 5}x\n" for row in range(20))
    with pytest.raises(InputError, match="One of `id`, `url` and `request` is needed") as refusal:
        info(content)
    assert "secret" not in str(refusal.value)
    assert "'secret0', 'secret1', 'secret2'" in cli("trace", "info", "trace").stderr


def sites(head, size):
    rows = [f"{row},/a,200,{size(row % 2)},www.site{row % 2}.example\n" for row in range(8)]
    return f"time,url,status,bytes,{head}\n" + "".join(rows)


def test_hosts_are_told_by_their_values():
    assert info(sites("tenant", lambda site: 1000 + 3000 * site)).objects == 2
    assert info(sites("authority", lambda site: 1000)).objects == 2
    assert "If they are sites, pass --columns host=tenant" in notes(sites("tenant", lambda site: 1000))
    assert info(sites("tenant", lambda site: 1000 + site)).objects == 1
    assert may_be_corrected(load_scenario(trace=str(LOGS / "envoy.json")), None)


def test_hosts_at_the_end_of_a_combined_line_get_a_note():
    line = '192.0.2.1 - - [01/Mar/2024:10:00:00 +0000] "GET /a HTTP/1.1" 200 5 "-" "tool/1" "{}.example"\n'
    assert "--log-format" in notes(line.format("a") + line.format("b"))


def test_a_shield_is_told_by_its_values():
    assert follow_advice((LOGS / "azure-shield.json").read_text().replace("isReceivedFromClient", "outer")) == RIGHT


def test_misses_are_no_shield():
    rows = [f"{1_700_000_000 + row // 4},/{row % 3},200,500,{row > 2}\n" for row in range(12)]
    assert info("time,url,status,bytes,found\n" + "".join(rows)).requests == 12


def test_disks():
    one_disk = trace_of("3,1000,4096,r,0.0\n3,2000,4096,r,0.1\n")
    assert read(one_disk) == read(trace_of("0.0 1000 4096\n0.1 2000 4096\n", "plain"))
    two_servers = "".join(f"12816637200000000{row},srv{row % 2},0,Read,0,512,9\n" for row in range(4))
    assert info(two_servers).objects == 2
    rows = "".join(f"{row},{row % 2},8,4096\n" for row in range(4))
    assert info("time,volume_id,lbn,size\n" + rows).objects == 2
    assert "--columns disk=which" in notes("time,which,lbn,size\n" + rows)
    assert info("time,which,lbn,size\n" + rows, columns="disk=which").objects == 2


def test_addresses_in_sectors_overlap_too():
    found = info("0,0,8192,r,0.0\n0,8,4096,r,0.1\n1,8,4096,r,0.2\n0,12,4096,r,0.3\n", chunk="4KiB")
    assert (found.requests, found.objects) == (6, 4)


@pytest.mark.parametrize(
    "line",
    [
        "10.0.1.2:33317 [06/Feb/2009:12:14:14.655] http-in static/srv1 10/0/30/69/109 200 2750 - - ---- 1/1/1/1/0 0/0 "
        '"GET /a HTTP/1.1"',
        "::1:33317 [06/Feb/2009:12:14:14.655] in~ static/srv1 10/0/30/-1/+109 200 +2750 - - ---- 1/1/1/1/0 0/0 "
        '{curl/8|1wt.eu} {text/html} "GET /a HTTP/1.1"',
        '[2020-11-25T21:26:18.409Z] "GET /a HTTP/1.1" 200 - via_upstream - "-" 0 2750 4 4 "-" "curl/7.73.0" "84961386" '
        '"httpbin:8000" "10.44.1.27:80" outbound|8000||httpbin 10.44.1.23:37652 10.0.45.184:8000 - default',
    ],
)
def test_other_lines_of_haproxy_and_envoy(line):
    assert counts(info(f"{line}\n" * 2)) == (2, 1, 5500)


@pytest.mark.parametrize(
    "date",
    ["Jan 15, 2026 @ 13:00:01.500", "January 15th 2026, 13:00:01.500", "1/15/2026, 1:00:01.500\u202fPM"],
)
def test_the_dates_of_exports(date):
    assert info(f'time,id\n2026-01-15T13:00:00Z,a\n"{date}",a\n').duration_s == 1.5
