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
# A large folder is slow to list. So after a look that finds nothing, the pause is a multiple of the time that it took.
_PAUSE_OVER_LOOK = 4
_SHORTEST_PAUSE = 0.05
_LONGEST_PAUSE = 5.0
_LAST_SECOND_WAITS = 2.0  # After so long a silence, no more rows are expected for the log's latest second.
# The recording leads the cluster by about so many requests at most, so that a stop has little left to serve.
_MOST_AHEAD = 500_000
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


def _trace_names(traffic: Traffic) -> list[str]:
    assert traffic.trace
    return [traffic.trace] if isinstance(traffic.trace, str) else traffic.trace


def _is_one_log(traffic: Traffic) -> bool:
    """Whether the trace is a single file or pipe, and no folder, glob or list."""
    name, *others = _trace_names(traffic)
    return not others and (is_pipe(name) or Path(name).is_file())


class Follower:
    """A `Feeder` for a growing trace.

    It also has the `logs` of a trace, so that sizes and chunks can be applied to its rows as to any. But each pass
    gives only the rows that are new.
    """

    def __init__(self, traffic: Traffic, hold_back: float = 0.0) -> None:
        names = _trace_names(traffic)
        is_one_log = _is_one_log(traffic)
        self._traffic = traffic
        self._source = Pipe(names[0]) if len(names) == 1 and is_pipe(names[0]) else Files(names)
        self._remarks = Remarks()
        self._reader = PieceReader(
            traffic.reading,
            self._remarks,
            reads_sizes=not traffic.size,
            keys_by_file=bool(hold_back) and not is_one_log,
        )
        self._hold = HoldBack(hold_back)
        self._order_note = OrderNote(self._remarks, _TO_SORT_ONE_LOG if is_one_log else _TO_SORT_FILES)
        self._closing = threading.Event()
        self._thread: threading.Thread | None = None
        self._is_loaded = False
        self._recorded = 0
        self._served = 0
        self._has_given_up = False  # Whether a stop has made it leave the rest of a backlog unread.
        self.has_ended = False

    # The launcher's main thread calls these three.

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

    # All the rest runs in the follower's own thread.

    def _follow(self, experiment: Experiment, intake: Path) -> None:
        """The whole life of the thread. An error goes into the intake, so that what was read is served first."""
        recorder = Recorder(RecordingFile(intake.with_name(NAME)))
        writer = Writer(experiment, recorder, self._traffic, self._remarks)
        problem = None
        try:
            self._read_until_the_end(writer, experiment.scenario.seed, intake)
            self._reader.finish()
            if not writer.accepted:
                self._complain_of_no_requests()
        except (InputError, ClusterError, OSError) as error:
            problem = _message_of(error)
        except Exception as error:
            problem = f"following the trace failed with {type(error).__name__}: {error}"
        try:
            writer.flush()
            unfinished = [tail.label for tail in self._source.tails if tail.rest.strip()]
            if unfinished:
                self._remarks.add(f"{unfinished[0]}: its last line has no line end yet, so it was not read.")
            self._report(intake, problem)
        finally:
            self.has_ended = True

    def _complain_of_no_requests(self) -> None:
        if self._source.has_ended:
            raise InputError(f"{self._source.tails[0].label}: the trace has no requests. Check what writes it.")
        self._remarks.add("no request came from the trace. Check its path.")

    def _report(self, intake: Path, problem: str | None = None) -> None:
        Intake(skipped=self._remarks.skipped, notes=self._remarks.notes, bad_input=problem).save_if_changed(intake)

    def _read_until_the_end(self, writer: Writer, seed: int, intake: Path) -> None:
        """Look again and again, until a stop, the end of a pipe, or the run's last request."""
        traffic = self._traffic
        sized: Logs = Resized(self, seed, traffic.size) if traffic.size else self
        while not self._source.has_ended and not writer.is_full:
            is_last = self._closing.is_set()  # This is read before the look, so all that came before a stop is read.
            began = time.monotonic()
            accepted_before = writer.accepted
            for log in cut_up(sized, traffic.chunk).logs(self._remarks):
                writer.add(log)
                self._recorded = writer.recorded  # Only these can be served, so only these are waited for.
                if writer.is_full:
                    return
                self._wait_for_the_cluster()
            if is_last:
                return
            self._report(intake)
            if writer.accepted == accepted_before:
                writer.flush(after=_LAST_SECOND_WAITS)
                self._pause(look_took=time.monotonic() - began)

    @property
    def _is_far_ahead(self) -> bool:
        return self._recorded > self._served + _MOST_AHEAD

    def _wait_for_the_cluster(self) -> None:
        while self._is_far_ahead and not self._closing.is_set():
            self._closing.wait(_SHORTEST_PAUSE)

    def _pause(self, look_took: float) -> None:
        seconds = max(_SHORTEST_PAUSE, _PAUSE_OVER_LOOK * look_took)
        self._closing.wait(min(seconds, _LONGEST_PAUSE))

    def logs(self, remarks: Remarks) -> Iterator[Log]:
        """The rows whose turn has come since the last call. After a stop, that is all that have been read."""
        for log in self._released(remarks):
            if log.times is not None:
                self._order_note.see(log.times)
            yield log

    def _released(self, remarks: Remarks) -> Iterator[Log]:
        is_last = self._closing.is_set()
        try:
            yield from self._look(remarks)
            if is_last:
                yield from self._look(remarks)  # A copy that waited for its original can be read now.
        except (InputError, OSError):
            yield from self._hold.release_all()  # The rows before the fault are served all the same.
            raise
        if is_last or self._source.has_ended:
            yield from self._hold.release_all()

    def _look(self, remarks: Remarks) -> Iterator[Log]:
        """Put whatever is new into the hold, and yield what that lets go."""
        if self._source.has_ended or self._has_given_up:
            return
        silent_until = time.monotonic()  # This is taken before the look, during which files can come unseen.
        news = self._source.news(remarks)
        for batch in self._reader.batches(news):
            if self._closing.is_set() and self._is_far_ahead:
                remarks.add("the run was stopped before it had caught up with the trace.")
                self._has_given_up = True
                return
            yield from self._hold.add(batch)
            remarks.update("late", self._hold.note(is_loaded=self._is_loaded))
        if not news:
            yield from self._hold.pass_time(silence=silent_until - self._source.changed_at)


def _message_of(error: Exception) -> str:
    """The error as the intake will store it, with no value from a row, which could be an address or a URL."""
    message = error.discreet if isinstance(error, UnreadableRows) else str(error)
    # The readers' advice on a column of times that jumps about ends with an option that `--follow` refuses.
    return message.replace(" --order time", "")
