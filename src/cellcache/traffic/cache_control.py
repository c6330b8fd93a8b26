"""How long a shared cache may keep a response, by its `Cache-Control` header (RFC 9111). Logs and the gateway use this.

A time to live is a number of seconds, and two values mean more than that.
"""

import math
import re

UNCACHEABLE = 0.0
ALWAYS_STALE = -math.inf  # The copy may be kept, but must be revalidated before each use, whatever the grace.

# A directive's value may be quoted, and can then have commas in it.
_DIRECTIVE = re.compile(r"""([a-z][a-z-]*)(?:\s*=\s*(?:\\?"([^"\\]*)\\?"|([^\s,;"]*)))?""")
_LONGEST_LIFE = float(2**31)  # Seconds. The RFC takes any greater number to be this one.


def directives_of(header: str) -> dict[str, str]:
    """By name, in lower case. One that has no value has an empty one, and of repeats the first counts."""
    directives: dict[str, str] = {}
    for name, quoted_value, bare_value in _DIRECTIVE.findall(header.lower()):
        directives.setdefault(name, quoted_value or bare_value)
    return directives


def time_to_live(directives: dict[str, str]) -> float | None:
    """None if the directives state no lifetime. `private` and `no-cache` with a value are only about some headers."""
    if "no-store" in directives or directives.get("private") == "":
        return UNCACHEABLE
    if directives.get("no-cache") == "":
        return ALWAYS_STALE
    seconds = directives.get("s-maxage", directives.get("max-age"))
    if seconds is None:
        return None
    if not re.fullmatch(r"[0-9]+", seconds):  # A lifetime that cannot be read counts as over.
        return UNCACHEABLE
    return min(float(seconds), _LONGEST_LIFE)
