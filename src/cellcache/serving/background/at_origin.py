"""Asks the origin about the paths of `--popular`, and names their files with the gateway's own code."""

import asyncio
from contextlib import aclosing
from http import HTTPStatus
from urllib.parse import quote

from aiohttp import ClientError, ClientResponse, ClientSession

from cellcache.errors import InputError, quoted
from cellcache.policies.expiry import StaleRules
from cellcache.scenarios.schema import Traffic
from cellcache.serving.background.records import PopularFile
from cellcache.serving.gateway.keys import CacheKeys
from cellcache.serving.gateway.objects import Objects, Wanted
from cellcache.serving.gateway.origin import Origin, failure_text
from cellcache.serving.gateway.parts import Body, parts_of
from cellcache.serving.gateway.rules import Headers

_AT_ONCE = 8
_LONGEST_WAIT = 60.0  # Seconds for one path. A stream that never ends has no size.
_LEFT_AS_TYPED = "/?&=%:@!$'()*+,;~[]|"  # A browser does not encode these either.
_NOT_LISTED = "List paths that the origin has, such as /film/1.ts."


def files_at_origin(origin: Origin, entries: dict[str, str], traffic: Traffic) -> tuple[list[PopularFile], list[str]]:
    """The files, and warnings about them. `entries` has each path by the words with which an error names it."""
    return asyncio.run(_Survey(origin, traffic).of(entries))


class _Survey:
    """One look at each path."""

    def __init__(self, origin: Origin, traffic: Traffic) -> None:
        self._origin = origin
        self._chunk = traffic.chunk
        self._keys = CacheKeys(traffic.query_keys or (), traffic.ignore_query_keys or ())
        self._objects = Objects(StaleRules(traffic.grace or 0.0, traffic.revalidates))
        self._turns = asyncio.Semaphore(_AT_ONCE)
        self._varying = 0
        self._uncacheable = 0

    async def of(self, entries: dict[str, str]) -> tuple[list[PopularFile], list[str]]:
        async with self._origin.session() as session:
            by_entry = await asyncio.gather(*(self._files_of(session, text, where) for where, text in entries.items()))
        files = [file for files_of_entry in by_entry for file in files_of_entry]
        if not files:
            raise InputError("--popular: all of those files are empty. List others.")
        warnings = []
        if self._varying:
            warnings.append(
                f"--popular: {self._varying:,} of the responses have Vary. A client that sends the headers which it "
                "names asks for another copy than the background does, and finds that one cold."
            )
        if self._uncacheable:
            warnings.append(f"--popular: {self._uncacheable:,} of the responses may not be cached, so they stay cold.")
        return files, warnings

    async def _files_of(self, session: ClientSession, path: str, where: str) -> list[PopularFile]:
        target = "/" + quote(path.removeprefix("./").removeprefix("/"), safe=_LEFT_AS_TYPED)
        try:
            async with self._turns, asyncio.timeout(_LONGEST_WAIT), await self._ask(session, target) as response:
                if response.status != HTTPStatus.OK:
                    raise InputError(
                        f"{where}: the origin answers {response.status} for {quoted(target)}. {_NOT_LISTED}"
                    )
                return await self._files_in(response, target)
        except (ClientError, TimeoutError) as error:
            raise InputError(f"{where}: {failure_text(error)} It must be running before `serve` starts.") from None

    async def _ask(self, session: ClientSession, target: str) -> ClientResponse:
        """A body is fetched only if nothing else tells its size."""
        url = self._origin.url_of(target)
        response = await session.head(url, allow_redirects=False)
        if response.status == HTTPStatus.OK and response.content_length:
            return response
        response.release()
        return await session.get(url, allow_redirects=False)

    async def _files_in(self, response: ClientResponse, target: str) -> list[PopularFile]:
        wanted = Wanted(self._keys.of(target), generation=0, headers=Headers([]))
        found = self._objects.of_full_response(wanted, Headers(response.headers.items()))
        self._varying += bool(found.version.varying)
        self._uncacheable += bool(found.lifetime.why_uncacheable)
        if response.content_length == 0:
            return []
        async with aclosing(parts_of(response, Body(response), found.name, self._chunk)) as parts:
            return [PopularFile(part.file, part.size, found.lifetime.ttl) async for part in parts]
