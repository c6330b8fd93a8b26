"""Passes each request to the origin, and its response back at the times that the emulated network gives."""

import time
from collections import Counter
from collections.abc import Mapping
from contextlib import aclosing

import numpy as np
from aiohttp import ClientError, ClientResponse, ClientSession, web
from yarl import URL

from cellcache.metrics.quantiles import Histogram
from cellcache.results.result import GatewayFigures
from cellcache.serving.asks import BadAsk, UeFinder
from cellcache.serving.gateway.network import EmulatedNetwork, Transfer, Undeliverable
from cellcache.serving.gateway.parts import NO_USABLE_SIZE, Part, parts_of, reason_to_skip
from cellcache.serving.intake import Intake

_UE_HEADER = "X-Cellcache-UE"
_OF_ONE_HOP = {"connection", "keep-alive", "te", "trailer", "transfer-encoding", "upgrade", "host", "expect"}
_OF_ONE_HOP |= {"proxy-authenticate", "proxy-authorization", "proxy-connection", _UE_HEADER.lower()}
_SLICE, _STEP = 1 << 18, 0.02  # Bytes written at once, and seconds between writes.
_ON_TIME, _ON_TIME_SHARE, _FEW_LATE = 0.005, 0.05, 0.1
_WHOLE_OBJECTS = "the gateway met ranges, and modelled each as a request for the whole object. Set traffic.chunk."
_CUT_BY_TIME = (
    "bodies of unknown length took over a second, and were cut into files where they had got to. Such files seldom "
    "repeat, so the hit ratio is too low. Have the origin send Content-Length, or set a small traffic.chunk."
)


def _end_to_end(headers: Mapping[str, str]) -> list[tuple[str, str]]:
    dropped = _OF_ONE_HOP | {name.strip().lower() for name in headers.get("Connection", "").split(",")}
    return [(name, value) for name, value in headers.items() if name.lower() not in dropped]


class Relay:
    def __init__(
        self, origin: URL, session: ClientSession, network: EmulatedNetwork, ues: UeFinder, chunk: int | None
    ) -> None:
        self._origin, self._session, self._network, self._ues, self._chunk = origin, session, network, ues, chunk
        self.skipped, self._notes = Counter[str](), dict[str, str]()
        self._lateness, self._responses, self._late = Histogram.empty(), 0, 0

    def go_on_from(self, earlier: Intake) -> None:
        self.skipped.update(earlier.skipped)
        self._notes |= {name: note for name, note in earlier.notes.items() if name != "late"}
        if earlier.gateway:
            self._responses, self._late = earlier.gateway.responses, earlier.gateway.late_responses
        if earlier.lateness:
            self._lateness.add(*map(np.array, zip(*earlier.lateness, strict=True)))

    @property
    def intake(self) -> Intake:
        quantiles, notes = self._lateness.quantiles(), dict(self._notes)
        if self._late > _FEW_LATE * self._responses:
            notes["late"] = (
                f"{self._late:,} of the gateway's {self._responses:,} responses ended later than the model has them. "
                "The origin, this host or the clients were slower than the emulated network."
            )
        lateness = {name: quantiles[name] for name in ("p50", "p99")}
        figures = GatewayFigures(responses=self._responses, late_responses=self._late, lateness_s=lateness)
        return Intake(skipped=self.skipped, notes=notes, gateway=figures, lateness=self._lateness.coarse())

    async def __call__(self, request: web.BaseRequest) -> web.StreamResponse:
        arrived, response, target = time.monotonic(), web.StreamResponse(), request.rel_url
        try:
            name = request.headers.get(_UE_HEADER)
            ue = self._ues.of_client(request.remote or "") if name is None else self._ues.named(name)
        except BadAsk as error:
            return self._refuse(400, "a bad X-Cellcache-UE header", f"{_UE_HEADER}: {error}")
        if request.method == "CONNECT" or not target.raw_path.startswith("/"):
            return self._refuse(400, "not a request for a path", "ask for a path of the origin.")
        if request.headers.get("Expect", "").lower() == "100-continue" and request.transport:
            request.transport.write(b"HTTP/1.1 100 Continue\r\n\r\n")
        # Built from its parts, so that nothing in the request can name another host.
        url = URL.build(
            scheme=self._origin.scheme,
            authority=self._origin.raw_authority,
            path=self._origin.raw_path.rstrip("/") + target.raw_path,
            query_string=target.raw_query_string,
            encoded=True,
        )
        try:
            async with self._session.request(
                request.method,
                url,
                headers=_end_to_end(request.headers),
                data=request.content if request.body_exists else None,
                allow_redirects=False,
            ) as fetched:
                response.set_status(fetched.status, fetched.reason)
                response.headers.extend(_end_to_end(fetched.headers))
                await self._pass_on(request, fetched, response, ue, arrived)
                return response
        except ConnectionResetError:  # The client has left.
            if request.transport and not request.transport.is_closing():
                return self._fail(request, response, 502, "the origin failed", "the origin hung up.")
            return response
        except (ClientError, TimeoutError) as error:
            return self._fail(
                request, response, 502, "the origin failed", f"the origin failed: {type(error).__name__}."
            )
        except Undeliverable as error:
            return self._fail(request, response, 503, None, str(error))

    def _refuse(self, status: int, reason: str | None, text: str) -> web.Response:
        self.skipped.update([reason] if reason else [])
        headers = {"Cache-Status": "cellcache; fwd=miss; detail=failed", "X-Content-Type-Options": "nosniff"}
        return web.Response(status=status, text=f"cellcache: {text}\n", headers=headers)

    def _fail(
        self, request: web.BaseRequest, response: web.StreamResponse, status: int, reason: str | None, text: str
    ) -> web.StreamResponse:
        if not response.prepared:
            return self._refuse(status, reason, text)
        self._notes["cut"] = (
            "some of the gateway's responses were cut short, but count as the whole requests they were."
        )
        if request.transport:
            request.transport.abort()  # So that a cut body cannot pass for a whole one.
        return response

    async def _pass_on(
        self, request: web.BaseRequest, fetched: ClientResponse, response: web.StreamResponse, ue: int, arrived: float
    ) -> None:
        reason, modelled, at = reason_to_skip(fetched), 0.0, arrived
        if not reason:
            async with aclosing(parts_of(fetched, request.rel_url.raw_path_qs, self._chunk)) as parts:
                async for part in parts:
                    if part.length < part.size and not self._chunk:
                        self._notes["ranges"] = _WHOLE_OBJECTS
                    if part.is_cut_by_time:
                        self._notes["slow"] = _CUT_BY_TIME
                    with self._network.transfer(part.file, part.size, ue, at) as transfer:
                        await transfer.started()
                        if not response.prepared:
                            response.headers.add("Cache-Status", _cache_status(transfer))
                            await response.prepare(request)
                        await _send(part, transfer, response)
                    # A client that paused does not get the lost time back.
                    modelled, at = modelled + transfer.end - transfer.made, max(transfer.end, time.monotonic() - _STEP)
        if response.prepared:
            self._note_lateness(max(time.monotonic() - arrived - modelled, 0.0), modelled)
        else:
            self.skipped[reason or NO_USABLE_SIZE] += 1
            response.headers.add("Cache-Status", "cellcache; fwd=miss; detail=skipped")
            await response.prepare(request)
        async for data in fetched.content.iter_chunked(_SLICE):
            await response.write(data)
        await response.write_eof()

    def _note_lateness(self, seconds: float, modelled: float) -> None:
        self._lateness.add(np.array([seconds]), np.ones(1, np.int64))
        self._responses += 1
        self._late += seconds > max(_ON_TIME, _ON_TIME_SHARE * modelled)


def _cache_status(transfer: Transfer) -> str:
    delay = f"; delay-ms={1000 * (transfer.end - transfer.made):.3f}" if transfer.is_certain else ""
    return f"cellcache; {'hit' if transfer.is_hit else 'fwd=miss'}{delay}"


async def _send(part: Part, transfer: Transfer, response: web.StreamResponse) -> None:
    """At an even rate, but with the last byte kept until the transfer has ended."""
    sent = 0
    while True:
        now, (start, end) = time.monotonic(), (transfer.start, transfer.end)
        share = min((now - start) / (end - start), 1.0) if end > start else 1.0
        due = part.length if transfer.is_certain and now >= end else min(int(share * part.length), part.length - 1)
        while sent < due:
            data = await part.read(min(due - sent, _SLICE))
            await response.write(data)
            sent += len(data)
        if sent == part.length:
            return
        await transfer.wait(min(now + _STEP, end) if now < end or transfer.is_certain else now + 1)
