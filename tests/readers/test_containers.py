"""Archives, workbooks and JSON around logs and tables that could be read without them."""

import gzip
import io
import json
import pickle
import random
import struct
import subprocess
import sys
import tarfile
import zipfile
from datetime import UTC, datetime
from pathlib import Path

import numpy as np
import openpyxl
import pytest
from trace_samples import CLEAN, SAMPLES, info, lines, parquet, read, trace_of

from cellcache import InputError, load_scenario, run, simulate
from cellcache.files import compression
from cellcache.files.compression import Content
from cellcache.files.containers import members
from cellcache.files.text import read_text
from cellcache.readers.sites.reading import read_sites
from cellcache.readers.sites.sites import SiteOptions
from cellcache.readers.traces.options import TraceOptions
from cellcache.serving.following.reading import PieceReader
from cellcache.serving.following.tails import Tail
from cellcache.traffic.source import Remarks

INPUTS = Path(__file__).parents[1] / "inputs" / "containers"
TABLE = lines("{t},{p},{s}", "time,id,size\n")
ACCESS_LOG = lines('192.0.2.{n} - - [{utc:%d/%b/%Y:%H:%M:%S %z}] "GET {p} HTTP/1.1" 200 {s} "-" "a b"')
ROWS = [json.loads(line) for line in lines('{{"time": {t}, "url": "{p}", "size": {s}}}').splitlines()]
CELLS = [["time", "id", "size"], *(list(row.values()) for row in ROWS)]


def as_bytes(content):
    return content.encode() if isinstance(content, str) else content


def zipped(files, method=zipfile.ZIP_DEFLATED):
    stored = io.BytesIO()
    with zipfile.ZipFile(stored, "w", method) as archive:
        for name, content in files.items():
            archive.writestr(name, content)
    return stored.getvalue()


def tarred(files, type=tarfile.REGTYPE):
    stored = io.BytesIO()
    with tarfile.open(fileobj=stored, mode="w") as archive:
        for name, content in files.items():
            entry = tarfile.TarInfo(name)
            entry.size = len(as_bytes(content))
            entry.type = type
            archive.addfile(entry, io.BytesIO(as_bytes(content)))
    return stored.getvalue()


def tarred_and_gzipped(files):
    return gzip.compress(tarred(files))


def workbook(hidden=(), **sheets):
    book = openpyxl.Workbook()  # Its first sheet stays empty.
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        sheet.sheet_state = "hidden" if name in hidden else "visible"
        for row in rows:
            sheet.append(row)
    stored = io.BytesIO()
    book.save(stored)
    return stored.getvalue()


def ods(rows):
    namespaces = " ".join(
        f'xmlns:{name}="urn:oasis:names:tc:opendocument:xmlns:{name}:1.0"' for name in ("office", "table", "text")
    )
    body = f'<office:spreadsheet><table:table table:name="A">{rows}</table:table></office:spreadsheet>'
    content = f"<office:document-content {namespaces}><office:body>{body}</office:body></office:document-content>"
    mimetype = "application/vnd.oasis.opendocument.spreadsheet"
    return zipped({"mimetype": mimetype, "META-INF/manifest.xml": "<manifest/>", "content.xml": content})


def ods_cell(text, repeats=1):
    attributes = f'office:value-type="string" table:number-columns-repeated="{repeats}"'
    return f"<table:table-cell {attributes}><text:p>{text}</text:p></table:table-cell>"


def docker(messages):
    return "".join(
        json.dumps({"log": f"{text}\n", "stream": "stdout", "time": "2026-01-01"}) + "\n" for text in messages
    )


PACKERS = [zipped, tarred, tarred_and_gzipped]


@pytest.mark.parametrize(
    "name", ["splunk.json", "docker.json", "browser.har", "bigquery-nested.parquet", "gcp-download.json", "logs.zip"]
)
def test_logs_as_their_makers_wrap_them(name):
    summary = info(None, INPUTS / name)
    assert (summary.requests, summary.objects, summary.bytes) == (6, 3, 23_000)


def test_a_log_in_a_workbook():
    summary = info(None, INPUTS / "log.xlsx")
    assert (summary.requests, summary.objects) == (2, 1)


@pytest.mark.parametrize("name", ["sites.xlsx", "sites.zip"])
def test_stations_in_a_container(name):
    sites = read_sites(Content(INPUTS / name), SiteOptions(of_stations=True, farthest=1e7))
    assert np.allclose(sites.positions, [[13.4, 52.52], [13.41, 52.52], [13.41, 52.526]])


def test_every_format_in_an_archive():
    for name, (_, content, options) in SAMPLES.items():
        assert read(trace_of(zipped({"log": content}), **options)) == CLEAN, name


@pytest.mark.parametrize("pack", PACKERS)
def test_an_archive_is_read_as_a_folder(pack):
    rows = ACCESS_LOG.splitlines(keepends=True)
    files = {
        "./logs/a.log.gz": gzip.compress("".join(rows[3:6]).encode()),
        "../../b.log": "".join(rows[6:]),
        "/c.log": "".join(rows[:3]),
        "logs/empty.log": "",
        "__MACOSX/logs/._a.log.gz": b"\0\5\x16\7",
        "logs/.DS_Store": b"\0\0\0\1",
        "README.txt": "These are the logs.\n",
        "Akamai_access_verification_1.txt": "ok\n",
    }
    assert read(trace_of(pack(files))) == CLEAN
    assert [path.name for path in Path().iterdir()] == ["trace"]
    with pytest.raises(InputError, match=r"holds 5 files \(Akamai"):
        Content(Path("trace")).head()


@pytest.mark.parametrize("pack", PACKERS)
def test_a_cut_archive_is_never_a_shorter_log(pack):
    whole = pack({"a.csv": TABLE, "b.csv": TABLE})
    for length in range(512 if pack is tarred else 8, min(len(whole), 2560), 64 if pack is tarred else 16):
        with pytest.raises(InputError):
            read(trace_of(whole[:length]))


def test_a_damaged_archive_is_never_another_log():
    whole = zipped({"a.csv": TABLE, "b.csv": TABLE})
    for at in range(4, len(whole)):
        Path(f"{at}.zip").write_bytes(whole[:at] + bytes([whole[at] ^ 0x41]) + whole[at + 1 :])
        try:
            found = Content(Path(f"{at}.zip")).members()
        except InputError:
            continue
        assert [member.open().read().decode() for member in found] == [TABLE, TABLE], at
    second_header = bytearray(tarred({"a.csv": TABLE, "b.csv": TABLE}))
    second_header[1030] ^= 1
    with pytest.raises(InputError, match="a header is unreadable"):
        trace_of(bytes(second_header))


def test_a_trace_in_an_archive_can_go_to_another_process():
    trace = trace_of(zipped({"a.csv": TABLE}))
    assert read(pickle.loads(pickle.dumps(trace))) == CLEAN


def test_many_archives_keep_few_files_open():
    Path("logs").mkdir()
    for number in range(120):
        Path(f"logs/{number}.zip").write_bytes(zipped({"a.csv": TABLE, "b.csv": TABLE}))
    files = trace_of(None, "logs").files
    assert len(files) == 240
    assert len({file.member.spool for file in files}) <= 2


def encrypted():
    stored = bytearray(zipped({"a.csv": TABLE}))
    stored[stored.index(b"PK\1\2") + 8] |= 1
    return bytes(stored)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (encrypted(), "encrypted"),
        (zipped({"a.csv": TABLE}, zipfile.ZIP_BZIP2), "another method"),
        (zipped({"README.md": "Nothing."}), "no file to read"),
        (zipped({"a.zip": zipped({"a.csv": TABLE})}), "trace/a.zip: this is an archive inside an archive"),
        (zipped({"a.tgz": tarred_and_gzipped({"a.csv": TABLE})}), "inside an archive"),
        (gzip.compress(zipped({"a.csv": TABLE})), "compressed again"),
        (tarred({"a.csv": TABLE, "./a.csv": TABLE}), "two files of this name"),
        *(
            (tarred({"a": ""}, type), "a link, a device")
            for type in (tarfile.SYMTYPE, tarfile.LNKTYPE, tarfile.CHRTYPE)
        ),
        (zipped({"d/a.csv": TABLE + "x,/a,1\n"}), r"trace/d/a.csv, line \d"),
        (b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1" + bytes(600), "cannot be read as a workbook"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_containers_that_are_refused(content, message):
    with pytest.raises(InputError, match=message):
        read(trace_of(content))


@pytest.mark.parametrize("pack", PACKERS)
def test_the_limits(pack, monkeypatch):
    monkeypatch.setattr(members, "ALWAYS_ALLOWED_BYTES", 20_000)
    monkeypatch.setattr(members, "MOST_GROWTH", 1)
    monkeypatch.setattr(members, "MOST_MEMBERS", 2)
    with pytest.raises(InputError, match="20,000 bytes allowed"):
        trace_of(pack({"a.gz": gzip.compress(b"1\n" * 20_000)}))
    with pytest.raises(InputError, match="2 files allowed"):
        trace_of(pack(dict.fromkeys("abc", TABLE)))


def test_a_workbook_as_people_keep_it():
    dated = [[None, datetime.fromtimestamp(time, UTC).replace(tzinfo=None), *rest] for time, *rest in CELLS[1:]]
    book = workbook(
        Notes=[["Made by", "us"], ["Version", 2]],
        Log=[["Requests, by day"], [], [None, "time", "id", "size\n(B)"], *dated],
        Old=[["a", "b"], [1, 2]],
        hidden=["Old"],
    )
    assert read(trace_of(book, encoding="utf-16")) == CLEAN
    assert read(trace_of(zipped({"log.xlsx": book}))) == CLEAN


def test_several_sheets():
    assert read(trace_of(workbook(A=CELLS[:3], B=[CELLS[0], *CELLS[3:]]))) == CLEAN
    with pytest.raises(InputError, match=r"\[A\], \[B\]. Hide"):
        Content(Path("trace")).head()
    with pytest.raises(InputError, match=r"\[A\], \[B\]. Hide"):
        trace_of(workbook(A=CELLS, B=[["x", "y"], [1, 2]]))


def test_cells_keep_their_text_and_their_rows():
    Path("book").write_bytes(workbook(A=[[], ["#1", 'a "b", é', "007", 7, 0.1, True]]))
    assert read_text(Content(Path("book")), 1000) == ',,,,,\n#1,"a ""b"", é",007,7,0.1,true\n'
    with pytest.raises(InputError, match=r"trace\[A\], line 2: a spreadsheet has rounded"):
        read(trace_of(workbook(A=[CELLS[0], [1, 1.23456789012345e17, 5]])))


def test_xls():
    summary = info(None, INPUTS / "log.xls")
    assert (summary.requests, summary.objects, summary.bytes, summary.duration_s) == (3, 2, 17, 120)
    with pytest.raises(InputError, match="workbook"):
        trace_of((INPUTS / "log.xls").read_bytes()[:2000])


def test_ods():
    rows = "".join(f"<table:table-row>{''.join(map(ods_cell, row))}</table:table-row>" for row in CELLS)
    assert read(trace_of(ods(rows))) == CLEAN


DOCUMENTS = {
    "list": json.dumps(ROWS),
    "pretty list": json.dumps(ROWS, indent=2),
    "an item a line": "[" + ",\n".join(map(json.dumps, ROWS)) + "]\n",
    "under a key": json.dumps({"id": "export-7", "fields": [{"name": "url"}], "data": {"rows": ROWS}, "n": 12}) + "\n",
    "pretty under a key": json.dumps({"records": ROWS}, indent="\t").replace("\n", "\r\n"),
    "pages": json.dumps({"records": ROWS[:2]}) + "\n" + json.dumps({"records": ROWS[2:]}),
    "pretty objects": "\n".join(json.dumps(row | {"tags": [{"a": 1}]}, indent=2) for row in ROWS),
    "lines with lists": "\n".join(json.dumps(row | {"tags": [{"id": 1}]}) for row in ROWS),
    "utf-16": json.dumps(ROWS, indent=2).encode("utf-16"),
    "list of events": json.dumps({"events": [{"id": "e", "message": line} for line in ACCESS_LOG.splitlines()]}),
}


@pytest.mark.parametrize("name", DOCUMENTS)
def test_json_documents(name, monkeypatch):
    assert read(trace_of(DOCUMENTS[name])) == CLEAN
    monkeypatch.setattr(compression, "CHUNK", 200)
    assert read(trace_of(DOCUMENTS[name])) == CLEAN


def test_a_cut_document_is_never_a_shorter_log():
    for name in ("list", "pretty list", "under a key"):
        text = DOCUMENTS[name].strip()
        for length in range(20, len(text), 7):
            with pytest.raises(InputError):
                read(trace_of(text[:length]))
    with pytest.raises(InputError, match="both under"):
        read(trace_of(json.dumps({"monday": ROWS, "tuesday": ROWS})))


def test_har_as_chrome_writes_it():
    def entry(url, status=200, headers=(), **extra):
        response = {"status": status, "bodySize": -1, "_transferSize": 700, "content": {"size": 9000, "text": "x" * 99}}
        response["headers"] = [{"name": name, "value": value} for name, value in headers]
        request = {"method": "GET", "url": url}
        return {"startedDateTime": "2026-01-01T10:00:00.250Z", "request": request, "response": response, **extra}

    entries = [
        entry("https://a.example/a", headers=[("Content-Length", "500")]),
        entry("https://a.example/a", 304),
        entry("https://a.example/a", _fromCache="disk"),
        entry("https://a.example/b"),
        entry("data:image/png;base64,AAAA"),
    ]
    summary = info(json.dumps({"log": {"pages": [{"id": "page_1", "title": "x" * 9000}], "entries": entries}}))
    assert (summary.requests, summary.objects, summary.bytes) == (3, 2, 1700)


def test_har_that_marks_a_cached_entry_only_as_the_standard_does():
    def entry(status, body_size):
        response = {"status": status, "bodySize": body_size, "content": {"size": 9000}}
        request = {"method": "GET", "url": "https://a.example/a"}
        return {"startedDateTime": "2026-01-01T10:00:00.250Z", "request": request, "response": response}

    summary = info(json.dumps({"log": {"entries": [entry(200, 500), entry(200, 0), entry(304, 0)]}}))
    assert (summary.requests, summary.bytes) == (2, 1000)


def test_sites_beside_a_wrapped_log_get_a_note():
    rows = [{"message": line, "site": f"s{n % 2}.example"} for n, line in enumerate(ACCESS_LOG.splitlines())]
    assert "the key 'site' holds host names" in " ".join(info("\n".join(map(json.dumps, rows))).notes)


def test_an_id_and_a_size_of_its_own_outrank_a_line_in_a_string():
    line = ACCESS_LOG.splitlines()[0]
    rows = [{"time": n, "id": n % 3, "size": 10, "message": line} for n in range(9)]
    assert info("\n".join(map(json.dumps, rows))).objects == 3


def test_the_prefix_of_a_kubernetes_node_is_dropped():
    text = "".join(f"2026-01-01T10:00:00.123456789Z stdout F {json.dumps(row)}\n" for row in ROWS)
    assert read(trace_of(text)) == CLEAN


def test_a_servers_other_messages_are_counted_and_are_not_unreadable():
    error = '2026/01/01 10:00:00 [error] 29#29: *1 open() failed, request: "GET /x HTTP/1.1", host: "a"'
    others = ["/docker-entrypoint.sh: Configuration complete", "", "# note", error] * 100
    expected = (*CLEAN[:3], {"another message of the server": 400})
    assert read(trace_of(docker([*others, *ACCESS_LOG.splitlines()]))) == expected
    in_json = [json.dumps(row | {"status": 200}) for row in ROWS]
    assert read(trace_of(docker([*others[1:], '{"time": 1, "msg": "serving"}', *in_json]))) == expected
    own_layout = lines("{t} {p} {s}").splitlines()
    assert read(trace_of(docker(own_layout), log_format="$msec $request_uri $body_bytes_sent")) == CLEAN


@pytest.mark.parametrize("last", ['{"log": "192.0.2.1 - - [01/J\n', docker(['a "GET /a HTTP/1.1" 200 5'])])
def test_a_damaged_wrapped_line_is_unreadable(last):
    with pytest.raises(InputError, match=f"line {len(ROWS) + 1}: it is not"):
        read(trace_of(docker(ACCESS_LOG.splitlines()) + last))


def test_a_later_file_may_have_only_other_messages():
    archive = zipped({"a": docker(ACCESS_LOG.splitlines()), "b": docker(["exiting"])})
    assert read(trace_of(archive)) == (*CLEAN[:3], {"another message of the server": 1})


def test_json_that_names_its_urls_is_read_as_json():
    text = "\n".join(json.dumps(row | {"message": ACCESS_LOG.splitlines()[0]}) for row in ROWS)
    assert read(trace_of(text)) == CLEAN


def test_rows_with_unusual_names_are_not_passed_over_for_a_list_in_them():
    text = '{"when": 1, "what": "/a", "tags": [{"id": 1, "status": 200}]}\n' * 3
    assert info(text).columns["url"] == "what"


def test_a_shippers_file_name_is_not_the_object():
    text = "\n".join(json.dumps({"file": "/var/log/a", "message": line}) for line in ACCESS_LOG.splitlines())
    assert read(trace_of(text)) == CLEAN


def test_nested_parquet_with_dotted_columns():
    nested = [{"a": {"what": row["url"], "other": 1}, "octets": row["size"]} for row in ROWS]
    content = parquet(r=nested, when=[row["time"] for row in ROWS])
    assert read(trace_of(content, columns={"id": "r.a.what", "size": "r.octets", "time": 2})) == CLEAN


@pytest.mark.parametrize("content", [zipped({"a": TABLE}), tarred({"a": TABLE}), DOCUMENTS["pretty list"].encode()])
def test_follow_says_what_it_does_not_read(content):
    reader = PieceReader(TraceOptions(), Remarks(), reads_sizes=True, keys_by_file=False)
    with pytest.raises(InputError, match="without --follow"):
        for piece in Tail("log").pieces(iter([content]), is_whole=True):
            list(reader._sections(piece))


@pytest.mark.long
def test_both_engines_read_an_archive_as_its_log():
    rows = ACCESS_LOG.splitlines(keepends=True)
    Path("plain.log").write_text(ACCESS_LOG)
    Path("logs.zip").write_bytes(zipped({"a.log": "".join(rows[:3]), "b.json": docker(map(str.strip, rows[3:]))}))
    scenario = load_scenario(trace="logs.zip")
    assert run(scenario).digest == simulate(scenario).digest == simulate(load_scenario(trace="plain.log")).digest


def with_part(book, name, change):
    with zipfile.ZipFile(io.BytesIO(book)) as archive:
        parts = {each: archive.read(each) for each in archive.namelist()}
    return zipped(parts | {name: change(parts.get(name))})


def with_cell_at(cell):
    row = f'<row r="{cell.lstrip("ABCDFXZ")}"><c r="{cell}"><v>1</v></c></row></sheetData>'.encode()
    return with_part(workbook(A=CELLS), "xl/worksheets/sheet2.xml", lambda xml: xml.replace(b"</sheetData>", row))


def with_shared_string(length, uses):
    book = with_part(workbook(A=CELLS), "xl/sharedStrings.xml", lambda _: f"<sst><si><t>{'a' * length}</t></si></sst>")
    sheet = "<worksheet><sheetData>" + '<row><c t="s"><v>0</v></c></row>' * uses + "</sheetData></worksheet>"
    return with_part(book, "xl/worksheets/sheet2.xml", lambda _: sheet)


def with_lying_size():
    stored = bytearray(zipped({"a": b"1\n" * 150_000_000}))
    struct.pack_into("<I", stored, stored.index(b"PK\1\2") + 24, 1000)
    return bytes(stored)


def tar_header(size, type):
    entry = tarfile.TarInfo("a")
    entry.size = size
    entry.type = type
    return gzip.compress(entry.tobuf(tarfile.GNU_FORMAT) + random.Random(1).randbytes(2000))


BOMBS = {
    "zeros": lambda: zipped({"a": b"1\n" * 150_000_000}),
    "lying size": with_lying_size,
    "gzip in zip": lambda: zipped({"a.gz": gzip.compress(b"1\n" * 5_000_000) * 10_000}),
    "many files": lambda: zipped(dict.fromkeys(map(str, range(100_001)), ""), zipfile.ZIP_STORED),
    "huge tar member": lambda: tar_header(10**12, tarfile.REGTYPE),
    "huge tar name": lambda: tar_header(10**10, tarfile.GNUTYPE_LONGNAME),
    "far corner": lambda: with_cell_at("XFD1048576"),
    "nearer corner": lambda: with_cell_at("BZ1000000"),
    "huge shared string": lambda: with_shared_string(250_000_000, 1),
    "much shared string": lambda: with_shared_string(10_000_000, 100_000),
    "repeated cells": lambda: ods(
        f'<table:table-row table:number-rows-repeated="1000000">{ods_cell("a", 16_000)}</table:table-row>'
    ),
}
UNDER_A_CAP = """
import resource, sys, time
from pathlib import Path
from cellcache import InputError
from cellcache.files.compression import Content
resource.setrlimit(resource.RLIMIT_AS, (2 * 10**9, 2 * 10**9))
for name in sys.argv[1:]:
    try:
        Content(Path(name)).head()
        sys.exit(f"{name} was read")
    except InputError as error:
        print(error)
print(time.process_time() + resource.getrusage(resource.RUSAGE_CHILDREN).ru_utime)
"""


@pytest.mark.long
def test_bombs_are_refused_quickly_under_a_cap_on_memory():
    for name, make in BOMBS.items():
        Path(name).write_bytes(make())
    process = subprocess.run([sys.executable, "-c", UNDER_A_CAP, *BOMBS], capture_output=True, text=True, check=False)
    print(process.stdout)
    assert process.returncode == 0, process.stderr
    assert float(process.stdout.splitlines()[-1]) < 20
