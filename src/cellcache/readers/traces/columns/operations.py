"""What a key-value store's or a disk's operation does: only a read is a request."""

import re
from functools import lru_cache

READ, WRITE, DELETE, OTHER = range(4)
_WORDS = {
    DELETE: "delete del remove unlink purge evict expire invalidate flush trim discard d",
    WRITE: "set mset hset setex put post write add replace append prepend cas incr decr insert update store upload "
    "create copy w ws",
    READ: "get gets mget hget getq getk gat gats read fetch lookup download r rs",
}
SKIPPED_AS = {WRITE: "a write", DELETE: "a delete", OTHER: "not a read"}


@lru_cache(4096)
def operation_of(name: str) -> int:
    """By any of its words, as in `GET_LEASE` and `REST.PUT.OBJECT`."""
    words = set(re.findall(r"[A-Z]?[a-z]+|[A-Z]+(?![a-z])", name)) if re.fullmatch(r"[A-Za-z_. -]{1,30}", name) else ()
    lower = {word.lower() for word in words if len(word) > 2 or word == name}
    return next((kind for kind, known in _WORDS.items() if lower.intersection(known.split())), OTHER)
