"""The gateway's viewings, held against the events of real players in Chromium. `pytest -s` prints both."""

import json
import runpy
import shutil
import subprocess
import sys
import threading
import time
from contextlib import contextmanager, suppress
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path

import pytest
from helpers import ROOT, require
from live_clients import PAIR, served, stopped

SCRIPT = ROOT / "examples/play.py"
PLAY = runpy.run_path(str(SCRIPT))
HLS_JS = PLAY["HLS_JS"]
DASH_JS = PLAY["Player"](
    package="dashjs@5.3.0",
    script="dist/modern/umd/dash.all.min.js",
    start="""
    function start({ video, url, sid, onBitrate, onError }) {
      const player = dashjs.MediaPlayer().create();
      player.updateSettings({ streaming: { cmcd: { enabled: true, sid, mode: "headers", version: 1 } } });
      player.on("qualityChangeRendered", ({ mediaType, newRepresentation }) => {
        if (mediaType === "video") onBitrate(newRepresentation.bandwidth);
      });
      player.on("error", ({ error }) => onError(error.message));
      player.initialize(video, url, true);
    }
    """,
)
PLAYERS = {
    "hls.js": (HLS_JS, "master.m3u8"),
    "hls.js, version 2 in headers": (
        HLS_JS._replace(start=HLS_JS.start.replace("sessionId: sid", "sessionId: sid, version: 2, useHeaders: true")),
        "master.m3u8",
    ),
    "dash.js": (DASH_JS, "film.mpd"),
    "dash.js, version 2": (DASH_JS._replace(start=DASH_JS.start.replace("version: 1", "version: 2")), "film.mpd"),
}
NETWORK = PAIR | {"radio.bandwidth": "8 MHz", "backhaul.latency": "100 ms"}


@pytest.fixture(autouse=True)
def programs():
    for name in ("chromium", "ffmpeg", "npm"):
        require(shutil.which(name), f"{name} is not installed")


def make_film(seconds):
    """Two variants and an audio track, in segments of two seconds, with manifests for both HLS and DASH."""
    Path("film").mkdir()
    command = (
        f"ffmpeg -v error -f lavfi -i testsrc2=size=320x180:rate=15 -f lavfi -i sine -t {seconds} "
        "-map 0 -map 0 -map 1 -c:v libx264 -preset ultrafast -g 30 -sc_threshold 0 -b:v:0 150k -b:v:1 600k "
        "-c:a aac -b:a 48k -f dash -seg_duration 2 -hls_playlist 1"
    )
    subprocess.run([*command.split(), "-adaptation_sets", "id=0,streams=v id=1,streams=a", "film/film.mpd"], check=True)


@contextmanager
def gateway_to_film(holds):
    """The origin keeps back the segments with some numbers, for so many seconds from the first request for each."""
    due = {}

    class Origin(SimpleHTTPRequestHandler):
        def do_GET(self):
            for number, seconds in holds.items():
                if f"-{number:05}.m4s" in self.path.partition("?")[0]:
                    time.sleep(max(due.setdefault(number, time.monotonic() + seconds) - time.monotonic(), 0))
            with suppress(ConnectionError):
                super().do_GET()

        def do_OPTIONS(self):
            self.send_response(204)
            self.end_headers()

        def end_headers(self):
            self.send_header("Access-Control-Allow-Origin", "*")
            self.send_header("Access-Control-Allow-Headers", "*")
            super().end_headers()

        def log_message(self, *_):
            pass

    with ThreadingHTTPServer(("127.0.0.1", 0), partial(Origin, directory="film")) as origin:
        threading.Thread(target=origin.serve_forever, daemon=True).start()
        try:
            with served(
                "--origin", f"http://127.0.0.1:{origin.server_port}", "--gateway-port", 0, keys=NETWORK
            ) as live:
                yield live
        finally:
            origin.shutdown()


def agreed_viewing(live, played):
    (viewing,) = stopped(live)["gateway"]["viewings"]
    print(f"\nplayer  {played}\ngateway {viewing}")
    assert (played["error"], played["ended"], played["sid"]) == (None, True, viewing["sid"])
    # The gateway cannot see the time that the player takes to set itself up and to decode, which a busy host stretches.
    assert played["startup_s"] - 3 < viewing["startup_s"] < played["startup_s"] + 0.1
    return viewing


def test_the_example_plays_a_short_film_as_the_gateway_says():
    make_film(4)
    with gateway_to_film(holds={1: 1.5}) as live:
        output = subprocess.check_output([sys.executable, SCRIPT, live.url + "master.m3u8"], timeout=400)
        played = json.loads(output)
        viewing = agreed_viewing(live, played)
    assert viewing["startup_s"] > 1.5
    assert (viewing["stalls"], viewing["switches"]) == (played["stalls"], played["switches"])
    assert viewing["mean_bitrate_bps"] == pytest.approx(played["mean_bitrate_bps"], rel=0.15)


@pytest.mark.long
@pytest.mark.parametrize("holds", [{}, {3: 7, 8: 13}], ids=["smooth", "stalling"])
@pytest.mark.parametrize("name", PLAYERS)
def test_stalls_and_switches_are_those_that_the_player_saw(name, holds):
    player, manifest = PLAYERS[name]
    make_film(24)
    with gateway_to_film(holds) as live:
        played = PLAY["play"](live.url + manifest, name, seconds=90, player=player)
        viewing = agreed_viewing(live, played)
    # dash.js sets `bs` by the level of a buffer and not by a stop of playback, and now and then gives one stall more.
    spare_stalls = 1 if name.startswith("dash.js") else 0
    assert played["stalls"] <= viewing["stalls"] <= played["stalls"] + spare_stalls
    assert bool(played["stalls"]) == bool(holds)
    assert viewing["switches"] == pytest.approx(played["switches"], abs=1)
    assert viewing["mean_bitrate_bps"] == pytest.approx(played["mean_bitrate_bps"], rel=0.15)
