"""The launcher's thread that reads a followed trace, holds its rows back, and has them recorded."""

import threading
import time
from collections.abc import Iterator
from pathlib import Path

from cellcache.cluster.job import Wiring
from cellcache.cluster.options import checked
from cellcache.errors import ClusterError, InputError
from cellcache.experiment.preparing import Experiment
from cellcache.files.units import DURATION
from cellcache.readers.traces.notes import OrderNote
from cellcache.scenarios.schema import Traffic
from cellcache.serving.following.files import Files
from cellcache.serving.following.holding import HoldBack
from cellcache.serving.following.pipe import Pipe, is_pipe
from cellcache.serving.following.reading import PieceReader
from cellcache.serving.following.writer import Writer
from cellcache.serving.intake import Intake
from cellcache.traffic.chunks import cut_up
from cellcache.traffic.recording import NAME, Recorder, RecordingFile
from cellcache.traffic.replay import Resized
from cellcache.traffic.source import Log, Logs, Remarks, UnreadableRows

# Seconds. DataStream's files span up to a minute and overlap by as much, and their delivery takes uneven times.
FOLDERS_HOLD_BACK = 300.0
_PAUSE = 0.05
_LONGEST_PAUSE = 5.0
_LAST_SECOND_WAITS = 2.0
_MOST_AHEAD = 500_000  # Requests. So a stop has little left to serve.
_TO_SORT_ONE_LOG = "To sort them, pass --hold-back with the longest time by which a row is late."
_TO_SORT_FILES = "A longer --hold-back merges late files. To sort the rows within a file, run the finished log."


def hold_back_for(traffic: Traffic, option: str | None) -> float:
    """The seconds of `--hold-back`. By default, rows are held only where more files can come with earlier ones."""
    if option is None:
        return 0.0 if _is_one_log(traffic) or traffic.order == "file" else FOLDERS_HOLD_BACK
    seconds = checked("--hold-back", DURATION.parse, option)
    if seconds < 0:
        raise InputError('--hold-back: a time cannot be negative. Write it like "90 s", or 0 for none.')
    if seconds and traffic.order == "file":
        raise InputError("--hold-back puts rows in time order, and --order file keeps them as they come. Drop one.")
    return seconds


def _names(traffic: Traffic) -> list[str]:
    assert traffic.trace
    return [traffic.trace] if isinstance(traffic.trace, str) else traffic.trace


def _is_one_log(traffic: Traffic) -> bool:
    name, *others = _names(traffic)
    return not others and (is_pipe(name) or Path(name).is_file())


class Follower:
    def __init__(self, traffic: Traffic, hold_back: float = 0.0) -> None:
        names = _names(traffic)
        self._traffic = traffic
        self._source = Pipe(names[0]) if len(names) == 1 and is_pipe(names[0]) else Files(names)
        self._remarks = Remarks()
        self._reader = PieceReader(
            traffic.reading,
            self._remarks,
            reads_sizes=not traffic.size,
            keys_by_file=bool(hold_back) and not _is_one_log(traffic),
        )
        self._hold = HoldBack(hold_back)
        self._order = OrderNote(self._remarks, _TO_SORT_ONE_LOG if _is_one_log(traffic) else _TO_SORT_FILES)
        self._closing = threading.Event()
        self._thread: threading.Thread | None = None
        self._is_loaded = False
        self._given = 0
        self._served = 0
        self._has_given_up = False  # On the rest of a backlog, at a stop.
        self.has_ended = False

    def start(self, experiment: Experiment, wiring: Wiring, intake: Path) -> None:
        self._is_loaded = experiment.is_loaded
        self._thread = threading.Thread(target=self._follow, args=(experiment, intake), daemon=True)
        self._thread.start()

    def served(self, requests: int) -> None:
        self._served = requests

    def stop(self) -> None:
        self._closing.set()
        if self._thread:
            self._thread.join()

    def logs(self, remarks: Remarks) -> Iterator[Log]:
        """The rows whose turn has come since the last call. After a stop, that is all that have been read."""
        for log in self._released(remarks):
            if log.times is not None:
                self._order.see(log.times)
            yield log

    def _released(self, remarks: Remarks) -> Iterator[Log]:
        is_last = self._closing.is_set()
        try:
            yield from self._look(remarks)
            if is_last:
                yield from self._look(remarks)  # A copy that waited for its original can be read now.
        except (InputError, OSError):
            yield from self._hold.release_all()
            raise
        if is_last or self._source.has_ended:
            yield from self._hold.release_all()

    @property
    def _is_far_ahead(self) -> bool:
        return self._given > self._served + _MOST_AHEAD

    def _look(self, remarks: Remarks) -> Iterator[Log]:
        if self._source.has_ended or self._has_given_up:
            return
        now = time.monotonic()  # Before the look, during which files can come unseen.
        news = self._source.news(remarks)
        for batch in self._reader.batches(news):
            if self._closing.is_set() and self._is_far_ahead:
                remarks.add("the run was stopped before it had caught up with the trace.")
                self._has_given_up = True
                return
            yield from self._hold.add(batch)
            remarks.update("late", self._hold.note(is_loaded=self._is_loaded))
        if not news:
            yield from self._hold.pass_time(now - self._source.changed_at)

    def _follow(self, experiment: Experiment, intake: Path) -> None:
        remarks = self._remarks
        writer = Writer(experiment, Recorder(RecordingFile(intake.with_name(NAME))), self._traffic, remarks)
        problem = None
        try:
            self._read(writer, experiment.scenario.seed, intake)
            self._reader.finish()
            if not writer.given and self._source.has_ended:
                raise InputError(f"{self._source.tails[0].label}: the trace has no requests. Check what writes it.")
            if not writer.given:
                remarks.add("no request came from the trace. Check its path.")
        except (InputError, ClusterError, OSError) as error:
            problem = _message_of(error)
        except Exception as error:
            problem = f"following the trace failed with {type(error).__name__}: {error}"
        try:
            writer.flush()
            if unread := [tail.label for tail in self._source.tails if tail.rest.strip()]:
                remarks.add(f"{unread[0]}: its last line has no line end yet, so it was not read.")
            Intake(skipped=remarks.skipped, notes=remarks.notes, bad_input=problem).save_if_changed(intake)
        finally:
            self.has_ended = True

    def _read(self, writer: Writer, seed: int, intake: Path) -> None:
        traffic = self._traffic
        remarks = self._remarks
        sized: Logs = Resized(self, seed, traffic.size) if traffic.size else self
        while not self._source.has_ended and not writer.is_full:
            is_last = self._closing.is_set()
            began = time.monotonic()
            given_before = writer.given
            for log in cut_up(sized, traffic.chunk).logs(remarks):
                writer.add(log)
                self._given = writer.recorded  # Held requests cannot be served, so they are not waited for.
                if writer.is_full:
                    return
                while self._is_far_ahead and not self._closing.wait(_PAUSE):
                    pass
            if is_last:
                return
            Intake(skipped=remarks.skipped, notes=remarks.notes).save_if_changed(intake)
            if writer.given == given_before:
                writer.flush(_LAST_SECOND_WAITS)
                look = time.monotonic() - began  # A large folder is slow to list.
                self._closing.wait(min(max(_PAUSE, 4 * look), _LONGEST_PAUSE))


def _message_of(error: Exception) -> str:
    """The readers' advice on a column of times that jumps about ends with an option that `--follow` refuses."""
    message = error.discreet if isinstance(error, UnreadableRows) else str(error)
    return message.replace(" --order time", "")
