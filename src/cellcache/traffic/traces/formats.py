"""The trace formats, and how a file's content tells which one it is in."""

import re
from functools import partial

from cellcache.errors import InputError
from cellcache.files.compression import Content
from cellcache.files.header import sample
from cellcache.files.text import text_blocks, wide_encoding
from cellcache.traffic.traces import parquet
from cellcache.traffic.traces.access_log import PATTERNS, read_access_log
from cellcache.traffic.traces.binary import RECORDS, looks_like, read_binary
from cellcache.traffic.traces.datastream import read_json
from cellcache.traffic.traces.layout import Reader
from cellcache.traffic.traces.table import read_table
from cellcache.traffic.traces.w3c import DIRECTIVE, read_w3c

READERS: dict[str, Reader] = {
    **dict.fromkeys(["time-id-size", "ids", "csv", "datastream-structured"], read_table),
    **dict.fromkeys(["json", "datastream-json"], read_json),
    "w3c": read_w3c,
    **{name: partial(read_access_log, name) for name in PATTERNS},
    **{name: partial(read_binary, name) for name in RECORDS},
    **dict.fromkeys(["parquet", "compact"], parquet.read_parquet),
}
_SNIFFED_CHARACTERS = 4000  # Python's patterns backtrack, so they get no more of a line.


def detect(content: Content) -> Reader:
    head = content.head()
    if head.startswith(parquet.MAGIC) and b"\0" in head:
        return parquet.read_parquet
    if head.startswith(b"PK\x03\x04") or head[257:263] in (b"ustar\0", b"ustar "):
        raise InputError(f"{content.label}: this is an archive or a workbook. Unpack it, or save it as CSV.")
    if looks_like("oracleGeneral", head):
        return READERS["oracleGeneral"]
    start = head[:4096]
    if not wide_encoding(head) and len(re.findall(rb"[\0-\x08\x0e-\x19]", start)) > len(start) / 20:
        if looks_like("akamai-binary", head):
            return READERS["akamai-binary"]
        raise InputError(f"{content.label}: this is binary, in no known trace format. If it is one, pass --format.")

    lines, _ = sample(text_blocks(content))
    if any(DIRECTIVE.match(line.text.encode()) and re.search(r"(?i)\b(cs|sc)-", line.text) for line in lines):
        return read_w3c
    rows = [line.text.strip()[:_SNIFFED_CHARACTERS] for line in lines if not line.is_comment][:20]
    for name, pattern in PATTERNS.items():
        if any(re.match(pattern, row) for row in rows):
            return READERS[name]
    is_json = any(re.match(r'[\[\s]*\{\s*("|$)|\[$', row) for row in rows)
    return read_json if is_json else read_table
