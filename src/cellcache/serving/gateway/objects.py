"""Says which of the model's objects a response is, and how long a copy of it may live.

An object's name is its cache key, and whatever else sets it apart from other responses for that key:

    its generation    if the key has been written to
    its variant       if the response has `Vary`
    its validators    if stale copies can be renewed, since a copy of something else must not be

A 304 has no body, and may leave headers out. So the latest full response of each variant is remembered, and a 304
stands for that one.
"""

import sys
import time
from collections import OrderedDict
from typing import NamedTuple, TypeVar

from cellcache.policies.expiry import StaleRules
from cellcache.serving.asks import name_hash
from cellcache.serving.gateway.rules import (
    Headers,
    Lifetime,
    Terms,
    entity_tag,
    lifetime_of,
    variant_of,
    varying_headers,
)

MOST_REMEMBERED = 100_000  # Variants.

_Value = TypeVar("_Value")


class Wanted(NamedTuple):
    """What a client asks for."""

    key: str
    generation: int  # The key's, when the request came. A response that a write overtakes stays in the old one.
    headers: Headers


class _Version(NamedTuple):
    """What the headers of a full response say of its object. A hash is None if there was no such header."""

    varying: tuple[str, ...]
    tag: int | None  # The hash of `ETag`.
    modified: int | None  # The hash of `Last-Modified`.
    terms: Terms


class Object(NamedTuple):
    """A response, as the model is to know it."""

    name: str
    lifetime: Lifetime
    version: _Version
    size: int | None = None  # For a 304, the size from an earlier response. A full response shows its own.


class _Remembered(NamedTuple):
    """The latest full response of a variant."""

    version: _Version
    size: int


class _Recent(OrderedDict[int, _Value]):
    """A table by hashes, which forgets the entries that were put longest ago."""

    def put(self, hashed: int, value: _Value) -> None:
        self[hashed] = value
        self.move_to_end(hashed)
        if len(self) > MOST_REMEMBERED:
            self.popitem(last=False)


class Objects:
    """The objects of one origin. It keeps no URL and no header of a request."""

    def __init__(self, stale: StaleRules) -> None:
        self._revalidates = stale.revalidates
        self._renews = stale.revalidates or stale.grace > 0
        self._varying = _Recent[tuple[str, ...]]()  # By key.
        self._latest = _Recent[_Remembered]()  # By key and variant.

    def of_full_response(self, wanted: Wanted, response: Headers) -> Object:
        return self._object(wanted, response, _version_of(response))

    def of_not_modified(self, wanted: Wanted, response: Headers) -> Object | None:
        """None if the object that this 304 is about has not been seen, or has been forgotten."""
        stated = _version_of(response)
        varying = stated.varying or self._varying.get(name_hash(wanted.key), ())
        latest = self._latest.get(_variant_hash(wanted, varying))
        if latest is None or _has_changed(latest.version, stated):
            return None
        version = latest.version._replace(terms=latest.version.terms.updated_by(response))
        return self._object(wanted, response, version)._replace(size=latest.size)

    def remember(self, wanted: Wanted, found: Object, size: int) -> None:
        varying = found.version.varying
        self._varying.put(name_hash(wanted.key), varying)
        self._latest.put(_variant_hash(wanted, varying), _Remembered(found.version, size))

    def _object(self, wanted: Wanted, response: Headers, version: _Version) -> Object:
        lifetime = lifetime_of(version.terms, wanted.headers, response, time.time(), revalidates=self._revalidates)
        return Object(self._name(wanted, version), lifetime, version)

    def _name(self, wanted: Wanted, version: _Version) -> str:
        """No URL has a space in it, so a name with additions is never another object's key."""
        name = wanted.key
        if wanted.generation:
            name += f" generation {wanted.generation}"
        if version.varying:
            name += f" variant {_variant_hash(wanted, version.varying)}"
        if self._renews and (version.tag or version.modified):
            name += f" validators {version.tag} {version.modified}"
        return name


def _version_of(response: Headers) -> _Version:
    tag = entity_tag(response)
    modified = response.first("last-modified")
    return _Version(
        varying=tuple(map(sys.intern, varying_headers(response))),
        tag=name_hash(tag) if tag else None,
        modified=name_hash(modified) if modified else None,
        terms=Terms().updated_by(response),
    )


def _variant_hash(wanted: Wanted, varying: tuple[str, ...]) -> int:
    return name_hash(wanted.key, variant_of(wanted.headers, varying))


def _has_changed(earlier: _Version, later: _Version) -> bool:
    """By the best validator that both have."""
    if earlier.tag and later.tag:
        return earlier.tag != later.tag
    if earlier.modified and later.modified:
        return earlier.modified != later.modified
    return False
