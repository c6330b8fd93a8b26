"""What the gateway calls a hit: RFC 9111's rules by themselves, and then through served runs."""

import asyncio
from pathlib import Path
from types import SimpleNamespace

import pytest
from aiohttp import ClientSession, web
from helpers import free_port, live_run, read_until, survivors, wait_until
from live_clients import LOADED, PAIR, served, stopped

from cellcache.policies.expiry import StaleRules
from cellcache.serving.asks import name_hash
from cellcache.serving.gateway import generations, objects
from cellcache.serving.gateway.keys import CacheKeys, QueryWatch
from cellcache.serving.gateway.parts import part_not_sent
from cellcache.serving.gateway.rules import Headers, Terms, invalidates, lifetime_of
from cellcache.traffic.cache_control import ALWAYS_STALE
from cellcache.traffic.recording import RecordingFile

FAST = PAIR | {"radio.bandwidth": "1000 GHz", "backhaul.rate": "1000 Gbit/s", "backhaul.latency": "1 ms"}
NOON = "Sun, 06 Nov 1994 12:00:00 GMT"
NOON_AS_UNIX_TIME = 784123200.0
LATER = "Sun, 06 Nov 1994 12:01:00 GMT"


def lines(text):
    """Headers are written with a bar between their lines."""
    return [(name, value.strip()) for name, _, value in (line.partition(":") for line in text.split("|") if line)]


def headers(text):
    return Headers(lines(text))


def lifetime(response, request="", revalidates=False):
    """The seconds to live, or why there are none."""
    terms = Terms().updated_by(headers(response))
    found = lifetime_of(terms, headers(request), headers(response), NOON_AS_UNIX_TIME + 10, revalidates=revalidates)
    return found.why_uncacheable or found.ttl


@pytest.mark.parametrize(
    ("response", "expected"),
    [
        ("", None),
        ("Age: 50|Pragma: no-cache|Set-Cookie: a=1|CDN-Cache-Control: no-store", None),
        ("Cache-Control: max-age=60", 60),
        ("cache-control: MAX-AGE=0060, unknown", 60),
        ("Cache-Control: max-age=60|Cache-Control: s-maxage=5", 5),
        ('Cache-Control: note="a, max-age=60", max-age=5', 5),
        ("Cache-Control: max-age=99999999999999", 2**31),
        ("Cache-Control: max-age=0", "expired"),
        ("Cache-Control: max-age=-60", "expired"),
        ("Cache-Control: max-age='60'", "expired"),
        ("Cache-Control: max-age=60|Cache-Control: No-Store", "no-store"),
        ("Cache-Control: private, max-age=60", "private"),
        ('Cache-Control: private="Set-Cookie", max-age=60', 60),
        (f"Cache-Control: no-cache, max-age=60|Expires: {LATER}", "no-cache"),
        ("Cache-Control: max-age=60|Age: 45", 15),
        ("Cache-Control: max-age=60|Age: 60", "expired"),
        ("Cache-Control: max-age=60|Age: " + "9" * 5000, "expired"),
        ("Cache-Control: max-age=60|Age: 45, 0|Age: 1", 15),
        *[(f"Cache-Control: max-age=60|Age: {age}", 60) for age in ("old", "-45", "45.0", "")],
        (f"Expires: {LATER}|Date: {NOON}", 60),
        (f"Expires: {LATER}|Date: {NOON}|Age: 45", 15),
        (f"Expires: {LATER}", 50),
        (f"Expires: {LATER}|Date: today", 50),
        (f"Expires: {NOON}|Date: {LATER}", "expired"),
        (f"Expires: {LATER.upper()}", 50),
        ("Expires: Sunday, 06-Nov-94 12:01:00 GMT", 50),
        ("Expires: Sun Nov  6 12:01:00 1994", 50),
        *[(f"Expires: {bad}", "expired") for bad in ("0", "", LATER.replace("GMT", "UTC"), LATER.replace("06", "31"))],
        ("Expires: 0|Cache-Control: max-age=60", 60),
        *[(f"Cache-Control: max-age=60|Vary: {vary}", "vary") for vary in ("*", "A, *", ", *", "A|Vary: *")],
    ],
    ids=lambda value: str(value)[:70],
)
def test_the_lifetime_of_a_response(response, expected):
    assert lifetime(response) == expected


def test_what_the_request_does_to_a_lifetime():
    assert lifetime("Cache-Control: max-age=60", "Cache-Control: no-store") == "no-store"
    assert lifetime("Cache-Control: max-age=60", "Cache-Control: no-cache, max-age=0|Pragma: no-cache") == 60
    for directives in ("", "max-age=60", "no-cache", "proxy-revalidate"):
        assert lifetime(f"Cache-Control: {directives}", "Authorization: a", revalidates=True) == "authorization"
    for directives in ("public, max-age=60", "s-maxage=60", "must-revalidate, max-age=60"):
        assert lifetime(f"Cache-Control: {directives}", "Authorization: a") == 60
    assert lifetime("Cache-Control: no-cache", revalidates=True) == ALWAYS_STALE


def test_only_a_successful_unsafe_method_invalidates():
    assert all(invalidates(method, status) for method in ("PUT", "POST", "DELETE", "M-SEARCH") for status in (200, 303))
    assert not any(invalidates(*each) for each in [("PUT", 400), ("POST", 500), ("HEAD", 200), ("OPTIONS", 204)])


def wanted(request="", key="/a"):
    return objects.Wanted(key, 0, headers(request))


def name_of(response, request="", **stale):
    return objects.Objects(StaleRules(**stale)).of_full_response(wanted(request), headers(response)).name


def test_what_sets_objects_of_one_key_apart():
    assert name_of("ETag: 1|Vary: ,", "A: 1") == "/a"
    assert name_of("Vary: A, B", "A: 1, 2|B: 3|C: 4") == name_of("Vary: b|Vary: a", "b: 3|a: 1|a: 2|C: 5")
    requests = ["", "A:", "A: 1", "B: 1", "A: 1|B: 1", "A: 2|B: 1"]
    assert len({name_of("Vary: A, B", request) for request in requests}) == len(requests)
    for stale in ({"revalidates": True}, {"grace": 1.0}):
        responses = ['ETag: "1"', 'ETag: "2"', f"Last-Modified: {NOON}", f"Last-Modified: {LATER}"]
        assert len({name_of(response, **stale) for response in responses}) == len(responses)
        assert name_of('ETag: W/"1"', **stale) == name_of('ETag: "1"', **stale)


def test_a_304_stands_for_the_latest_full_response_while_that_is_remembered(monkeypatch):
    monkeypatch.setattr(objects, "MOST_REMEMBERED", 2)
    known = objects.Objects(StaleRules(revalidates=True))
    asked = wanted("A: 1")
    full = known.of_full_response(asked, headers(f"ETag: 1|Last-Modified: {NOON}|Vary: A|Cache-Control: max-age=60"))
    known.remember(asked, full, 100)
    assert known.of_not_modified(asked, headers("ETag: 1")) == full._replace(size=100)
    assert known.of_not_modified(asked, headers("Cache-Control: max-age=5")).lifetime.ttl == 5
    assert known.of_not_modified(asked, headers("ETag: 2")) is None
    assert known.of_not_modified(asked, headers(f"Last-Modified: {LATER}")) is None
    assert known.of_not_modified(wanted("A: 2"), headers("")) is None
    for key in ("/b", "/c"):
        known.remember(wanted(key=key), full, 100)
    assert known.of_not_modified(asked, headers("ETag: 1")) is None


@pytest.mark.parametrize(
    ("asked_range", "start"), [("", 0), ("bytes=15-", 10), ("bytes=-3", 20), ("bytes=-99", 0), ("bytes=99-", 20)]
)
def test_a_304_is_for_the_chunk_in_which_its_range_starts(asked_range, start):
    assert part_not_sent("/a", 25, asked_range, chunk=10).file == name_hash("/a", 25, start)


def test_no_generation_comes_back_when_there_are_too_many_keys(monkeypatch):
    monkeypatch.setattr(generations, "MOST_KEYS", 5)
    monkeypatch.setattr(generations, "SHARED_COUNTERS", 3)
    table = generations.Generations()
    keys = [f"/{number}" for number in range(20)]
    for written in keys * 2:
        before = {key: table.of(key) for key in keys}
        table.advance(written)
        assert table.of(written) > before[written] and all(table.of(key) >= before[key] for key in keys)
    assert (len(table.own), len(table.shared), table.of("/0")) == (5, 3, 2)


def test_the_cache_key():
    whole = CacheKeys([], [])
    for target in ("/a", "/a?z=1&b=2", "/a?z&&cmcd=%20&", "/\udcff?x=CMCD"):
        assert whole.of(target) == target
    assert whole.of("/a?z=1&CMCD=sid%3D1&b=2") == "/a?z=1&b=2" and whole.of("/a?CMCD=su") == "/a"
    assert CacheKeys(["b", "z", "CMCD"], []).of("/a?z=1&CMCD=su&t=3&b=2") == "/a?b=2&z=1"
    assert CacheKeys([], ["t"]).of("/a?z=1&CMCD=su&t=3&b=2") == "/a?b=2&z=1"


def test_the_note_on_a_query_is_about_the_first_requests_and_is_plain_text():
    watch = QueryWatch()
    for number in range(600):
        watch.see(f"/a?v=1&%1Bt%0A={number}")
        if number == 30:
            assert watch.note()
    assert r"query's '\x1bt\n' makes" in watch.note()
    for _ in range(2000):
        watch.see("/a")
    assert watch.note().isprintable()


@pytest.fixture
async def origin():
    """It answers as each request's own `Reply` headers say."""
    state = SimpleNamespace(seen=[])

    async def handle(request):
        state.seen.append(request.raw_path)
        status = int(request.headers["Reply-Status"])
        body = b"" if status == 304 else request.headers["Reply-Letter"].encode() * 2500
        response = web.Response(status=status, body=body, headers=lines(request.headers["Reply-Headers"]))
        if request.path == "/streamed" and body:
            response.enable_chunked_encoding()
        return response

    runner = web.ServerRunner(web.Server(handle), shutdown_timeout=0.1)
    await runner.setup()
    await web.TCPSite(runner, "127.0.0.1", port := free_port()).start()
    state.options = ["--origin", f"http://127.0.0.1:{port}", "--gateway-port", 0]
    yield state
    await runner.cleanup()


async def fetch(live, path, response="", request="", method="GET", status=200, letter="a"):
    """What `Cache-Status` says: its detail, or else "hit" or "miss"."""
    reply = {"Reply-Headers": response, "Reply-Status": str(status), "Reply-Letter": letter, "X-Cellcache-UE": "0"}
    async with ClientSession() as session:
        answer = await session.request(method, live.url + path, headers=[*reply.items(), *lines(request)])
        assert (answer.status, await answer.text()) == (status, "" if status == 304 else letter * 2500)
    said = dict(each.partition("=")[::2] for each in answer.headers["Cache-Status"].split("; "))
    assert ("hit" in said) != (said.get("fwd") == "miss") and not ("hit" in said and "detail" in said)
    return said.get("detail") or said.get("fwd", "hit")


async def test_a_served_run_calls_a_hit_only_what_a_shared_cache_may_reuse(origin):
    with served(*origin.options, keys=FAST) as live:

        async def twice(*arguments):
            return [await fetch(live, *arguments) for _ in range(2)]

        assert await twice("plain?z=1&b=2") == ["miss", "hit"]
        assert await fetch(live, "plain?z=1&b=2", request="Cache-Control: no-cache") == "hit"
        assert await twice("brief", "Cache-Control: max-age=1") == ["miss", "hit"]
        expiry = asyncio.create_task(asyncio.sleep(1.1))

        for directive in ("no-store", "private", "no-cache"):
            assert await twice(directive, f"Cache-Control: max-age=60|Cache-Control: {directive}") == [directive] * 2
        assert await twice("any", "Vary: *") == ["vary"] * 2
        assert await twice("old", "Expires: 0") == ["expired"] * 2
        for user in "ab":
            assert await fetch(live, "account", request=f"Authorization: {user}") == "authorization"
        assert await fetch(live, "account") == "miss"
        shared = [await fetch(live, "logo", "Cache-Control: public", f"Authorization: {user}") for user in "ab"]
        assert shared == ["miss", "hit"]

        async def variants():
            return [await fetch(live, "page", "Vary: Language", f"Language: {each}") for each in ("en", "fr", "en")]

        assert await variants() == ["miss", "miss", "hit"]
        await fetch(live, "page", method="PUT", status=500)
        assert await variants() == ["hit"] * 3
        await fetch(live, "page?CMCD=su", method="PUT")
        assert await variants() == ["miss", "miss", "hit"]

        assert await fetch(live, "page", request="Language: fr", status=304) == "hit"
        assert await fetch(live, "private", status=304) == "private"
        assert await fetch(live, "unseen", status=304) == "skipped"
        assert [await fetch(live, "streamed", status=status) for status in (200, 304)] == ["miss", "hit"]

        films = [await fetch(live, f"film/{part}?CMCD=sid%3D{viewer}") for viewer in range(3) for part in range(4)]
        assert films == ["miss"] * 4 + ["hit"] * 8 and origin.seen[-1].startswith("/film/3?CMCD=sid")

        await expiry
        assert await fetch(live, "brief", "Cache-Control: max-age=1", letter="b") == "miss"
        result = stopped(live)
    assert result["uncacheable_requests"] == 13 and result["requested_bytes"] == 2500 * result["requests"]
    assert result["skipped"] == {"not a GET": 2, "answered 304, and no earlier response gives its object's size": 1}
    assert "query" not in str(result["warnings"])
    assert RecordingFile(Path("live/requests.recording")).read(0, 1)["id"][0] == name_hash("/plain?z=1&b=2")


async def test_revalidation_under_load_and_a_choice_of_query_keys(origin):
    keys = FAST | LOADED | {"traffic.stale": "revalidate", "traffic.ignore_query_keys": ["token"]}
    with served(*origin.options, keys=keys) as live:
        for tag, status in [(1, 200), (1, 200), (1, 304), (2, 200)]:  # The second and the third are revalidations.
            assert await fetch(live, "checked", f"Cache-Control: no-cache|ETag: {tag}", status=status) == "miss"
        for path in ("same", "changed"):
            await fetch(live, path, "Cache-Control: max-age=1|ETag: 1")
        expiry = asyncio.create_task(asyncio.sleep(1.1))
        queries = ["v=1&w=2&token=a&CMCD=su", "token=b&w=2&v=1", "v=2&w=2&token=a"]
        assert [await fetch(live, f"film?{query}") for query in queries] == ["miss", "hit", "miss"]
        for number in range(30):
            await fetch(live, f"film?token={number}&nonce=secret{number}")
        await expiry
        assert [await fetch(live, "same", "Cache-Control: max-age=9|ETag: 1") for _ in range(2)] == ["miss", "hit"]
        assert await fetch(live, "changed", "Cache-Control: max-age=9|ETag: 2") == "miss"
        result = stopped(live)
    assert (result["revalidations"], result["hits"]) == (3, 2)
    assert any("query's 'nonce' makes most" in warning for warning in result["warnings"])
    assert not any(b"secret" in path.read_bytes() for path in Path("live").rglob("*") if path.is_file())


async def test_a_write_invalidates_every_chunk_even_if_the_run_is_killed_at_once(origin):
    with served(*origin.options, "--chunk", "1000B", keys=FAST) as live:
        for path in ("written", "untouched"):
            assert [await fetch(live, path, status=status) for status in (200, 304)] == ["miss", "hit"]
        await fetch(live, "written", method="DELETE")
        live.kill_everything()
        wait_until(lambda: not survivors(live.family))
    Path("live/agents.json").unlink()
    with live_run("--resume", "live", *origin.options, command="serve") as live:
        live.url = read_until(live.process.stderr, "Gateway:").split()[-1]
        read_until(live.process.stderr, "Taking asks")
        assert [await fetch(live, path) for path in ("written", "untouched")] == ["miss", "hit"]
        result = stopped(live)
    assert (result["requests"], result["hits"]) == (14, 5)
    assert not any(b"untouched" in path.read_bytes() for path in Path("live").rglob("*") if path.is_file())
