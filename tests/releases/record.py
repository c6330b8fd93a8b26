"""Stores what a commit writes and answers in COMMIT.tar.xz, for the tests to hold every later commit to.

Usage: python tests/releases/record.py COMMIT
"""

import gzip
import io
import json
import os
import re
import shlex
import shutil
import signal
import subprocess
import sys
import tarfile
import tempfile
import time
from pathlib import Path

HERE = Path(__file__).parent
FOLDER = "@FOLDER@"  # Stands for the set's own folder in stored paths.
SMALL = "--set traffic.files=60 --set network.capacity=20GB --set network.stations=grid --set network.count=3"
OUTAGE = "--set 'outages=[{station=1,start=100,end=2000,cache=\"lose\"}]' --set metrics.compare_with=greedy-ad"
ZIPF = f"{SMALL} --set traffic.requests=3000 --set traffic.rate=100"
LOADED = "--set delay.model=loaded --set network.mobility=waypoint --set network.ues=20 --set network.capacity=9MB"
ON_TRACE = "--set network.capacity=20kB --set network.stations=grid --set network.count=3 --policy lru-all --trace"
UNFINISHED = {
    "qlru": f"{ZIPF} --set policy.q=0.3 --set traffic.warmup=50 {OUTAGE}",
    "two-lru": f"{ZIPF} --policy 2lru-dd",
    "lfu": f"{ZIPF} --policy lfu-all",
    "gain": f"{ZIPF} --policy gain",
    "loaded": f"{ZIPF} --policy s3fifo-all --set traffic.ttl=5s --set traffic.size=1MB {LOADED}",
    "logs": f"{ON_TRACE} inputs/logs",
    "operations": f"{ON_TRACE} inputs/operations.csv",
}
SWEEP = f"sweep {ZIPF} --policy lru-all,greedy-ad --vary traffic.zipf=0.6,1 --seeds 1 --jobs 1 --out sweep --json"


def write_traces(folder):
    """With what a reader can come to treat otherwise: names out of order, midgress, writes and unknown sizes."""
    (folder / "logs").mkdir(parents=True)
    for part, name in enumerate("cab"):
        rows = (
            {"reqTimeSec": f"{1_700_000_000 + n / 20:.2f}", "reqPath": f"f{n * n % 53}", "statusCode": "200"}
            | {"objSize": "1000", "isMidgress": str(int(n % 5 == 0))}
            for n in range(part, 900, 3)
        )
        (folder / "logs" / name).write_bytes(gzip.compress("\n".join(map(json.dumps, rows)).encode(), mtime=0))
    rows = (f"{n / 20},{n * n % 53},{'set' if n % 4 == 0 else 'get'},{1000 * (n % 7 > 0)}\n" for n in range(900))
    (folder / "operations.csv").write_text("time,key,op,size\n" + "".join(rows))


class Release:
    def __init__(self, commit, scratch):
        self.folder, self._scratch = scratch / "set", scratch
        self.folder.mkdir()
        source = subprocess.run(["git", "archive", commit, "src"], cwd=HERE.parents[1], capture_output=True, check=True)
        with tarfile.open(fileobj=io.BytesIO(source.stdout)) as archive:
            archive.extractall(scratch, filter="data")
        self._environment = os.environ | {"PYTHONPATH": str(scratch / "src")}

    def start(self, *arguments, cwd=None):
        command = [sys.executable, *map(str, arguments)]
        return subprocess.Popen(command, cwd=cwd or self.folder, env=self._environment, stdout=subprocess.PIPE)

    def output(self, *arguments, cwd=None):
        with self.start(*arguments, cwd=cwd) as process:
            text = process.communicate()[0]
        assert process.returncode == 0, arguments
        return json.loads(text or "null")

    def cli(self, line):
        return self.output("-m", "cellcache", *shlex.split(line))

    def leave_unfinished(self, name, options):
        """Returns the result that the run would have had."""
        folder = self.folder / "unfinished" / name
        with self.start("-m", "cellcache", "run", *shlex.split(options), "--pace", 1, "--out", folder) as process:
            while not any(folder.glob("checkpoints/*.npz")):
                assert process.poll() is None, f"{name} ended with no checkpoint"
                time.sleep(0.05)
            process.send_signal(signal.SIGINT)
            process.communicate()
        assert process.returncode == 130
        return self.cli(f"simulate {options} --json --out {self._scratch / name}")

    def store(self):
        write_traces(self.folder / "inputs")
        expected = {"unfinished": {name: self.leave_unfinished(name, line) for name, line in UNFINISHED.items()}}
        self.cli(f"run {ZIPF} {OUTAGE} --out result --json")
        self.cli(f"plan {ZIPF} --out plan --json")
        expected["plan"] = self.cli(f"simulate plan/scenario.toml --policy greedy-ad --json --out {self._scratch}/p")
        self.cli("trace generate compact.parquet --requests 2000 --files 300")
        expected["compact"] = self.cli(f"simulate --trace compact.parquet --json --out {self._scratch}/c")
        expected |= {"sweep command": SWEEP, "sweep": self.cli(SWEEP)}
        for point in sorted(self.folder.glob("sweep/points/*"))[::2]:
            point.unlink()
        self.cli("reproduce network-aware --quick --out claims --json")
        (self._scratch / "program").mkdir()
        expected["program"] = self.output(HERE / "program.py", cwd=self._scratch / "program")
        shutil.copytree(self._scratch / "program/served", self.folder / "recorded")
        expected["surface"] = self.output(HERE / "surface.py")
        (self.folder / "expected.json").write_text(json.dumps(expected))
        shutil.copy(HERE / "program.py", self.folder)


def unused_names(surface, program):
    """Those that the program's text does not have."""
    words = set(re.findall(r"--[a-z-]+|\w+", program))
    return [name for each in surface.values() for name in each if re.split("[ .]", name)[-1] not in words]


def stored_version(archive_path):
    with tarfile.open(archive_path) as archive:
        return json.load(archive.extractfile("result/result.json")).get("version")


def pack(folder, target):
    """Leaves out what tells of this machine, and what is drawn again from the rest."""
    with tarfile.open(target, "w:xz") as archive:
        for path in sorted(each for each in folder.rglob("*") if each.is_file()):
            name = path.relative_to(folder)
            is_log = name.parent.name == "logs" and name.suffix == ".log"
            if is_log or name.suffix in (".png", ".pdf", ".html") or name.name in ("agents.json", "broker.json"):
                continue
            content = path.read_bytes()
            if name.suffix in (".toml", ".json", ".csv"):
                content = content.replace(str(folder).encode(), FOLDER.encode())
            assert str(folder.parent).encode() not in content, name
            entry = tarfile.TarInfo(str(name))
            entry.size = len(content)
            archive.addfile(entry, io.BytesIO(content))


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as temporary:
        release = Release(sys.argv[1], Path(temporary).resolve())
        if unused := unused_names(release.output(HERE / "surface.py"), (HERE / "program.py").read_text()):
            sys.exit(f"program.py must first use: {', '.join(unused)}")
        version = release.output("-c", "from cellcache.version import VERSION; print(f'\"{VERSION}\"')")
        if version in map(stored_version, HERE.glob("*.tar.xz")):
            sys.exit(f"{version} is recorded already. Raise the number in src/cellcache/version.py.")
        release.store()
        pack(release.folder, HERE / f"{sys.argv[1]}.tar.xz")
