"""Tells what a key-value store's or a disk's operation does from its name. Only a read is a request."""

import re
from functools import lru_cache

# These are plain numbers, so that a column of them is an array of integers.
READ = 0
WRITE = 1
DELETE = 2
OTHER = 3

SKIPPED_AS = {WRITE: "a write", DELETE: "a delete", OTHER: "not a read"}

# If a name has words of several kinds, the first kind here wins.
_WORDS = {
    DELETE: "delete del remove unlink purge evict expire invalidate flush trim discard d",
    WRITE: "set mset hset setex put post write add replace append prepend cas incr decr insert update store upload "
    "create copy w ws",
    READ: "get gets mget hget getq getk gat gats read fetch lookup download r rs",
}
_NAME = re.compile(r"[A-Za-z_. -]{1,30}")
_WORD = re.compile(r"[A-Z]?[a-z]+|[A-Z]+(?![a-z])")  # A capital letter can start a word, as in `GetObject`.


@lru_cache(4096)
def operation_of(name: str) -> int:
    """The kind of operation, by any of its words, as in `GET_LEASE` and `REST.PUT.OBJECT`."""
    if not _NAME.fullmatch(name):
        return OTHER
    # An abbreviation of one or two letters counts only if it is the whole name.
    words = {word.lower() for word in _WORD.findall(name) if len(word) > 2 or word == name}
    for kind, known in _WORDS.items():
        if words.intersection(known.split()):
            return kind
    return OTHER
