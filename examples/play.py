"""Plays an HLS stream with hls.js in headless Chromium, and prints what the player's own events say of it, as JSON.

    python examples/play.py http://127.0.0.1:8080/film.m3u8

It needs `pip install playwright`, and `chromium` and `npm` on the PATH. The player sends CMCD, so a gateway on the way
has the same `sid` among its viewings. The page has an origin of its own, which the stream's server must allow by CORS.
"""

import argparse
import json
import os
import shutil
import subprocess
import sys
import tarfile
import tempfile
import threading
import uuid
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from typing import Any, NamedTuple
from urllib.parse import urlsplit

from playwright.sync_api import sync_playwright

LOOPBACK = ("127.0.0.1", "localhost")
# Chromium can reach no other host, whatever a playlist names.
ONLY_LOOPBACK = ["--no-proxy-server", "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1, EXCLUDE localhost"]


class Player(NamedTuple):
    """A player from npm, and the JavaScript that starts it."""

    package: str
    script: str  # Its path in the package.
    start: str  # It calls `onBitrate` when another variant comes on the screen, and `onError` if the player gives up.


HLS_JS = Player(
    package="hls.js@1.7.5",
    script="dist/hls.min.js",
    start="""
    function start({ video, url, sid, onBitrate, onError }) {
      const hls = new Hls({ cmcd: { sessionId: sid } });
      hls.on(Hls.Events.LEVEL_SWITCHED, (_, { level }) => onBitrate(hls.levels[level].bitrate));
      hls.on(Hls.Events.ERROR, (_, { fatal, details }) => fatal && onError(details));
      hls.attachMedia(video);
      hls.loadSource(url);
    }
    """,
)

WATCH = """
async ({ url, sid, seconds }) => {
  const video = document.querySelector("video");
  const now = () => performance.now() / 1000;
  const began = now();
  let startup = null;
  const stalls = []; // Each has the time at which it began, and later that at which it ended.
  const variants = []; // Each has a bit rate, and the position in the video from which it was shown.

  video.addEventListener("playing", () => {
    startup ??= now() - began;
    if (stalls.length) stalls.at(-1).ended ??= now();
  });
  video.addEventListener("waiting", () => {
    const isStalled = stalls.length > 0 && !stalls.at(-1).ended;
    if (startup !== null && !isStalled && !video.seeking) stalls.push({ began: now() });
  });
  function onBitrate(bitrate) {
    if (bitrate === variants.at(-1)?.bitrate) return;
    // The first variant may be announced a moment after playback has begun.
    const from = variants.length || !video.played.length ? video.currentTime : video.played.start(0);
    variants.push({ bitrate, from });
  }

  const error = await new Promise((stop) => {
    video.addEventListener("ended", () => stop(null));
    video.addEventListener("error", () => stop(video.error.message));
    setTimeout(() => stop(startup === null ? "playback did not start in time" : null), 1000 * seconds);
    start({ video, url, sid, onBitrate, onError: stop });
  });

  const sum = (numbers) => numbers.reduce((total, number) => total + number, 0);
  const lengths = variants.map(({ from }, index) => (variants[index + 1]?.from ?? video.currentTime) - from);
  const bits = sum(variants.map(({ bitrate }, index) => bitrate * lengths[index]));
  const hasPlayed = startup !== null;
  return {
    sid,
    startup_s: startup,
    stalls: hasPlayed ? stalls.length : null,
    stalled_s: hasPlayed ? sum(stalls.map((stall) => (stall.ended ?? now()) - stall.began)) : null,
    mean_bitrate_bps: bits ? bits / sum(lengths) : null,
    switches: bits ? variants.length - 1 : null,
    played_s: sum(lengths),
    ended: video.ended,
    error,
  };
}
"""


class Page(BaseHTTPRequestHandler):
    """Serves a page that has only a video element. Browsers let a muted one play by itself."""

    def do_GET(self) -> None:
        self.send_response(200)
        self.send_header("Content-Type", "text/html")
        self.end_headers()
        self.wfile.write(b"<!doctype html><video autoplay muted></video>")

    def log_message(self, *_: Any) -> None:
        """Only the figures are printed."""


def program(name: str) -> str:
    return shutil.which(name) or sys.exit(f"{name} is not on the PATH. Install it.")


def script_of(player: Player) -> Path:
    """The player's script, which comes from npm the first time, and then from the user's cache folder."""
    cache = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "cellcache-players"
    script = cache / f"{player.package}.js"
    if script.exists():
        return script
    cache.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(dir=cache) as folder:
        command = [program("npm"), "pack", "--loglevel=error", player.package]
        if subprocess.run(command, cwd=folder, stdout=subprocess.DEVNULL, timeout=300, check=False).returncode:
            sys.exit(f"npm could not get {player.package}.")
        unpacked = Path(folder) / "player.js"
        with tarfile.open(next(Path(folder).glob("*.tgz"))) as archive:
            member = archive.extractfile(f"package/{player.script}")
            assert member
            unpacked.write_bytes(member.read())
        unpacked.replace(script)  # So another run never finds half a script.
    return script


def play(url: str, sid: str, seconds: float, page_port: int = 0, player: Player = HLS_JS) -> Any:
    """Play to the stream's end, or for so many seconds, and return the figures."""
    script = script_of(player)
    with ThreadingHTTPServer(("127.0.0.1", page_port), Page) as server, sync_playwright() as playwright:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        try:
            page = playwright.chromium.launch(executable_path=program("chromium"), args=ONLY_LOOPBACK).new_page()
            page.goto(f"http://127.0.0.1:{server.server_port}/")
            page.add_script_tag(path=script)
            page.add_script_tag(content=player.start)
            return page.evaluate(WATCH, {"url": url, "sid": sid, "seconds": seconds})
        finally:
            server.shutdown()


def main() -> None:
    parser = argparse.ArgumentParser(description="Play an HLS stream, and print how that went.")
    parser.add_argument("url", help="of the stream's playlist, on 127.0.0.1 or localhost")
    parser.add_argument("--seconds", type=float, default=120, help="stop after so long at the latest (default: 120)")
    parser.add_argument("--sid", default=str(uuid.uuid4()), help="the viewing's name in CMCD (default: a random one)")
    parser.add_argument("--page-port", type=int, default=0, help="of the page on 127.0.0.1 (default: any free one)")
    options = parser.parse_args()
    if urlsplit(options.url).hostname not in LOOPBACK:
        parser.error("the URL must be like http://127.0.0.1:8080/film.m3u8, on 127.0.0.1 or localhost.")
    figures = play(options.url, options.sid, options.seconds, options.page_port)
    print(json.dumps(figures, indent=2))
    if figures["error"]:
        sys.exit(f"The player failed: {figures['error']}.")


if __name__ == "__main__":
    main()
