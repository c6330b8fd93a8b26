"""Logs that a pattern describes: the common and combined formats, Squid's, HAProxy's and Envoy's, and users' own.

    combined    192.0.2.1 - - [10/Oct/2023:13:55:36 -0700] "GET /a.mp4 HTTP/1.1" 200 1500 "-" "agent"
    squid       1696971336.000 12 192.0.2.1 TCP_MISS/200 1500 GET http://example.com/a.mp4 - DIRECT/- video/mp4
    haproxy     192.0.2.1:5000 [10/Oct/2023:13:55:36.250] web pool/s1 0/0/1/2/3 200 1500 - - ---- 1/1/0/0/0 0/0 "GET /a"
    envoy       [2023-10-10T13:55:36.250Z] "GET /a HTTP/1.1" 200 - 0 1500 5 4 "-" "agent" "id" "example.com" "10.0.0.1"

Arrow matches the patterns, a whole block at a time, so they may use only what its engine, RE2, knows.
"""

import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from cellcache.files.columns import Column, TextColumn
from cellcache.files.text import Block
from cellcache.readers.traces.columns.values import HOST_NAME
from cellcache.readers.traces.formats.dialect import Dialect, Fields
from cellcache.readers.traces.migrations import rules_for
from cellcache.readers.traces.options import TraceOptions

# A combined line may start with the site. Without a port, only the file's first line tells that from the client.
_SITE_WITH_PORT = r"(?:(?P<host>[^\s:]+):\d+\s+)?"
_SITE_WITH_OPTIONAL_PORT = r"(?:(?P<host>[^\s:]+)(?::\d+)?\s+)?"
_STARTS_WITH_BARE_SITE = rb"[\w.-]*[a-z] (\d+\.){3}\d+ "
_REQUEST = r'"(?P<method>[^\s"]*)\s*(?P<url>.*?)(?:\s+HTTP/[\d.]+)?"'
# A field that is a host name, after the referrer and the agent of a combined line.
_LATER_HOST = re.compile(rf'(?m)" \d{{3}} \S+ "[^"\n]*" "[^"\n]*".*?[ =]"?({HOST_NAME})"?(?: |$)'.encode())
_HOSTS_WITHIN = 50_000  # Bytes.
_UNUSED_HOSTS = (
    "host names late in the lines are not used, so one path under two of them counts as one object. If they are "
    "sites, pass the server's --log-format."
)

# Each group is named for its role. What follows the last is not read, so an unclosed quote or an added field there
# does no harm.
PATTERNS = {
    "combined": (
        rf"^{_SITE_WITH_PORT}"
        r"(?P<client>\S+)\s[^\[]*"
        r"\[(?P<time>[^\]]+)\]\s+"
        rf"{_REQUEST}\s+"
        r"(?P<status>\d{3})\s+"
        r"(?P<sent>\d+|-)(?:\s|$)"
    ),
    "squid": (
        r"^(?P<time>\d+[.,]\d+)\s+-?\d+\s+"
        r"(?P<client>\S+)\s+"
        r"(?P<cache_status>\w+)/(?P<status>\d{3})\s+"
        r"(?P<sent>\d+)\s+"
        r"(?P<method>\S+)\s+"
        r"(?P<url>\S+)"
    ),
    "haproxy": (
        r"^(?P<client>\S+):\d+\s+"
        r"\[(?P<time>[^\]]+)\]\s+\S+\s+\S+\s+(?:[-+]?\d+/){4}[-+]?\d+\s+"
        r"(?P<status>-?\d+)\s+"
        r"\+?(?P<sent>\d+)\s+(?:\S+\s+){5}"
        # The request's captured headers come first, in an order that the user chose. One of them may be the host.
        rf"(?:\{{(?:[^|}}]*\|)*?(?P<host>{HOST_NAME})(?:\|[^}}]*)?\}}\s+)?(?:\{{[^}}]*\}}\s+)*"
        rf"{_REQUEST}"
    ),
    "envoy": (
        rf"^\[(?P<time>[^\]]+)\]\s+{_REQUEST}\s+"
        r'(?P<status>\d+)\s+\S+\s+(?:(?:[^\s"]+\s+)*(?:"[^"]*"\s+)+)?'  # Istio adds details here.
        r"\d+\s+(?P<sent>\d+)\s+\S+\s+\S+\s+"
        r'"(?P<client>[^",]*)[^"]*"\s+".*?"\s+"[^"]*"\s+"(?P<host>[^"]*)"'
    ),
}
_CAPTURED_HOSTS = (
    "the first captured header that holds a host name was taken for Host, so one path under two of them is two "
    "objects. If that is another header, the objects are too many."
)
_NAMED_GROUP = re.compile(r"\(\?P<(\w+)>")


class _Ending(NamedTuple):
    """Further fields of a combined line, which are read if the file's first block shows them."""

    sign: bytes
    pattern: str


_ENDINGS = (
    # Akamai Log Delivery adds the object's size, the range, and whether the download was completed.
    _Ending(
        sign=rb'(?m)"\s+\d+\s+"?\d*-\d*"?\s+[01]$',
        pattern=r'(?:.*"\s+(?P<size>\d+|-)\s+"?(?P<range>[\d,-]+)"?\s+[01-]$)?',
    ),
    # Some servers add the Range header.
    _Ending(sign=rb'[\s"]bytes=\d*-', pattern=r"(?:.*\b(?P<range>bytes=[\d,-]+))?"),
)


@dataclass(frozen=True)
class AccessLog(Dialect):
    """Lines that a pattern takes apart."""

    pattern: str  # It has a named group for each column: in order, or if the roles are fixed, by name.

    @property
    def comma_is_decimal(self) -> bool:
        return True

    def matches(self, line: bytes) -> bool:
        import pyarrow.compute as pc

        text = line.decode(errors="replace").strip()
        return bool(pc.match_substring_regex(text, self.pattern).as_py())

    def split(self, data: Any, indexes: Mapping[str, int]) -> Iterator[Fields]:
        import pyarrow as pa
        import pyarrow.compute as pc

        lines = pc.split_pattern(pa.array([data.text.decode()]), "\n").values
        lines = pc.ascii_trim_whitespace(lines)
        is_row = pc.match_substring_regex(lines, "^[^#]").to_numpy(zero_copy_only=False)
        if not is_row.any():
            return
        all_groups = self.names if self.has_fixed_roles else _NAMED_GROUP.findall(self.pattern)
        groups = {key: all_groups[index] for key, index in indexes.items()}
        matches = pc.extract_regex(lines.filter(is_row), self._capturing_only(set(groups.values())))
        columns: dict[str, Column] = {
            key: TextColumn.from_arrow(pc.struct_field(matches, group)) for key, group in groups.items()
        }
        broken = {self._mismatch: matches.is_null().to_numpy(zero_copy_only=False)}
        yield Fields(np.flatnonzero(is_row) + data.first_line, columns, broken)

    @property
    def _mismatch(self) -> str:
        """Why a line that does not match is unreadable."""
        if self.has_fixed_roles:
            return f"it is not in the {self.format} log format"
        return "it is not as --log-format says"

    def _capturing_only(self, wanted: set[str]) -> str:
        """The pattern, changed so that its other groups capture nothing and cost no copy."""
        return _NAMED_GROUP.sub(lambda opening: opening[0] if opening[1] in wanted else "(?:", self.pattern)


def access_log_dialect(format: str, first: Block, options: TraceOptions) -> AccessLog:
    """The dialect of a file that is in a format of `PATTERNS`, and starts with this block."""
    pattern = PATTERNS[format]
    if format == "combined" and rules_for(options).reads_access_log_variants:
        for ending in _ENDINGS:
            if re.search(ending.sign, first.text):
                pattern += ending.pattern
                break
        if re.match(_STARTS_WITH_BARE_SITE, first.text):
            pattern = pattern.replace(_SITE_WITH_PORT, _SITE_WITH_OPTIONAL_PORT)
    # --where can give a column by its number, so the one that earlier releases lacked comes last.
    names = sorted(_NAMED_GROUP.findall(pattern), key=lambda name: name == "cache_status")
    if not rules_for(options).reads_verdicts:
        names = [name for name in names if name != "cache_status"]
    has_unused_hosts = format == "combined" and len(set(_LATER_HOST.findall(first.text[:_HOSTS_WITHIN]))) > 1
    notes = (_UNUSED_HOSTS,) if has_unused_hosts else ()
    if format == "haproxy" and _captures_several_hosts(first):
        notes = (_CAPTURED_HOSTS,)
    return AccessLog(format, tuple(names), pattern, has_fixed_roles=True, notes=notes)


def _captures_several_hosts(first: Block) -> bool:
    captures = re.findall(rb"\{[^}\n]*\}", first.text[:_HOSTS_WITHIN])
    headers = {header for capture in captures for header in capture[1:-1].decode(errors="replace").split("|")}
    return sum(bool(re.fullmatch(HOST_NAME, header)) for header in headers) > 1
