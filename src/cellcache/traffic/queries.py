"""Which arguments of a URL's query are part of an object's name. Logs and the gateway use this.

A name here is a path, perhaps followed by `?` and a query. It is bytes, since a log's text need not be UTF-8.
"""

from collections.abc import Iterable, Sequence
from typing import NamedTuple, Self
from urllib.parse import unquote_to_bytes

# An argument makes most requests unique if over this share have names of their own, and under half as many without it.
_MOSTLY_UNIQUE = 0.5
_FEWEST_NAMES = 20
_MOST_KEYS_TRIED = 30


class QueryKeys(NamedTuple):
    """A choice among the arguments by their keys: either `only` these, or all but the `ignored`."""

    only: frozenset[bytes]
    ignored: frozenset[bytes]

    @classmethod
    def of(cls, only: Iterable[str], ignored: Iterable[str]) -> Self:
        return cls(frozenset(key.encode() for key in only), frozenset(key.encode() for key in ignored))

    def applied_to(self, name: bytes) -> bytes:
        """The name with just the chosen arguments, in the order of their keys."""
        path, _, query = name.partition(b"?")
        chosen = [argument for argument in query.split(b"&") if argument and self._has(_key_of(argument))]
        if not chosen:
            return path
        return path + b"?" + b"&".join(sorted(chosen, key=_key_of))

    def _has(self, key: bytes) -> bool:
        return key in self.only if self.only else key not in self.ignored


def _key_of(argument: bytes) -> bytes:
    key = argument.partition(b"=")[0]
    return unquote_to_bytes(key) if b"%" in key else key


def keys_that_make_unique(names: Sequence[bytes]) -> list[str]:
    """The arguments that give most of these requests a name of their own, as a token or a timestamp does.

    Several may do so at once, so each is judged by itself: by how many names there would be with no other argument.
    """
    distinct = len(set(names))
    paths = len({name.partition(b"?")[0] for name in names})
    if len(names) < _FEWEST_NAMES or distinct <= _MOSTLY_UNIQUE * len(names) or distinct < 2 * paths:
        return []
    queries = (name.partition(b"?")[2] for name in names)
    keys = dict.fromkeys(_key_of(argument) for query in queries for argument in query.split(b"&") if argument)
    found = []
    for key in list(keys)[:_MOST_KEYS_TRIED]:
        alone = QueryKeys(only=frozenset([key]), ignored=frozenset())
        if len(set(map(alone.applied_to, names))) > _MOSTLY_UNIQUE * len(names):
            found.append(key.decode(errors="replace"))
    return found
