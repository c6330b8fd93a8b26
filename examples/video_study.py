"""Plays an adaptive stream through `downtown` in several settings, and prints how each viewing went.

    python examples/video_study.py FOLDER

It needs what `play.py` needs, and `ffmpeg`. The film and each setting's run are stored in the folder.
"""

import argparse
import subprocess
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from typing import Any

from play import play, program

STANDING = "--set network.mobility="
NO_CACHES = "--set network.capacity=0"
SLOW_BACKHAUL = "--set backhaul.rate=30Mbit/s"
SETTINGS = {
    "night": f"--start 4:00 {STANDING}",
    "night-no-caches": f"--start 4:00 {STANDING} {NO_CACHES}",
    "peak": f"--start 20:00 {STANDING}",
    "peak-no-caches": f"--start 20:00 {STANDING} {NO_CACHES}",
    "peak-moving": "--start 20:00 --set network.speed=30km/h",
    "slow-backhaul": f"--start 20:00 {STANDING} {SLOW_BACKHAUL}",
    "slow-backhaul-no-caches": f"--start 20:00 {STANDING} {SLOW_BACKHAUL} {NO_CACHES}",
}
VIEWERS = (1, 2, 3)  # UEs, which watch one after another.

# The picture is small, so that decoding leaves the cores to the network. Filler brings it up to each bit rate.
ENCODING = (
    "-v error -f lavfi -i testsrc2=size=640x360:rate=25 -map 0 -map 0 -map 0 -map 0 -c:v libx264 -preset ultrafast "
    "-g 50 -x264-params nal-hrd=cbr -bufsize 2M -b:v:0 1M -b:v:1 3M -b:v:2 6M -b:v:3 12M "
    "-f hls -hls_time 2 -hls_playlist_type vod -master_pl_name film.m3u8"
)


def make_film(folder: Path, seconds: int) -> None:
    """Write the film into `video`, and the list of its files into `files.txt`."""
    video = folder / "video"
    video.mkdir(parents=True)
    outputs = ["-t", str(seconds), "-var_stream_map", "v:0 v:1 v:2 v:3", "%v-.m3u8"]
    subprocess.run([program("ffmpeg"), *ENCODING.split(), *outputs], cwd=video, check=True)
    (folder / "files.txt").write_text("".join(f"/{file.name}\n" for file in sorted(video.iterdir())))


class Origin(SimpleHTTPRequestHandler):
    """Serves the film."""

    def log_message(self, *_: Any) -> None:
        """Only the figures are printed."""


@contextmanager
def network(folder: Path, setting: str, origin: str) -> Iterator[str]:
    """Serve `downtown` until the block ends. It yields the gateway's URL, once the caches are warm."""
    command = [sys.executable, "-m", "cellcache", "serve", "downtown", "--background", *SETTINGS[setting].split()]
    command += ["--popular", "files.txt", "--origin", origin, "--allow-origin", "*", "--out", setting]
    with subprocess.Popen(command, cwd=folder, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE, text=True) as run:
        assert run.stderr
        try:
            said = []
            for line in run.stderr:
                said.append(line)
                if line.startswith("Taking asks"):
                    break
            else:
                sys.exit("".join(said))
            yield next(line.split()[-1] for line in said if line.startswith("Gateway:"))
        finally:
            run.terminate()
            run.communicate()


def main() -> None:
    parser = argparse.ArgumentParser(description="Play a film through `downtown` in several settings.")
    parser.add_argument("folder", type=Path, help="a new folder for the film and the runs")
    parser.add_argument("--seconds", type=int, default=32, help="the film's length (default: 32)")
    parser.add_argument("--only", choices=SETTINGS, help="one setting (default: all)")
    options = parser.parse_args()
    if options.folder.exists():
        parser.error(f"{options.folder} is there already. Name a new folder.")

    make_film(options.folder, options.seconds)
    with ThreadingHTTPServer(("127.0.0.1", 0), partial(Origin, directory=options.folder / "video")) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        for setting in [options.only] if options.only else SETTINGS:
            with network(options.folder, setting, f"http://127.0.0.1:{server.server_port}") as gateway:
                for ue in VIEWERS:
                    seen = play(f"{gateway}_cellcache/ue/{ue}/film.m3u8", f"ue{ue}", seconds=4 * options.seconds + 10)
                    if seen["error"]:
                        sys.exit(f"{setting}, UE {ue}: the player failed: {seen['error']}.")
                    print(
                        f"{setting}, UE {ue}: start-up {seen['startup_s']:.2f} s, {seen['stalls']} stalls, "
                        f"{seen['mean_bitrate_bps'] / 1e6:.1f} Mbit/s",
                        flush=True,
                    )
        server.shutdown()


if __name__ == "__main__":
    main()
