"""One small trace, written in every format."""

import io
import json
import struct
from datetime import UTC, datetime, timedelta, timezone
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq

from cellcache import load_scenario
from cellcache.readers.traces.summary import summarise
from cellcache.scenarios.loading import open_trace
from cellcache.traffic.chunks import cut_up
from cellcache.traffic.replay import Replay
from cellcache.traffic.source import Remarks

INPUTS = Path(__file__).parents[1] / "inputs"
START = 1_700_000_000
OBJECTS = [0, 1, 0, 2, 1, 0, 3, 2]
SIZES = [[1500, 42, 7_000_000, 900][number] for number in OBJECTS]
TIMES = [0, 1, 1, 5, 3, 60, 3600, 90_000]
PATHS = [["/bär.mp4", "/a/b.js", "/c", "/a/B.js"][number] for number in OBJECTS]
ROWS = list(zip([START + time for time in TIMES], OBJECTS, PATHS, SIZES, strict=True))


def lines(template, header=""):
    def line(time, number, path, size):
        utc, pacific = (datetime.fromtimestamp(time, zone) for zone in (UTC, timezone(timedelta(hours=-7))))
        return template.format(t=time, n=number, p=path, s=size, utc=utc, pacific=pacific, kb=str(size / 1000))

    return header + "".join(line(*row) + "\n" for row in ROWS)


def datastream(**extra):
    return "".join(
        json.dumps(
            {"UA": 'a "b" {', "reqTimeSec": f"{t}.000", "reqHost": "h", "reqPath": p[i % 2 :], "queryStr": f"v={i}"}
            | {"objSize": str(s), "bytes": "9", "statusCode": "206", "reqMethod": "GET", "cliIP": f"192.0.2.{n}"}
            | extra
        )
        + "\n"
        for i, (t, n, p, s) in enumerate(ROWS)
    )


def parquet(**columns):
    file = io.BytesIO()
    pq.write_table(pa.table(columns), file)
    return file.getvalue()


COMBINED = '192.0.2.{n} - some one [{pacific:%d/%b/%Y:%H:%M:%S %z}] "GET {p}?t={t} HTTP/1.1" 200 {s}'
# Name: the format found, the content, and the options needed.
SAMPLES = {
    "research": ("time-id-size", lines("{t}  {n}\t{s} extra 1"), {}),
    "tragen": ("time-id-size", lines("{t},{n},{kb}"), {"size_unit": "kB"}),
    "csv": ("csv", lines("{s},x,{n},{t},more", "Size,op,LBN,Time Stamp\n"), {}),
    "csv-units": ("csv", lines("{t}000;{p};{kb}", "time;url;Size (kB)\n").replace(".5", ",5"), {}),
    "csv-iso": ("csv", lines('{pacific:%Y-%m-%dT%H:%M:%S%z}, "{p},x" ,"a\nb",{s}', "ts,key,note,bytes\n"), {}),
    "csv-us": (
        "csv",
        lines("{utc:%m/%d/%Y},{utc:%I:%M:%S %p},{n},{s}", "date,time,id,size\n"),
        {"date_order": "month-first"},
    ),
    "csv-grouped": ("csv", lines('{t},{n},"{s:,}"', "time,id,size\n"), {"decimal": "."}),
    "csv-mapped": ("csv", lines("{n}|{t}|{s}", "what|when|much\n"), {"columns": "id=what,time=when,size=much"}),
    "csv-numbered": ("csv", lines("x,{s},{n},{t}"), {"columns": {"time": 4, "id": 3, "size": 2}}),
    "commented-header": ("csv", lines("{n} {s} {t}", "# a trace\n# id size time\n"), {}),
    "wikimedia": (
        "csv",
        lines("{t}\t-{n}1\tjpeg\t{s}", "relative_unix\thashed_path_query\timage_type\tresponse_size\n"),
        {},
    ),
    "datastream": ("datastream-json", datastream(), {}),
    "datastream-nested": ("datastream-json", datastream(more={"objSize": [1, {"a": None}]}, ok=True), {}),
    "json": ("json", lines('{{"ts": {t}, "key": {n}, "size": {s}}}'), {}),
    "structured": (
        "datastream-structured",
        lines("1 {t}.000 192.0.2.1 206 GET h {p} ^ 5 {s}"),
        {"fields": "version,reqTimeSec,cliIP,statusCode,reqMethod,reqHost,reqPath,queryStr,bytes,objSize"},
    ),
    "log-delivery": (
        "w3c",
        lines(
            '{utc:%Y-%m-%d\t%H:%M:%S}\t192.0.2.1\tGET\t/h{p}?{t}\t200\t{s}\t"A b"',
            "#Version: 1.0\n#Fields: date time cs-ip cs-method cs-uri sc-status sc-bytes cs(User-Agent)\n",
        ),
        {},
    ),
    "cloudfront": (
        "w3c",
        lines(
            "{utc:%Y-%m-%d\t%H:%M:%S}\t{s}\t192.0.2.1\tGET\th\t{p}\t200\t-",
            "#Fields: date time sc-bytes c-ip cs-method cs(Host) cs-uri-stem sc-status cs-uri-query\n",
        ),
        {},
    ),
    "common": ("combined", lines(COMBINED), {}),
    "combined": ("combined", lines(COMBINED + ' "-" "an unclosed agent'), {}),
    "akamai-combined": ("combined", lines(COMBINED + ' "-" "agent" "cookie=1"'), {}),
    "squid": ("squid", lines("{t}.000     12 192.0.2.1 TCP_MISS/200 {s} GET http://h{p} - DIRECT/- text/html"), {}),
    "oracle": ("oracleGeneral", b"".join(struct.pack("<IQIq", t, n, s, -1) for t, n, _, s in ROWS), {}),
    "akamai-binary": ("akamai-binary", b"".join(struct.pack("<IQIHHH", t, n, s, 1, 2, 3) for t, n, _, s in ROWS), {}),
    "parquet": ("parquet", parquet(time=[row[0] for row in ROWS], obj_id=OBJECTS, size=SIZES), {}),
    "parquet-typed": (
        "parquet",
        parquet(timestamp=[datetime.fromtimestamp(row[0], UTC) for row in ROWS], url=PATHS, bytes=SIZES),
        {},
    ),
}


def trace_of(content, name="trace", **options):
    if content is not None:
        Path(name).write_bytes(content.encode() if isinstance(content, str) else content)
    return open_trace(
        load_scenario(
            {"traffic": {"trace": name} | {key: value for key, value in options.items() if value is not None}}
        ).traffic
    )


def read(trace):
    """Times, objects numbered as they first appear, sizes, and the rows skipped."""
    remarks, numbers = Remarks(), {}
    batches = list(Replay(cut_up(trace, trace.options.chunk)).batches(remarks))
    times, files, sizes = ([v for batch in batches for v in batch[column].tolist()] for column in range(3))
    return times, [numbers.setdefault(file, len(numbers)) for file in files], sizes, dict(remarks.skipped)


def info(content, name="trace", **options):
    """Of some content, or with None, of the file of this name."""
    return summarise(trace_of(content, str(name), **options), lambda *_: None)


def notes(content, **options):
    return " ".join(info(content, **options).notes)


CLEAN = (TIMES, OBJECTS, SIZES, {})
