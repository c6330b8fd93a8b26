"""The prefix that syslog, or a node of Kubernetes, puts before each line of a log. It has one of these forms:

RFC 3164    <190>Oct 10 13:55:36 edge-1 nginx: MESSAGE
RFC 5424    <190>1 2023-10-10T13:55:36Z edge-1 nginx 812 - - MESSAGE
Kubernetes  2023-10-10T13:55:36.250000000Z stdout F MESSAGE
"""

import re

from cellcache.files.text import Block

_STAMP = rb"(?:[A-Z][a-z]{2} [ \d]?\d \d\d:\d\d:\d\d(?:\.\d+)?|\d{4}-\d\d-\d\dT[\d:.]+(?:Z|[-+][\d:]+)?)"
_RFC_3164 = rb"(?:<\d{1,3}>)?" + _STAMP + rb" (?:\S+ )??[^\s:\"{]+: +"
_RFC_5424 = rb"(?:\d+ )?<\d{1,3}>1 (?:\S+ ){5}(?:-|(?:\[(?:[^\]\\\n]|\\.)*\])+) +"
_KUBERNETES = _STAMP + rb" std(?:out|err) F "
_PREFIX = re.compile(rb"(?m)^(?:" + _RFC_5424 + rb"|" + _RFC_3164 + rb"|" + _KUBERNETES + rb")")


def message_of(line: bytes) -> bytes | None:
    """What follows the prefix, if the line has one."""
    prefix = _PREFIX.match(line)
    return line[prefix.end() :] if prefix else None


def without_prefixes(block: Block) -> Block:
    return block._replace(text=_PREFIX.sub(b"", block.text))
