"""Reads what a cache's own log says of each request: whether it could be cached, for how long, and whether it hit.

Makers have their own words for a cache status, but most build them from a few parts. So a status is judged by the
first of these that it contains, in any letter case:

    contains                                   as in                                 the request was
    pass, pipe, dynamic, hitmiss ...           Varnish's hitpass, BYPASS             uncacheable
    fail_hit, fail_old                         Squid's TCP_REFRESH_FAIL_OLD          a hit, on a stale copy
    refresh, revalidated, miss, shield ...     RefreshHit, OriginShieldHit, EXPIRED  no hit
    hit, stale, updating                       TCP_MEM_HIT, Hit from cloudfront      a hit

A revalidation is no hit, whatever its maker calls it, since it is none in the model either.
"""

import re
from collections.abc import Callable
from typing import Any
from urllib.parse import unquote

import numpy as np
from numpy.typing import NDArray

from cellcache.files.columns import Column
from cellcache.jit.arrays import Floats, Ints
from cellcache.model.requests import Mark, is_cacheable
from cellcache.traffic.cache_control import directives_of, time_to_live

_NO_VERDICT = 0
_MISS = Mark.HAS_VERDICT.value
_HIT = Mark.HAS_VERDICT | Mark.LOGGED_HIT
_NO = re.compile(r"0(\.0)?|false|no|f|n")
_YES = re.compile(r"1(\.0)?|true|yes|t|y")
_STATUSES = (
    (re.compile("pass|pipe|dynamic|hitmiss|uncacheable|nostore|nocache|noconfig"), _MISS | Mark.UNCACHEABLE),
    (re.compile("fail_hit|fail_old"), _HIT),
    (re.compile("refresh|revalidated|miss|shield|remote_hit|expired|error|none|unknown|synth|^int|^[23]$"), _MISS),
    (re.compile("hit|stale|updating"), _HIT),
)


def marks_of_status(status: str) -> int:
    """The marks that a cache status gives its request. There are none if the status is not known."""
    text = status.rpartition(",")[2].strip().lower()  # If several caches have each added a word, the edge's is last.
    if _YES.fullmatch(text):
        return _HIT
    if _NO.fullmatch(text):
        return _MISS
    for pattern, marks in _STATUSES:
        if pattern.search(text):
            return marks
    return _NO_VERDICT


def is_yes_or_no(text: str) -> bool:
    word = text.strip().lower()
    return bool(_YES.fullmatch(word) or _NO.fullmatch(word))


def read_cache_statuses(column: Column) -> Ints:
    return _each_distinct(column, marks_of_status, np.int64)


def read_cacheable(column: Column) -> Ints:
    """A row with no value is cacheable."""
    return _each_distinct(column, lambda text: Mark.UNCACHEABLE if _NO.fullmatch(text.strip().lower()) else 0, np.int64)


def read_cache_control(column: Column) -> Floats:
    """Each row's time to live, which is infinite if its header states none. Some logs percent-encode their headers."""

    def seconds(header: str) -> float:
        stated = time_to_live(directives_of(unquote(header)))
        return np.inf if stated is None else stated

    return _each_distinct(column, seconds, np.float64)


def verdict_columns(marks: Ints) -> dict[str, NDArray[np.int8]]:
    """Columns from which these marks are read again. A cache status of -1 is no verdict."""
    has_verdict = marks & Mark.HAS_VERDICT != 0
    is_hit = marks & Mark.LOGGED_HIT != 0
    return {
        "cacheable": is_cacheable(marks).astype(np.int8),
        "cache_status": np.where(has_verdict, is_hit, -1).astype(np.int8),
    }


def _each_distinct(column: Column, read: Callable[[str], float], kind: type) -> NDArray[Any]:
    """Apply `read` to every field. These columns have few distinct values, and each of those is read only once."""
    import pyarrow as pa

    encoded = column.to_arrow().view(pa.large_binary()).dictionary_encode()
    values: NDArray[Any] = np.array(
        [read(field.decode(errors="replace")) for field in encoded.dictionary.to_pylist()], kind
    )
    indices: Ints = encoded.indices.to_numpy()
    return values[indices]
