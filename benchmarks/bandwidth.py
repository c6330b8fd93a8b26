"""How many bytes a request costs on each link to the broker. A listener counts the messages between the agents."""

import subprocess
import sys
import tempfile
from collections import Counter
from contextlib import closing
from pathlib import Path

from cellcache.broker.polled import PolledClient
from cellcache.cluster.embedded_broker import EmbeddedBroker

REQUESTS = 1_000_000
RUNS = {"qlru-hs": ["qlru-hs"], "2lru-dd": ["delay-policies", "--policy=2lru-dd"], "city": ["city"]}


def bytes_by_recipient(options: list[str], broker: EmbeddedBroker, folder: Path) -> Counter[str]:
    received = Counter[str]()

    def count(topic: str, payload: bytes, *_: object) -> None:
        received[topic.rpartition("/")[2]] += len(payload)

    command = [sys.executable, "-m", "cellcache", "run", *options, f"--broker={broker.address}", f"--out={folder}"]
    command += [f"--set=traffic.requests={REQUESTS}", "--set=traffic.warmup=0"]
    with closing(PolledClient(broker.address, ["cellcache/+/agents/+/+"], count)) as listener:
        listener.connect()
        with subprocess.Popen(command, stdout=subprocess.DEVNULL) as run:
            while run.poll() is None:
                listener.poll(0.05)
    if run.returncode:
        sys.exit(f"the run ended with status {run.returncode}")
    return received


def show(name: str, received: Counter[str]) -> None:
    to_stations = [size for recipient, size in received.items() if recipient.startswith("station")]
    links = {
        "from the UE agent": sum(to_stations) + received["collector"],
        "to it": received["ue"],
        "to the busiest station": max(to_stations),
        "to the collector": received["collector"],
    }
    print(f"{name}, bytes a request:", ", ".join(f"{size / REQUESTS:.1f} {link}" for link, size in links.items()))


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        server = EmbeddedBroker(Path(scratch, "broker.log"))
        server.start()
        try:
            for label, arguments in RUNS.items():
                show(label, bytes_by_recipient(arguments, server, Path(scratch, label)))
        finally:
            server.stop()
