"""Passes each request to the origin, and its response back at the times that the emulated network gives.

The headers go when the first part's transmission starts. Each part's bytes then follow at an even rate, and its last
one goes when its transfer ends. The next part is asked for at that moment. A 304 has only headers, which go
when its transfer ends.
"""

import time
from collections.abc import Mapping
from contextlib import aclosing, closing
from http import HTTPStatus
from typing import NamedTuple

from aiohttp import ClientConnectorCertificateError, ClientError, ClientResponse, ClientSession, web

from cellcache.experiment.preparing import Experiment
from cellcache.serving.asks import BadAsk, UeFinder
from cellcache.serving.gateway.account import Account
from cellcache.serving.gateway.browsers.bodies import Manifests
from cellcache.serving.gateway.browsers.cors import Cors
from cellcache.serving.gateway.browsers.links import UE_PREFIX, Links, split_prefix, without_prefix
from cellcache.serving.gateway.keys import CacheKeys
from cellcache.serving.gateway.network import EmulatedNetwork, Transfer, Undeliverable
from cellcache.serving.gateway.objects import Objects, Wanted
from cellcache.serving.gateway.origin import Origin, failure_text
from cellcache.serving.gateway.parts import NO_USABLE_SIZE, Body, Part, part_not_sent, parts_of, reason_to_skip
from cellcache.serving.gateway.rules import Headers, Lifetime, invalidates
from cellcache.serving.gateway.viewings import SegmentRequest

_UE_HEADER = "X-Cellcache-UE"
# These headers are about one connection, so a proxy does not pass them on.
_HOP_BY_HOP = {
    "connection",
    "expect",
    "host",
    "keep-alive",
    "proxy-authenticate",
    "proxy-authorization",
    "proxy-connection",
    "te",
    "trailer",
    "transfer-encoding",
    "upgrade",
    _UE_HEADER.lower(),
}
_MOST_BYTES_A_WRITE = 1 << 18
_SECONDS_BETWEEN_WRITES = 0.02

_ORIGIN_FAILED = "the origin failed"
_NO_KNOWN_SIZE = "answered 304, and no earlier response gives its object's size"
_CUT_SHORT = "some of the gateway's responses were cut short, but count as the whole requests they were."
_WHOLE_OBJECTS = "the gateway met ranges, and modelled each as a request for the whole object. Set traffic.chunk."
_REDIRECTED_AWAY = (
    "the origin redirected a client to another host, or outside the path of --origin. What it fetches elsewhere is "
    "missing from the figures. If the content is there, make that the --origin."
)
_CUT_BY_TIME = (
    "bodies of unknown length took over a second, and were cut into files where they had got to. Such files seldom "
    "repeat, so the hit ratio is too low. Have the origin send Content-Length, or set a small traffic.chunk."
)


class _Exchange(NamedTuple):
    """A client's request, and the response that it is to get. That is `prepared` once its headers have gone."""

    request: web.BaseRequest
    response: web.StreamResponse
    wanted: Wanted
    ue: int
    arrived: float  # By the monotonic clock.
    target: str  # The path and the query, without the prefix that names a UE.
    links: Links
    segment: SegmentRequest | None  # If a player's CMCD says that it asks for one.


class Relay:
    """The handler of all the gateway's HTTP requests."""

    def __init__(
        self,
        origin: Origin,
        session: ClientSession,
        network: EmulatedNetwork,
        experiment: Experiment,
        account: Account,
        cors: Cors,
        *,
        rewrites: bool,
    ) -> None:
        self._origin = origin
        self._session = session
        self._network = network
        self._account = account
        self._cors = cors
        self._manifests = Manifests(account.notes, rewrites=rewrites)
        traffic = experiment.scenario.traffic
        self._chunk = traffic.chunk
        self._keys = CacheKeys(traffic.query_keys or (), traffic.ignore_query_keys or ())
        self._objects = Objects(experiment.tuning.stale)
        self._ues = UeFinder(experiment.workload)
        self._ues.of_client("")  # This loads its compiled code, for which the first client would have to wait.

    async def __call__(self, request: web.BaseRequest) -> web.StreamResponse:
        if complaint := self._cors.complaint_about(request):
            self._account.notes["cors"] = complaint
        if self._cors.is_preflight(request):
            return self._cors.answer_preflight(request)
        response = await self._answer(request)
        if not response.prepared:  # It is one of the gateway's own errors.
            self._cors.add_headers(request, response)
        return response

    async def _answer(self, request: web.BaseRequest) -> web.StreamResponse:
        arrived = time.monotonic()
        try:
            asked = split_prefix(request.rel_url.raw_path_qs)
            ue = self._ue_of(request, asked.ue_name)
        except BadAsk as error:
            if request.rel_url.raw_path.startswith(UE_PREFIX):
                return self._refuse(HTTPStatus.BAD_REQUEST, f"the path's UE: {error}", "a bad UE in the path")
            return self._refuse(HTTPStatus.BAD_REQUEST, f"{_UE_HEADER}: {error}", "a bad X-Cellcache-UE header")
        if request.method == "CONNECT" or not request.rel_url.raw_path.startswith("/"):
            return self._refuse(HTTPStatus.BAD_REQUEST, "ask for a path of the origin.", "not a request for a path")
        if request.headers.get("Expect", "").lower() == "100-continue" and request.transport:
            request.transport.write(b"HTTP/1.1 100 Continue\r\n\r\n")

        key = self._keys.of(asked.target)
        wanted = Wanted(key, self._account.generations.of(key), Headers(_unprefixed(request).items()))
        links = Links(self._origin, asked, request.headers.get("Host", ""))
        segment = self._account.viewings.see_request(request, key)
        exchange = _Exchange(request, web.StreamResponse(), wanted, ue, arrived, asked.target, links, segment)
        try:
            await self._relay(exchange)
        except ConnectionResetError:  # Either end may have hung up. A client that has left needs no answer.
            is_client_there = request.transport is not None and not request.transport.is_closing()
            if is_client_there:
                return self._fail(exchange, HTTPStatus.BAD_GATEWAY, "the origin hung up.", _ORIGIN_FAILED)
        except (ClientError, TimeoutError) as error:
            text = failure_text(error)
            if isinstance(error, ClientConnectorCertificateError):
                self._account.notes["certificate"] = text
            return self._fail(exchange, HTTPStatus.BAD_GATEWAY, text, _ORIGIN_FAILED)
        except Undeliverable as error:
            return self._fail(exchange, HTTPStatus.SERVICE_UNAVAILABLE, str(error), skipped_as=None)
        return exchange.response

    def _ue_of(self, request: web.BaseRequest, name_in_path: str | None) -> int:
        name = name_in_path or request.headers.get(_UE_HEADER)
        if name is None:
            return self._ues.of_client(request.remote or "")
        return self._ues.named(name)

    async def _ask_origin(self, exchange: _Exchange) -> ClientResponse:
        request = exchange.request
        url = self._origin.url_of(exchange.target)
        headers = _end_to_end(_unprefixed(request))
        data = request.content if request.body_exists else None
        from_origin = await self._session.request(
            request.method, url, headers=headers, data=data, allow_redirects=False
        )
        other_headers = self._manifests.headers_to_ask_again(from_origin, headers)
        if other_headers is None or request.body_exists:  # A request's body can be sent only once.
            return from_origin
        from_origin.release()
        return await self._session.get(url, headers=other_headers, allow_redirects=False)

    async def _relay(self, exchange: _Exchange) -> None:
        request = exchange.request
        async with await self._ask_origin(exchange) as from_origin:
            if invalidates(request.method, from_origin.status):
                self._account.generations.advance(exchange.wanted.key)
                await self._account.save()  # Once the client knows of its write, no crash may undo the invalidation.
            exchange.response.set_status(from_origin.status, from_origin.reason)
            exchange.response.headers.extend(_end_to_end(from_origin.headers))
            self._keep_location_inside(exchange)
            with closing(await self._manifests.body_of(from_origin, exchange.response, exchange.links)) as body:
                self._cors.add_headers(request, exchange.response)
                await self._pass_on(from_origin, body, exchange)

    def _keep_location_inside(self, exchange: _Exchange) -> None:
        response = exchange.response
        if "Location" in response.headers:
            response.headers["Location"] = exchange.links.kept_inside(response.headers["Location"])
            if exchange.links.has_unreachable and response.status >= HTTPStatus.MULTIPLE_CHOICES:
                self._account.notes["redirect"] = _REDIRECTED_AWAY

    async def _pass_on(self, from_origin: ClientResponse, body: Body, exchange: _Exchange) -> None:
        response = exchange.response
        reason = reason_to_skip(from_origin)
        if reason:
            modelled = 0.0
        elif from_origin.status == HTTPStatus.NOT_MODIFIED:
            modelled = await self._send_not_modified(from_origin, exchange)
            reason = _NO_KNOWN_SIZE
        else:
            modelled = await self._send_parts(from_origin, body, exchange)
            reason = NO_USABLE_SIZE  # A body has no parts if its length was unknown, and it turned out to be empty.
        if response.prepared:
            self._account.queries.see(exchange.wanted.key)
            self._account.add_response(took=time.monotonic() - exchange.arrived, modelled=modelled)
        else:
            self._account.skipped[reason] += 1  # Nothing was sent, so the model had no request.
            await _send_headers(exchange, "cellcache; fwd=miss; detail=skipped")
        self._account.viewings.see_response(exchange.segment, from_origin.status)
        # Whatever the model does not carry passes through at once.
        async for data in from_origin.content.iter_chunked(_MOST_BYTES_A_WRITE):
            await response.write(data)
        await response.write_eof()

    async def _send_parts(self, from_origin: ClientResponse, body: Body, exchange: _Exchange) -> float:
        """Send the body at the modelled times. Returns the sum of its parts' modelled delays."""
        modelled = 0.0
        ask_at = exchange.arrived
        found = self._objects.of_full_response(exchange.wanted, Headers(from_origin.headers.items()))
        lifetime = found.lifetime
        async with aclosing(parts_of(from_origin, body, found.name, self._chunk)) as parts:
            async for part in parts:
                self._note_inexact(part)
                if part.object_size and not exchange.response.prepared:
                    self._objects.remember(exchange.wanted, found, part.object_size)
                with self._network.transfer(part.file, part.size, exchange.ue, ask_at, lifetime.ttl) as transfer:
                    await transfer.wait_for_start()
                    if not exchange.response.prepared:
                        await _send_headers(exchange, _cache_status(transfer, lifetime))
                    await _send_part(body.as_sent(part), transfer, exchange.response)
                modelled += transfer.end - transfer.made
                # The gateway's own small lags do not add up, but a client that paused does not get the lost time back.
                ask_at = max(transfer.end, time.monotonic() - _SECONDS_BETWEEN_WRITES)
        return modelled

    async def _send_not_modified(self, from_origin: ClientResponse, exchange: _Exchange) -> float:
        """Send a 304 at its modelled delay, and return that. Nothing is sent if its object's size is not known."""
        wanted = exchange.wanted
        found = self._objects.of_not_modified(wanted, Headers(from_origin.headers.items()))
        if found is None or found.size is None:
            return 0.0
        self._objects.remember(wanted, found, found.size)
        part = part_not_sent(found.name, found.size, wanted.headers.first("range"), self._chunk)
        lifetime = found.lifetime
        with self._network.transfer(part.file, part.size, exchange.ue, exchange.arrived, lifetime.ttl) as transfer:
            await transfer.wait_for_end()
        await _send_headers(exchange, _cache_status(transfer, lifetime))
        return transfer.end - transfer.made

    def _note_inexact(self, part: Part) -> None:
        if part.length < part.size and not self._chunk:
            self._account.notes["ranges"] = _WHOLE_OBJECTS
        if part.is_cut_by_time:
            self._account.notes["slow"] = _CUT_BY_TIME

    def _refuse(self, status: HTTPStatus, text: str, skipped_as: str | None) -> web.Response:
        """An error for the client. It has no `skipped_as` if the UE agent has seen the ask, and does the counting."""
        if skipped_as:
            self._account.skipped[skipped_as] += 1
        headers = {"Cache-Status": "cellcache; fwd=miss; detail=failed", "X-Content-Type-Options": "nosniff"}
        return web.Response(status=status, text=f"cellcache: {text}\n", headers=headers)

    def _fail(self, exchange: _Exchange, status: HTTPStatus, text: str, skipped_as: str | None) -> web.StreamResponse:
        """Refuse the request or, if it is too late for that, cut its connection."""
        if not exchange.response.prepared:
            return self._refuse(status, text, skipped_as)
        self._account.notes["cut"] = _CUT_SHORT
        if exchange.request.transport:
            exchange.request.transport.abort()  # An orderly close could let a cut body pass for a whole one.
        return exchange.response


def _unprefixed(request: web.BaseRequest) -> Mapping[str, str]:
    """The request's headers. A page that was loaded under a UE's prefix would otherwise show that in `Referer`."""
    headers = request.headers.copy()
    if "Referer" in headers:
        headers["Referer"] = without_prefix(headers["Referer"])
    return headers


def _end_to_end(headers: Mapping[str, str]) -> list[tuple[str, str]]:
    """The headers to pass on. `Connection` may name more that are only for one hop."""
    named = {name.strip().lower() for name in headers.get("Connection", "").split(",")}
    dropped = _HOP_BY_HOP | named
    return [(name, value) for name, value in headers.items() if name.lower() not in dropped]


def _cache_status(transfer: Transfer, lifetime: Lifetime) -> str:
    status = "cellcache; hit" if transfer.is_hit else "cellcache; fwd=miss"
    if lifetime.why_uncacheable:
        status += f"; detail={lifetime.why_uncacheable}"
    if transfer.is_exact:
        status += f"; delay-ms={1000 * (transfer.end - transfer.made):.3f}"
    return status


async def _send_headers(exchange: _Exchange, cache_status: str) -> None:
    exchange.response.headers.add("Cache-Status", cache_status)
    await exchange.response.prepare(exchange.request)


async def _send_part(part: Part, transfer: Transfer, response: web.StreamResponse) -> None:
    sent = 0
    while True:
        now = time.monotonic()
        end = transfer.end  # News can change it during the writes.
        due = _bytes_due(part.length, transfer, now)
        while sent < due:
            data = await part.read(min(due - sent, _MOST_BYTES_A_WRITE))
            await response.write(data)
            sent += len(data)
        if sent == part.length:
            return
        if now < end or transfer.is_certain:
            await transfer.wait(until=min(now + _SECONDS_BETWEEN_WRITES, end))
        else:
            await transfer.wait(until=now + 1)  # The estimate has passed, so only news can let the last byte go.


def _bytes_due(length: int, transfer: Transfer, now: float) -> int:
    """How many bytes should have gone by now at an even rate. The last is kept until the transfer has surely ended."""
    if transfer.is_certain and now >= transfer.end:
        return length
    duration = transfer.end - transfer.start
    share = min((now - transfer.start) / duration, 1.0) if duration > 0 else 1.0
    return min(int(share * length), length - 1)
