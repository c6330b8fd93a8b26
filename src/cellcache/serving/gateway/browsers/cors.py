"""Lets pages of other origins use the gateway. A page's origin is its scheme, host and port, and is called a site here.

Once any site is allowed, the gateway alone decides, and the CORS headers of the server behind it are dropped. A browser
refuses a response that has two of them.
"""

from collections.abc import Iterable
from contextlib import suppress
from http import HTTPStatus

from aiohttp import web
from yarl import URL

from cellcache.errors import InputError, quoted
from cellcache.serving.gateway.rules import Headers

_ANY_SITE = "*"
_NO_SITE = "null"  # A page that was opened from a file sends this.
_PREFLIGHT_LIFETIME = "600"  # Seconds.


class Cors:
    """The sites of `--allow-origin`. With none, it answers nothing and changes nothing."""

    def __init__(self, sites: Iterable[str]) -> None:
        self._sites = frozenset(map(_checked_site, sites))

    def complaint_about(self, request: web.BaseRequest) -> str | None:
        """What to tell the user if the request comes from a page that may not read its response."""
        site = request.headers.get("Origin")
        if not self._sites or site in (None, f"http://{request.host}") or self._allowed_as(request):
            return None
        return f"a page of {quoted(site)} may not read the gateway's responses. If it should, add an --allow-origin."

    def is_preflight(self, request: web.BaseRequest) -> bool:
        """Whether this is a preflight that the gateway is to answer."""
        has_headers = "Origin" in request.headers and "Access-Control-Request-Method" in request.headers
        return bool(self._sites) and request.method == "OPTIONS" and has_headers

    def answer_preflight(self, request: web.BaseRequest) -> web.Response:
        """An allowed page may use whichever method and headers it asks for."""
        if complaint := self.complaint_about(request):
            headers = {"X-Content-Type-Options": "nosniff"}
            return web.Response(status=HTTPStatus.FORBIDDEN, text=f"cellcache: {complaint}\n", headers=headers)
        response = web.Response(status=HTTPStatus.NO_CONTENT)
        self.add_headers(request, response)
        response.headers["Access-Control-Allow-Methods"] = request.headers["Access-Control-Request-Method"]
        if asked := request.headers.getall("Access-Control-Request-Headers", None):
            response.headers["Access-Control-Allow-Headers"] = ", ".join(asked)
        response.headers["Access-Control-Max-Age"] = _PREFLIGHT_LIFETIME
        return response

    def add_headers(self, request: web.BaseRequest, response: web.StreamResponse) -> None:
        """Let an allowed page read the response, with its timing, its present headers and `Cache-Status`."""
        if not self._sites:
            return
        headers = response.headers
        for name in list(headers):
            if name.lower().startswith("access-control-") or name.lower() == "timing-allow-origin":
                headers.popall(name, None)
        varying = [name for name in Headers(headers.items()).members("vary") if name]
        if self._sites != {_ANY_SITE} and not {"origin", "*"} & {name.lower() for name in varying}:
            headers["Vary"] = ", ".join([*varying, "Origin"])
        site = self._allowed_as(request)
        if site is None:
            return
        # The `*` covers the headers that a 304 leaves out. It does not count with credentials, so names are listed too.
        headers["Access-Control-Expose-Headers"] = ", ".join(dict.fromkeys(["Cache-Status", *headers, "*"]))
        headers["Access-Control-Allow-Origin"] = site
        headers["Timing-Allow-Origin"] = site
        if site != _ANY_SITE:
            headers["Access-Control-Allow-Credentials"] = "true"

    def _allowed_as(self, request: web.BaseRequest) -> str | None:
        site = request.headers.get("Origin")
        if site in self._sites:
            return site
        return _ANY_SITE if _ANY_SITE in self._sites else None


def _checked_site(text: str) -> str:
    """The site as a browser writes it: in lower case, with no usual port and no slash at its end."""
    if text in (_ANY_SITE, _NO_SITE):
        return text
    with suppress(ValueError):
        url = URL(text)
        has_more = url.raw_path != "/" or url.query or url.fragment or url.user
        if url.scheme in ("http", "https") and url.host and url.port and not has_more and not set(text) & set("*, "):
            return str(url.origin().with_port(None if url.is_default_port() else url.port))
    raise InputError(
        f"--allow-origin {quoted(text)}: write one page's origin like http://localhost:3000, with no path, "
        "or '*' for any."
    )
