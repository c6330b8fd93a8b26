"""The cache key of a URL, and a watch for an argument of the query that keeps keys from repeating."""

from collections.abc import Iterable

from cellcache.errors import quoted
from cellcache.serving.asks import name_hash
from cellcache.traffic.queries import QueryKeys, keys_that_make_unique

# Players report their state in this argument (CTA-5004). It differs every time, and picks no content.
_ONLY_CMCD = QueryKeys.of(only=["CMCD"], ignored=[])
_REQUESTS_WATCHED = 500
_MOST_ARGUMENTS_WATCHED = 30  # In one query.
_LONGEST_NAME_WATCHED = 100  # Bytes of an argument's name.


class CacheKeys:
    """Makes keys by a scenario's `traffic.query_keys` and `traffic.ignore_query_keys`."""

    def __init__(self, only: Iterable[str], ignored: Iterable[str]) -> None:
        self._choice = QueryKeys.of(only, ignored)

    def of(self, target: str) -> str:
        """The key of a path with its query, as the client wrote them. Without a choice, arguments keep their order."""
        path, mark, query = _as_bytes(target).partition(b"?")
        kept = [argument for argument in query.split(b"&") if not _ONLY_CMCD.applied_to(b"?" + argument)]
        key = path + mark + b"&".join(kept) if kept else path
        if self._choice.only or self._choice.ignored:
            key = self._choice.applied_to(key)
        return key.decode(errors="surrogateescape")


class QueryWatch:
    """Looks at the keys of the first requests. It keeps the arguments' names, but only hashes of paths and values."""

    def __init__(self) -> None:
        self._keys: list[bytes] = []
        self._judged = 0  # How many of the keys `_culprits` is about.
        self._culprits: list[str] = []

    def see(self, key: str) -> None:
        if self._judged < _REQUESTS_WATCHED and len(self._keys) < _REQUESTS_WATCHED:
            self._keys.append(_disguised(key))

    def note(self) -> str | None:
        """What there is to say so far. Later requests can take it back."""
        if len(self._keys) > self._judged:
            self._culprits = keys_that_make_unique(self._keys)
            self._judged = len(self._keys)
        if self._judged == _REQUESTS_WATCHED:
            self._keys.clear()
        if not self._culprits:
            return None
        return (
            f"the query's {', '.join(map(quoted, self._culprits))} makes most of the gateway's first requests unique, "
            "so they cannot hit. If it picks no content, leave it out of the key with traffic.ignore_query_keys or "
            "traffic.query_keys."
        )


def _disguised(key: str) -> bytes:
    path, _, query = _as_bytes(key).partition(b"?")
    arguments = []
    for argument in query.split(b"&")[:_MOST_ARGUMENTS_WATCHED]:
        name, _, value = argument.partition(b"=")
        arguments.append(b"%b=%x" % (name[:_LONGEST_NAME_WATCHED], name_hash(value)))
    return b"%x?%b" % (name_hash(path), b"&".join(arguments) if query else b"")


def _as_bytes(text: str) -> bytes:
    return text.encode(errors="surrogateescape")
