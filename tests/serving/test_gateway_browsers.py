"""Pages and players at the gateway: the UE in a path, CORS, redirects, manifests and a private CA."""

import asyncio
import gzip
import shutil
import ssl
from pathlib import Path
from types import SimpleNamespace

import pytest
import trustme
from aiohttp import ClientSession, web
from helpers import free_port, require
from live_clients import PAIR, served, stopped
from playwright.async_api import async_playwright
from yarl import URL

from cellcache.cli.gateway_options import GatewayFlags
from cellcache.cli.options import Credentials
from cellcache.errors import InputError
from cellcache.serving.gateway.browsers.bodies import MOST_BYTES
from cellcache.serving.gateway.browsers.links import Asked, Links
from cellcache.serving.gateway.browsers.manifests import rewritten
from cellcache.serving.gateway.origin import Origin

FAST = PAIR | {"radio.bandwidth": "1000 GHz", "backhaul.rate": "1000 Gbit/s", "backhaul.latency": "1 ms"}
INSIDE = "http://gateway:1/_cellcache/ue/bus%201"
PLAYLIST = '#EXTM3U\n#EXT-X-MAP:URI="{0}/init.mp4"\n#EXTINF:2,\n{0}/a.ts\n#EXTINF:2,\nb.ts\n'


def links(origin="http://origin/videos", ue="bus 1"):
    return Links(Origin(origin), Asked(ue, "/film/list.m3u8?a=/b/c"), "gateway:1")


@pytest.mark.parametrize(
    ("link", "new", "is_unreachable"),
    [
        ("HTTP://Origin:80/videos/a%2fb?c=%7e#d", f"{INSIDE}/a%2fb?c=%7e#d", False),
        ("//origin/videos/a", f"{INSIDE}/a", False),
        ("http://gateway:1/a", f"{INSIDE}/a", False),
        ("/videos/a", "/_cellcache/ue/bus%201/a", False),
        ("../../videos/a", "/_cellcache/ue/bus%201/a", False),
        ("/other/a", "/_cellcache/ue/bus%201/other/a", True),
        *[(link, link, False) for link in ("a", "../a", "?a", "", "skd://key", "data:,a", "/_cellcache/ue/2/a")],
        *[(link, link, True) for link in ("http://origin/videos2/a", "http://origin/videos/../a", "../../a")],
        *[(link, link, True) for link in ("https://origin/videos/a", "http://origin:81/videos/a", "http://[")],
    ],
)
def test_a_link_stays_with_the_gateway_and_the_ue_if_it_can(link, new, is_unreachable):
    found = links()
    assert (found.kept_inside(link), found.has_unreachable) == (new, is_unreachable)


@pytest.mark.parametrize(
    "manifest",
    [
        '\ufeff#EXTM3U\r\n#EXT-X-KEY:METHOD=AES-128,URI="{0}/k",IV=0x1\r\n#EXTINF:2,URI="/a"\r\n{0}/é.ts\r\n# /a\r\n',
        '#EXTM3U\n#EXT-X-DEFINE:NAME="base",VALUE="{0}"\n#EXT-X-MEDIA:NAME="/a",URI="{0}/a"\n{{$base}}/a.ts',
        '<MPD xmlns="http://origin/videos/"><!-- <BaseURL>http://other/</BaseURL> --><BaseURL a="b">\n {0}/ </BaseURL>'
        "<BaseURL/><Location><![CDATA[{0}/a?b&c]]></Location><SegmentURL media='../../a'/>"
        "<SegmentTemplate media=\"{0}/$Number%05d$.m4s?a&amp;b\" initialization = '{0}/$RepresentationID$'/></MPD>",
    ],
)
def test_only_the_links_of_a_manifest_change(manifest):
    found = links()
    assert rewritten(manifest.format("http://origin/videos").encode(), found).decode() == manifest.format(INSIDE)
    assert not found.has_unreachable


def test_a_path_under_another_hosts_base_is_left_alone():
    manifest = b'<MPD ><BaseURL>http://other/</BaseURL><SegmentURL media="/videos/a"/></MPD>'
    found = links()
    assert rewritten(manifest, found) == manifest and found.has_unreachable


@pytest.mark.parametrize(
    ("flags", "ca_file", "message"),
    [
        ({"origin": None, "rewrite_manifests": True}, None, "needs --origin"),
        ({"allow_origin": ("localhost:3000",)}, None, "--allow-origin .* like http://localhost:3000"),
        ({"allow_origin": ("http://localhost/page",)}, None, "with no path"),
        ({"origin": "http://127.0.0.1:1", "origin_ca_file": "a"}, None, "starts with https://"),
        ({"origin_ca_file": "missing"}, None, "--origin-ca-file 'missing'"),
        ({}, "missing", "--ca-file 'missing'"),
        ({"origin_ca_file": "a"}, "b", "Drop one"),
    ],
)
def test_bad_options_name_the_fix(flags, ca_file, message):
    given = GatewayFlags(**{"origin": "https://127.0.0.1:1"} | flags)
    with pytest.raises(InputError, match=message):
        given.check()
        given.open(Credentials(ca_file=ca_file), ())


def test_a_broker_with_tls_keeps_its_ca_file():
    flags = GatewayFlags(origin="https://127.0.0.1:1")
    assert flags.left_for_broker(Credentials(ca_file="a"), ("mqtts://broker",)).ca_file == "a"
    assert flags.left_for_broker(Credentials(ca_file="a"), ("mqtt://broker",)).ca_file is None


@pytest.fixture
async def origin():
    """An https origin with a path and a private CA. The same server has a page at another port, without TLS."""
    port = free_port()
    state = SimpleNamespace(seen=[], url=f"https://127.0.0.1:{port}/videos", site=f"http://127.0.0.1:{free_port()}")
    state.playlist = PLAYLIST.format(state.url).encode()
    Path("list.m3u8").write_bytes(state.playlist)

    async def in_pieces(request, pieces, pause=0):
        response = web.StreamResponse(headers={"Content-Type": "application/x-mpegURL"})
        await response.prepare(request)
        for piece in pieces:
            await response.write(piece)
            await asyncio.sleep(pause)
        return response

    async def handle(request):
        state.seen.append((request.method, request.raw_path, str(request.headers)))
        match request.path.removeprefix("/videos"):
            case "/page":
                return web.Response(text="<title>page</title>", content_type="text/html")
            case "/list.m3u8":
                return web.FileResponse("list.m3u8")
            case "/packed.m3u8" if "br" in request.headers["Accept-Encoding"]:
                return web.Response(body=b"not for the gateway to read", headers={"Content-Encoding": "br"})
            case "/packed.m3u8":
                return web.Response(body=gzip.compress(state.playlist), headers={"Content-Encoding": "gzip"})
            case "/unsized":
                return await in_pieces(request, [state.playlist])
            case "/large":
                return await in_pieces(request, [state.playlist, b"#" * MOST_BYTES])
            case "/slow":
                return await in_pieces(request, [state.playlist] * 3, pause=2)
            case "/foreign.m3u8":
                return web.Response(text=PLAYLIST.format(state.site))
            case "/moved":
                return web.Response(status=302, headers={"Location": request.query.get("to", f"{state.url}/a.ts")})
            case "/broken":
                request.transport.abort()
        return web.Response(body=b"video", headers={"Access-Control-Allow-Origin": "*"})

    authority = trustme.CA()
    authority.cert_pem.write_to_path("ca.pem")
    context = ssl.create_default_context(ssl.Purpose.CLIENT_AUTH)
    authority.issue_cert("127.0.0.1").configure_cert(context)
    runner = web.ServerRunner(web.Server(handle), shutdown_timeout=0.1)
    await runner.setup()
    await web.TCPSite(runner, "127.0.0.1", port, ssl_context=context).start()
    await web.TCPSite(runner, "127.0.0.1", URL(state.site).port).start()
    state.options = ["--origin", state.url, "--gateway-port", 0]
    yield state
    await runner.cleanup()


async def fetch(url, headers=None, method="GET"):
    async with ClientSession(headers={"Accept-Encoding": "gzip"}) as session:
        response = await session.request(method, URL(url, encoded=True), headers=headers, allow_redirects=False)
        body = await response.read()
    return SimpleNamespace(status=response.status, headers=response.headers, body=body)


FETCH_IN_PAGE = """async ([url, headers]) => {
    const response = await fetch(url, {headers, cache: "no-store"});
    return {status: response.status, url: response.url, text: await response.text(),
            cache: response.headers.get("Cache-Status")};
}"""


async def test_a_page_of_another_origin_gets_through(origin):
    chromium = require(shutil.which("chromium"), "Chromium is not installed")
    options = ["--origin-ca-file", "ca.pem", "--allow-origin", origin.site + "/", "--allow-origin", "http://b"]
    keys = FAST | {"network.ues": [[0, 0], [50, 0], [900, 0]]}
    with served(*origin.options, *options, "--rewrite-manifests", keys=keys) as live:
        ue = live.url + "_cellcache/ue/"
        async with async_playwright() as playwright:
            page = await (await playwright.chromium.launch(executable_path=chromium)).new_page()
            await page.goto(origin.site + "/page")

            async def in_page(url, headers=None):
                return SimpleNamespace(**await page.evaluate(FETCH_IN_PAGE, [url, headers or {}]))

            first = await in_page(
                live.url + "a.ts", {"X-Cellcache-UE": "0", "CMCD-Object": "br=1", "Range": "bytes=-5"}
            )
            moved = await in_page(ue + "1/moved")
            assert "fwd=miss" in first.cache and "hit" in moved.cache and moved.url == ue + "1/a.ts"
            assert (await in_page(ue + "0/packed.m3u8")).text == PLAYLIST.format(ue + "0")
            statuses = [(await in_page(ue + path)).status for path in ("9/a.ts", "0", "0/broken", "2/a.ts")]
            assert statuses == [400, 400, 502, 503]

        other_page = await fetch(ue + "0/a.ts", {"Origin": "http://b", "Referer": ue + "0/page"})
        assert "hit" in other_page.headers["Cache-Status"] and other_page.headers["Vary"] == "Origin"
        for name in ("Access-Control-Allow-Origin", "Timing-Allow-Origin"):
            assert other_page.headers.getall(name) == ["http://b"]
        stranger = {"Origin": "http://c", "Access-Control-Request-Method": "GET"}
        assert (await fetch(ue + "0/a.ts", stranger, "OPTIONS")).status == 403
        assert "Access-Control-Allow-Origin" not in (await fetch(ue + "0/a.ts", stranger)).headers

        # Each of these gets the whole of the new text, and all but the first hit.
        conditions = [{}, {"Range": "bytes=5-9"}, {"Range": "bytes=999-"}, {"If-None-Match": "*"}]
        for index, headers in enumerate(conditions):
            base = ue + "1" if index else live.url.rstrip("/")
            got = await fetch(base + "/list.m3u8", {"X-Cellcache-UE": "0"} | headers)
            assert (got.status, got.body.decode()) == (200, PLAYLIST.format(base)) and "ETag" not in got.headers
            assert ("hit" in got.headers["Cache-Status"]) == bool(index)
        assert "Content-Length" not in (await fetch(ue + "0/list.m3u8", method="HEAD")).headers
        assert (await fetch(ue + "0/unsized")).body.decode() == PLAYLIST.format(ue + "0")
        result = stopped(live)
    assert "_cellcache" not in str(origin.seen) and "OPTIONS" not in str(origin.seen)
    assert result["requested_bytes"] == 4 * 5 + 5 * len(origin.playlist) + len(gzip.compress(origin.playlist))
    assert "--allow-origin" in str(result["warnings"]) and "manifest" not in str(result["warnings"])


async def test_without_the_options_manifests_and_cors_pass_unchanged_with_warnings(origin):
    with served(*origin.options, "--ca-file", "ca.pem", keys=FAST) as live:
        assert (await fetch(live.url + "packed.m3u8")).body == origin.playlist
        assert (await fetch(live.url + "foreign.m3u8")).body.decode() == PLAYLIST.format(origin.site)
        assert (await fetch(live.url + "large")).body == origin.playlist + b"#" * MOST_BYTES
        assert (await fetch(live.url + "moved")).headers["Location"] == live.url + "a.ts"
        assert (await fetch(live.url + f"moved?to={origin.site}")).headers["Location"] == origin.site
        preflight = await fetch(live.url, {"Origin": "http://b", "Access-Control-Request-Method": "GET"}, "OPTIONS")
        assert preflight.body == b"video" and preflight.headers["Access-Control-Allow-Origin"] == "*"
        warnings = str(stopped(live)["warnings"])
    for text in ("Add --rewrite-manifests", "URLs of another host", "passed unread", "redirected a client"):
        assert text in warnings


@pytest.mark.long
async def test_chunks_named_ues_and_manifests_past_the_limits(origin):
    Path("moves.csv").write_text("time,ue,x,y\n0,bus 1/é,0,0\n999,bus 1/é,1,0\n", encoding="utf-8")
    keys = {key: value for key, value in FAST.items() if key != "network.ues"} | {"network.mobility": "moves.csv"}
    Path("list.m3u8").write_bytes(origin.playlist + origin.playlist.removeprefix(b"#EXTM3U\n") * 20_000)
    options = ["--origin-ca-file", "ca.pem", "--rewrite-manifests", "--allow-origin", "*", "--chunk", "1MB"]
    with served(*origin.options, *options, keys=keys) as live:
        base = live.url + "_cellcache/ue/bus%201%2F%C3%A9"
        got = await fetch(base + "/list.m3u8")
        assert got.body.decode() == Path("list.m3u8").read_text().replace(origin.url, base)
        assert got.headers["Access-Control-Allow-Origin"] == "*" and "Vary" not in got.headers
        assert (await fetch(base + "/large")).body == origin.playlist + b"#" * MOST_BYTES
        assert (await fetch(base + "/slow")).body == origin.playlist * 3
        result = stopped(live)
    assert result["requested_bytes"] == Path("list.m3u8").stat().st_size + MOST_BYTES + 4 * len(origin.playlist)
    assert "passed unread" in str(result["warnings"])


@pytest.mark.long
async def test_a_certificate_that_is_not_trusted_names_the_option(origin):
    with served(*origin.options, keys=FAST) as live:
        got = await fetch(live.url + "a.ts")
        assert got.status == 502 and b"--origin-ca-file" in got.body
        assert "--origin-ca-file" in str(stopped(live)["warnings"])
