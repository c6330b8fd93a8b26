"""The prefix that names a UE, and where a link in the origin's response is at the gateway.

With `--origin http://origin/videos`, these two are the same file:

    http://gateway/_cellcache/ue/7/a/film.m3u8      the gateway's address, the prefix and the target
    http://origin/videos/a/film.m3u8                the origin's address, the origin's path and the target

A link is taken apart as text. A parser of URLs would encode it anew, and so spoil a signature or a DASH template.
"""

import re
from typing import NamedTuple
from urllib.parse import quote, unquote

from cellcache.serving.asks import BadAsk
from cellcache.serving.gateway.origin import Origin

UE_PREFIX = "/_cellcache/ue/"
_PREFIX_IN_URL = re.compile(rf"^(\w+://[^/]*){UE_PREFIX}[^/?]+")
_LINK = re.compile(r"(?is)(?:(?P<scheme>[a-z][a-z0-9+.-]*):)?(?://(?P<authority>[^/?#]*))?(?P<path>[^?#]*)(?P<tail>.*)")
_HOST = re.compile(r"[A-Za-z0-9_.:\[\]-]+")
_USUAL_PORTS = {"http": 80, "https": 443}


class Asked(NamedTuple):
    """A request's path and query, taken apart."""

    ue_name: str | None  # It is None if there was no prefix.
    target: str  # What follows the prefix, as the client wrote it.


def split_prefix(path_and_query: str) -> Asked:
    if not path_and_query.startswith(UE_PREFIX):
        return Asked(None, path_and_query)
    name, slash, rest = path_and_query.removeprefix(UE_PREFIX).partition("/")
    if not name or not slash or "?" in name:
        raise BadAsk(f"write it like {UE_PREFIX}7/film.m3u8.")
    return Asked(unquote(name), slash + rest)


def without_prefix(url: str) -> str:
    return _PREFIX_IN_URL.sub(r"\1", url)


class Links:
    """The links of one response. `host` is the request's `Host`, which says how this client reaches the gateway."""

    def __init__(self, origin: Origin, asked: Asked, host: str) -> None:
        self._origins_path = origin.path
        self._origins_site = _site(origin.url.scheme, origin.url.raw_authority)
        self._origins_scheme = origin.url.scheme
        # Both come from the client, and must not be able to break out of a manifest's quotes.
        self._prefix = "" if asked.ue_name is None else UE_PREFIX + quote(asked.ue_name, safe="")
        self._gateway = _site("http", host) if _HOST.fullmatch(host) else ""
        self._folder = asked.target.partition("?")[0].rpartition("/")[0] + "/"
        self.has_unreachable = False  # Whether any link so far was to something that the gateway does not serve.

    def is_on_another_host(self, link: str) -> bool:
        return self._site_of(_parts_of(link)) not in (None, self._origins_site, self._gateway)

    def kept_inside(self, link: str) -> str:
        """The link as the client must get it, to stay with the gateway and its UE. Most links need no change."""
        parts = _parts_of(link)
        site = self._site_of(parts)
        if parts["scheme"] and (site is None or parts["scheme"].lower() not in _USUAL_PORTS):
            return link  # It is not fetched by HTTP, as with `data:` and a key's `skd:`.
        if site is None:
            path = self._for_path(parts["path"])
        elif site == self._origins_site:
            path = self._at_gateway(parts["path"] or "/")
        elif site == self._gateway:
            path = self._with_prefix(parts["path"] or "/")
        else:
            self.has_unreachable = True
            path = None
        if path is None:
            return link
        if site is None and not path.startswith("//"):
            return path + parts["tail"]
        return self._gateway + path + parts["tail"]

    def _site_of(self, parts: re.Match[str]) -> str | None:
        if parts["authority"] is None:
            return None
        return _site(parts["scheme"] or self._origins_scheme, parts["authority"])

    def _for_path(self, path: str) -> str | None:
        """For a link with no host. It is None if the link is to stay as it is."""
        if not self._prefix and not self._origins_path:
            return None
        if path.startswith("/"):
            # A path outside the origin's asks the gateway for what it would without a prefix, but keeps its UE.
            return None if path.startswith(UE_PREFIX) else self._at_gateway(path) or self._with_prefix(path)
        if ".." not in path:
            return None
        wanted = self._at_gateway(self._origins_path + self._folder + path)
        return None if wanted == _without_dots(self._prefix + self._folder + path) else wanted

    def _at_gateway(self, path_at_origin: str) -> str | None:
        path = _without_dots(path_at_origin)
        if path.startswith(self._origins_path + "/"):
            return self._prefix + path.removeprefix(self._origins_path)
        self.has_unreachable = True
        return None

    def _with_prefix(self, path: str) -> str | None:
        return self._prefix + path if self._prefix and not path.startswith(UE_PREFIX) else None


def _parts_of(link: str) -> re.Match[str]:
    parts = _LINK.fullmatch(link)
    assert parts  # Every group may be empty, so any text matches.
    return parts


def _site(scheme: str, authority: str) -> str:
    """One spelling for a scheme, a host and a port."""
    scheme = scheme.lower()
    return f"{scheme}://{authority.lower()}".removesuffix(f":{_USUAL_PORTS.get(scheme)}")


def _without_dots(path: str) -> str:
    """A path from the root, with its `.` and `..` worked out as a client does."""
    if "/." not in path:
        return path
    segments = path.split("/")[1:]
    kept: list[str] = []
    for segment in segments:
        if segment == "..":
            del kept[-1:]
        elif segment != ".":
            kept.append(segment)
    if segments[-1] in (".", ".."):
        kept.append("")
    return "/" + "/".join(kept)
