"""The prefix that syslog puts before each line of a log, in RFC 3164's form or RFC 5424's."""

import re

from cellcache.files.text import Block

_STAMP = rb"(?:[A-Z][a-z]{2} [ \d]?\d \d\d:\d\d:\d\d(?:\.\d+)?|\d{4}-\d\d-\d\dT[\d:.]+(?:Z|[-+][\d:]+)?)"
_TRADITIONAL = rb"(?:<\d{1,3}>)?" + _STAMP + rb" (?:\S+ )??[^\s:\"{]+: +"
_STRUCTURED = rb"(?:\d+ )?<\d{1,3}>1 (?:\S+ ){5}(?:-|(?:\[(?:[^\]\\\n]|\\.)*\])+) +"
_PREFIX = re.compile(rb"(?m)^(?:" + _STRUCTURED + rb"|" + _TRADITIONAL + rb")")


def message_of(line: bytes) -> bytes | None:
    """What follows the prefix, if the line has one."""
    return line[match.end() :] if (match := _PREFIX.match(line)) else None


def without_prefixes(block: Block) -> Block:
    return block._replace(text=_PREFIX.sub(b"", block.text))
