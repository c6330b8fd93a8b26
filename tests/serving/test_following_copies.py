"""A followed log's copies are not read again, and other logs that look like it lose no row."""

import gzip
import os
import shutil
import subprocess
from itertools import product
from pathlib import Path

import pytest
from followed_logs import Reader, append, rows
from helpers import require
from trace_samples import START

from cellcache.serving.following import log_file

HEADER = "time,id,size\n"
OLDDIRS = ["noolddir", "olddir old", "olddir ../0-archive"]
WAYS = ["create", "copytruncate", "copy", "renamecopy"]
PACKINGS = ["nocompress", "compress", "compress; delaycompress"]
NAMINGS = ["", "dateext; dateformat -%Y%m%d-{turn}", "dateext; dateformat {turn}; extension .log"]
NAMINGS += ["extension .log", "addextension .old"]


def numbered(first, end):
    return "".join(f"{number},o{number},5\n" for number in range(first, end))


@pytest.fixture
def rotate():
    program = require(shutil.which("logrotate", path=os.environ["PATH"] + ":/usr/sbin"), "logrotate is not installed")

    def run(log, directives):
        settings = Path("logrotate.conf")
        settings.write_text(f"{log.absolute()} {{\nrotate 3\n{directives.replace('; ', chr(10))}\n}}\n")
        settings.chmod(0o644)
        log.parent.chmod(0o755)  # logrotate refuses what others may write.
        subprocess.run([program, "--force", "--state", "logrotate.state", settings], check=True, capture_output=True)

    return run


def settings_of_logrotate():
    """Every seventh runs in `make test`. As 7 shares no factor with the lists' lengths, those have each value."""
    every = product(OLDDIRS, WAYS, PACKINGS, NAMINGS)
    return [pytest.param(*each, marks=[pytest.mark.long] if index % 7 else []) for index, each in enumerate(every)]


@pytest.mark.parametrize(("olddir", "way", "packing", "naming"), settings_of_logrotate())
def test_each_row_is_read_once_however_logrotate_rotates(rotate, olddir, way, packing, naming):
    for folder in ("in/live/old", "in/0-archive"):
        Path(folder).mkdir(parents=True)
    log = Path("in/live/access.log")
    reader = Reader("in")
    times = []
    for turn in range(5):
        is_new = not log.exists() or not log.stat().st_size
        append(log, (HEADER if is_new else "") + numbered(20 * turn, 20 * turn + 10))
        if turn != 3:  # That turn's log is rotated before it is ever seen.
            times += reader.news()
        append(log, numbered(20 * turn + 10, 20 * turn + 20))
        if turn == 1:  # The other turns' last rows are rotated unread.
            times += reader.news()
        rotate(log, f"{olddir}; {way}; {packing}; {naming.format(turn=turn)}")
        if turn != 2:
            times += reader.news()
    assert sorted(times + reader.rest()) == list(range(100))


@pytest.mark.parametrize("packing", ["compress", pytest.param("compress; delaycompress", marks=pytest.mark.long)])
@pytest.mark.parametrize("way", WAYS)
@pytest.mark.parametrize("naming", ["", pytest.param("extension .log", marks=pytest.mark.long)])
@pytest.mark.parametrize("olddir", ["old", "../old/{server}"])
def test_servers_whose_logs_begin_alike_are_rotated_side_by_side(rotate, olddir, naming, way, packing):
    logs = [Path("in", server, "access.log") for server in "abc"]
    for log in logs:
        Path("in/old", log.parent.name).mkdir(parents=True)
        (log.parent / "old").mkdir(parents=True)
    reader = Reader("in")
    times = []
    written = []
    for turn in range(3):
        for index, log in enumerate(logs):
            is_new = not log.exists() or not log.stat().st_size
            shared = 100 * turn
            append(log, (HEADER if is_new else "") + numbered(shared, shared + 1))
            times += reader.news()
            own = shared + 10 * (index + 1)
            append(log, numbered(own, own + 5))
            written += [shared, *range(own, own + 5)]
            rotate(log, f"olddir {olddir.format(server=log.parent.name)}; {way}; {packing}; {naming}")
            times += reader.news()
    assert sorted(times + reader.rest()) == sorted(written)


@pytest.mark.parametrize("other", ["b/access.log", "b/access.log.1", "b/old/access.log.1", "b/access.west.log"])
@pytest.mark.parametrize(("first_has", "other_has"), [([], [7]), ([2], [7]), ([2], []), ([], [])])
@pytest.mark.parametrize("looks_between", [False, True])
def test_another_servers_log_with_the_same_first_row_is_no_copy(other, first_has, other_has, looks_between):
    Path("in/a").mkdir(parents=True)
    Path("in/b/old").mkdir(parents=True)
    Path("in/b/access.log").touch()
    reader = Reader("in")
    append("in/a/access.log", HEADER + "".join(f"{time},a,5\n" for time in [1, *first_has]))
    times = reader.news() if looks_between else []
    append(f"in/{other}", HEADER + "".join(f"{time},a,5\n" for time in [1, *other_has]))
    assert sorted(times + reader.news()) == [1, 1, *first_has, *other_has]
    assert reader.remarks.notes == {}


def test_a_log_that_only_began_like_a_copy_is_read_whole_once_it_differs():
    Path("in").mkdir()
    reader = Reader("in")
    append("in/web.1.log", HEADER + "1,a,5\n")
    assert reader.news() == [1]
    append("in/web.2.log", HEADER + "1,a,5\n")
    assert reader.news() == [] and "web.2.log begins as" in reader.remarks.notes["copy"]
    append("in/web.2.log", "2,b,5\n")
    assert reader.news() == [1, 2] and reader.remarks.notes == {}


def test_copies_that_are_there_from_the_start_are_not_read():
    Path("in/0-old").mkdir(parents=True)
    append("in/access.log", HEADER + numbered(0, 30))
    append("in/0-old/access.log.1", HEADER + numbered(0, 20))
    append("in/0-old/access.log.2.gz", gzip.compress((HEADER + numbered(0, 10)).encode()))
    reader = Reader("in")
    assert reader.news() + reader.rest() == list(range(30))


def test_a_download_beside_the_log_that_it_will_replace_gives_only_what_it_adds():
    Path("in").mkdir()
    reader = Reader("in")
    append("in/access.log", HEADER + numbered(0, 3))
    assert reader.news() == [0, 1, 2]
    append("in/access.log.6aB3", HEADER + numbered(0, 5))
    assert reader.news() == [3, 4]
    Path("in/access.log.6aB3").rename("in/access.log")
    assert reader.rest() == []


def test_an_archive_that_waits_is_unpacked_once(monkeypatch):
    unpacked = []
    unpack = log_file._packed_sample
    monkeypatch.setattr(log_file, "_packed_sample", lambda content: unpacked.append(content.label) or unpack(content))
    Path("in").mkdir()
    append("in/access.log", HEADER + "1,a,5\n2,b,5")
    append("in/access.log.1.gz", gzip.compress(Path("in/access.log").read_bytes()))
    append("in/half.gz", gzip.compress(numbered(5, 9).encode())[:-4])
    reader = Reader("in")
    assert [reader.news() for _ in range(3)] == [[1], [], []]
    assert sorted(Path(label).name for label in unpacked) == ["access.log.1.gz", "half.gz"]
    append("in/access.log", "00\n")
    assert reader.rest("sizes") == [500]


def test_a_log_that_is_truncated_while_it_is_read_is_read_on_in_its_copy(monkeypatch):
    monkeypatch.setattr(log_file, "CHUNK", 200)
    Path("in/old").mkdir(parents=True)
    append("in/access.log", HEADER + numbered(0, 100))
    reader = Reader("in")
    logs = reader.follower.logs(reader.remarks)
    times = next(logs).times.tolist()
    shutil.copy("in/access.log", "in/old/access.log.1")
    Path("in/access.log").write_text(HEADER + numbered(100, 200))
    times += [time for log in logs for time in log.times.tolist()]
    assert times + reader.rest() == list(range(200))


@pytest.mark.parametrize("olddir", ["noolddir", "olddir old"])
def test_copies_of_a_log_whose_writer_leaves_a_hole_after_each_truncation(rotate, olddir):
    Path("in/old").mkdir(parents=True)
    log = Path("in/access.log")
    reader = Reader("in")
    times = []
    with log.open("wb", buffering=0) as writer:
        writer.write(HEADER.encode())
        for first in (0, 10, 20):
            writer.write(numbered(first, first + 5).encode())
            times += reader.news()
            writer.write(numbered(first + 5, first + 10).encode())
            rotate(log, f"{olddir}; copytruncate")
            times += reader.news()
    assert times + reader.rest() == list(range(30))


def test_logrotates_copies_are_not_read_twice():
    Path("in").mkdir()
    log, reader = Path("in/access.log"), Reader("in")
    append(log, "time,id,size\n1,a,5\n2,b,5\n")
    assert reader.news() == [1, 2]
    append(log, "3,a,5\n")
    shutil.copy(log, "in/access.log.1")
    log.write_text("time,id,size\n4,a,5\n5,b,5\n6,c,5\n7,a,5\n")
    assert reader.news() == [3, 4, 5, 6, 7]
    Path("in/access.log.2.gz").write_bytes(gzip.compress(Path("in/access.log.1").read_bytes()))
    Path("in/access.log.1").unlink()
    log.rename("in/access.log.1")
    append(log, "time,id,size\n8,a,5\n")
    assert reader.news() == [8]


def packed(path):
    Path(f"{path}.gz").write_bytes(gzip.compress(Path(path).read_bytes()))
    Path(path).unlink()


@pytest.mark.parametrize("is_packed_at_once", [False, True])
@pytest.mark.parametrize("count", [10, 10_000])
def test_a_copy_that_ends_before_the_last_row_read_adds_nothing(count, is_packed_at_once):
    Path("in").mkdir()
    append("in/access.log", rows(0, count + 5))
    reader = Reader("in")
    assert len(reader.news()) == count + 5
    append("in/access.log.1", rows(0, count))
    os.truncate("in/access.log", 0)
    assert is_packed_at_once or reader.news() == []
    packed("in/access.log.1")
    append("in/access.log", rows(count + 5, count + 7))
    assert [len(reader.news()) for _ in range(3)] == [2, 0, 0]


def test_a_log_that_had_only_its_header_when_it_was_renamed_is_no_copy():
    append("a.csv", "time,id,size\n" + "1,a,5\n" * 100)
    reader = Reader("a.csv")
    assert len(reader.news()) == 100
    Path("a.csv").rename("first")
    append("a.csv", "time,id,size\n")
    assert reader.news() == []
    Path("a.csv").rename("second")
    assert reader.news() == []
    append("second", "2,b,5\n" * 20)
    assert reader.news() == [2] * 20


@pytest.mark.parametrize("copy", ["in/access.log.1", "in/access-20240131.log"])
def test_a_copy_that_is_finished_and_packed_between_two_looks_is_read_once(copy):
    Path("in").mkdir()
    append("in/access.log", rows(0, 100))
    reader = Reader("in")
    assert len(reader.news()) == 100
    append(copy, rows(0, 50))
    assert reader.news() == []
    append(copy, rows(50, 105))
    os.truncate("in/access.log", 0)
    packed(copy)
    assert [len(reader.news()) for _ in range(3)] == [5, 0, 0]


@pytest.mark.parametrize("copy", ["in/access.log.1", "in/access-20240131.log"])
def test_rows_that_are_new_in_a_log_and_in_its_copy_are_read_once(copy):
    Path("in").mkdir()
    append("in/access.log", rows(0, 10))
    reader = Reader("in")
    assert len(reader.news()) == 10
    append("in/access.log", rows(10, 15))
    shutil.copy("in/access.log", copy)
    assert [len(reader.news()) for _ in range(3)] == [5, 0, 0]


@pytest.mark.parametrize("rotated", ["access.log.2", "access-2023-10-10T13-02-00.000.log", "access.log-20231010"])
@pytest.mark.parametrize("first", ["access.log", "access.log.1"])
def test_an_old_log_that_is_renamed_and_packed_is_not_read_twice(first, rotated):
    Path("in").mkdir()
    append(f"in/{first}", rows(0, 10))
    os.utime(f"in/{first}", (0, 0))
    reader = Reader("in")
    assert len(reader.news()) == 10
    Path("in", first).rename(f"in/{rotated}")
    append("in/access.log", rows(10, 15))
    assert len(reader.news()) == 5
    packed(f"in/{rotated}")
    assert reader.news() == []


@pytest.mark.parametrize("pack", [bytes, gzip.compress])
def test_a_log_that_rsync_replaces_gives_only_what_it_adds(pack):
    append("log", pack(rows(0, 500).encode()))
    reader = Reader("log")
    assert len(reader.news()) == 500
    append("new", pack(rows(0, 550).encode()))
    Path("new").rename("log")
    assert reader.news() == [START + n / 8 for n in range(500, 550)]


@pytest.mark.parametrize("mode", ["ab", "wb"])
@pytest.mark.parametrize("looks_between", [False, True])
def test_a_writer_that_knows_nothing_of_a_truncation(mode, looks_between):
    with Path("log").open(mode, buffering=0) as writer:
        writer.write(b"size,id,time\n500,1,1\n600,2,2\n")
        reader = Reader("log")
        assert reader.news() == [1, 2]
        for time in (3, 4):
            os.truncate("log", 0)
            assert not looks_between or reader.news() == []
            writer.write(b"70000000000,3000000,%d\n" % time)
            assert reader.news() == [time]
