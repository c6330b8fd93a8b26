"""The process that starts the broker and the agents, repairs what dies, and ends them.

It is apart from the launcher because forking needs a parent with no threads, which a notebook or a dashboard is not.

If an agent dies, freezes or loses its state, a new epoch begins: the coordinators start anew from the last checkpoint,
and brief the stations again. If the embedded broker dies or freezes, it is started again on its port. Agents then
reconnect and resend, so that needs no new epoch. Both repairs count as restarts.
"""

import faulthandler
import os
import signal
import sys
import time
import traceback
from collections.abc import Iterable, Mapping
from contextlib import ExitStack, suppress
from multiprocessing.connection import Connection as Pipe

from cellcache.broker.address import Address
from cellcache.broker.allowance import Allowance, find_allowance
from cellcache.cluster.child_processes import describe_exit, die_with
from cellcache.cluster.embedded_broker import EmbeddedBroker
from cellcache.cluster.job import Attempt, Job, Shell, Wiring
from cellcache.cluster.local_runs import LocalRun, registered
from cellcache.cluster.pipe_messages import STOP, Failure, News, Notice, Setback, Snapshot
from cellcache.cluster.processes import AgentProcesses
from cellcache.cluster.supervising.last_will import EndAnnouncer
from cellcache.cluster.supervising.run_id_claim import RunIdClaim
from cellcache.errors import ClusterError, InputError
from cellcache.results.outcome import Outcome

# Both in seconds.
_TICK = 0.05
_LINGER = 0.15  # An embedded broker stays this long after the run, so that viewers get the last message.


class _Ended(Exception):
    """Leaves the supervisor's loop with the run's final outcome."""

    def __init__(self, outcome: Outcome) -> None:
        self.outcome = outcome


class Supervisor:
    """Sees one job through. `launcher` is the pipe to the launcher."""

    # `_start` sets these, once it has a broker.
    _wiring: Wiring
    _processes: AgentProcesses
    _station_agents: Mapping[str, tuple[range, Shell]]

    def __init__(self, job: Job, launcher: Pipe) -> None:
        self._job = job
        self._launcher = launcher
        self._embedded_broker: EmbeddedBroker | None = None
        self._id_claim: RunIdClaim | None = None  # Only on the user's broker, where there may be other runs.
        self._announcer: EndAnnouncer | None = None  # None until the run may publish under its id.

        self._outcome = job.roles.before_start()
        self._is_outcome_new = False  # Whether the launcher has yet to get it.
        self._notices: list[str] = []  # Those that the launcher has yet to get.

        self._epoch = 0
        self._secured = 0  # The requests up to the last checkpoint.
        self._restarts = 0
        self._restarts_since_checkpoint = 0
        self._stops = 0  # How often the launcher has said `STOP`.
        self._is_orphan = False

    def run(self) -> News:
        """Returns the last news, once the agents and the embedded broker have gone."""
        with ExitStack() as cleanup:
            outcome = self._run_to_end(cleanup)
            outcome = outcome.changed(run_id=self._job.topics.run_id, restarts=self._restarts, updated=time.time())
            self._announce_end(outcome)
        return News(outcome, self._notices, broker=None, is_last=True)

    def _run_to_end(self, cleanup: ExitStack) -> Outcome:
        """Whatever ends the run becomes its outcome."""
        try:
            self._job.roles.precompile()
            # Until now there was nothing to clean up, so SIGTERM could simply kill this process.
            signal.signal(signal.SIGTERM, self._on_sigterm)
            self._start(cleanup)
            while True:
                self._turn()
        except _Ended as ending:
            return ending.outcome
        except (InputError, ClusterError) as error:
            return self._outcome.failed(str(error), bad_input=isinstance(error, InputError))
        except OSError as error:
            return self._outcome.failed(f"cannot run the cluster: {error}")
        except Exception as error:
            traceback.print_exc()  # Standard error is the supervisor's log.
            return self._outcome.failed(f"the supervisor failed with {type(error).__name__}: {error}")

    def _on_sigterm(self, _number: int, _frame: object) -> None:
        self._is_orphan = True

    def _announce_end(self, outcome: Outcome) -> None:
        if not self._announcer:
            return
        self._processes.stop_all()  # No message of the collector's may follow the last one.
        if self._id_claim:
            self._id_claim.client.close()
        self._announcer.announce(outcome, self._job.roles.invitation(self._wiring))
        if self._embedded_broker:
            time.sleep(_LINGER)

    # Starting.

    def _start(self, cleanup: ExitStack) -> None:
        job = self._job
        if job.options.broker is None:
            address = self._start_embedded_broker(cleanup)
            allowance = Allowance(job.options.max_message)
        else:
            address = job.options.broker
            allowance = self._try_out(address)
        self._wiring = Wiring(address, job.topics, allowance.max_message, allowance.retains)
        self._processes = AgentProcesses(job.folder.log, self._private_descriptors)
        cleanup.callback(self._processes.stop_all)

        announcer = EndAnnouncer(self._wiring, self._outcome, allowance, job.options.patience)
        if not self._embedded_broker:
            self._id_claim = RunIdClaim(self._wiring)
            self._id_claim.settle()  # This comes first, or the will could end up in another run's stream.
            announcer.client.connect()
        self._station_agents = job.roles.stations(self._wiring)
        self._announcer = announcer

        entry = LocalRun(run_id=job.topics.run_id, broker=str(address), folder=str(job.folder.path), pid=os.getpid())
        cleanup.enter_context(registered(entry))
        self._begin_epoch()

    def _start_embedded_broker(self, cleanup: ExitStack) -> Address:
        broker = EmbeddedBroker(self._job.folder.log("broker"), listen=self._job.options.listen)
        self._embedded_broker = broker
        cleanup.callback(broker.stop)
        self._bring_up(broker)
        return broker.address

    def _bring_up(self, broker: EmbeddedBroker) -> None:
        while (cause_of_death := broker.start()) is not None:
            self._count_restart(cause_of_death)
        self._write_broker_file()

    def _try_out(self, address: Address) -> Allowance:
        """Find what the user's broker allows, and warn of what the run must do without."""
        wanted_message = self._job.options.max_message
        allowance = find_allowance(address, self._job.topics.inbox(f"trial-{os.getpid()}"), wanted_message)
        for loss in allowance.losses(wanted_message):
            self._warn(loss)
        return allowance

    def _private_descriptors(self) -> list[int]:
        """The file descriptors of this process that no agent may inherit."""
        descriptors = [self._launcher.fileno()]
        if self._announcer:
            descriptors += self._announcer.client.descriptors()
        if self._id_claim:
            descriptors += self._id_claim.client.descriptors()
        return descriptors

    def _begin_epoch(self) -> None:
        """Start the coordinators anew, and any station agents that are not running."""
        job = self._job
        # An epoch's number is the time in milliseconds. So it also passes the epochs that stations on other hosts saw
        # before a resume.
        self._epoch = max(self._epoch + 1, time.time_ns() // 10**6)
        so_far = self._outcome.result
        attempt = Attempt(self._epoch, self._restarts, so_far.elapsed_s, so_far.dropped_messages)
        coordinators = job.roles.coordinators(self._wiring, job.folder, attempt, self._warn)

        self._processes.stop(*coordinators)
        for name in self._processes.missing(self._station_agents):
            _, shell = self._station_agents[name]
            self._processes.start(name, shell)
            self._keep_up_claim()  # Forking many stations takes longer than a rival run listens.
        for name, shell in coordinators.items():
            self._processes.start(name, shell)
        if self._stops:
            self._processes.tell(job.roles.leader, STOP)  # The leader that was told before has gone.
        self._write_broker_file()
        self._write_agents_file(coordinators)

    def _write_broker_file(self) -> None:
        broker = self._embedded_broker
        address = broker.address if broker else self._job.options.broker
        pid = broker.process.pid if broker and broker.process else None
        self._job.folder.write_json("broker.json", {"url": str(address), "pid": pid})

    def _write_agents_file(self, coordinators: Iterable[str]) -> None:
        """Note the id of the process that runs each station and each coordinator."""
        pids = {}
        for name, (stations, _) in self._station_agents.items():
            for station in stations:
                pids[f"station-{station}"] = self._processes.pid(name)
        for name in coordinators:
            pids[name] = self._processes.pid(name)
        self._job.folder.write_json("agents.json", pids)

    # Watching and repairing.

    def _turn(self) -> None:
        assert self._announcer
        setbacks = self._hear_agents()
        self._restart_broker_if_dead()
        if setbacks:
            self._count_restart(setbacks[0].cause)
            self._begin_epoch()
        self._announcer.client.poll()
        self._keep_up_claim()
        self._answer_launcher()
        if self._is_orphan:
            raise ClusterError("the launcher or its supervisor was killed")
        if self._stops > 1:
            raise _Ended(self._outcome.changed(state="interrupted"))

    def _hear_agents(self) -> list[Setback]:
        """Act on what the agents say. Returns the setbacks that need a new epoch."""
        setbacks = []
        for _, event in self._processes.poll(_TICK):
            match event:
                case Snapshot():
                    self._take_snapshot(event)
                case Notice():
                    self._notices.append(event.text)
                case Failure():
                    raise _Ended(self._outcome.failed(event.cause, bad_input=event.bad_input))
                case Setback(of_broker=True):
                    self._restart_broker_if_frozen()
                case Setback():
                    setbacks.append(event)
        return setbacks

    def _take_snapshot(self, snapshot: Snapshot) -> None:
        outcome = snapshot.outcome
        self._outcome = outcome._replace(intervals=outcome.intervals or self._outcome.intervals)
        self._is_outcome_new = True
        if snapshot.secured > self._secured:
            self._secured = snapshot.secured
            self._restarts_since_checkpoint = 0
        if outcome.result.has_ended:
            raise _Ended(outcome)

    def _restart_broker_if_frozen(self) -> None:
        broker = self._embedded_broker
        if broker and not broker.answers():
            self._count_restart("the embedded broker is frozen")
            self._bring_up(broker)

    def _restart_broker_if_dead(self) -> None:
        broker = self._embedded_broker
        if broker and broker.process and broker.process.poll() is not None:
            self._count_restart(f"the embedded broker {describe_exit(broker.process.returncode)}")
            self._bring_up(broker)

    def _count_restart(self, cause: str) -> None:
        """Tell the user of a restart, or end the run if restarts are getting it nowhere."""
        if self._restarts_since_checkpoint >= self._job.options.max_restarts:
            raise ClusterError(
                f"{cause}, after {self._restarts_since_checkpoint} restarts with no new checkpoint (--max-restarts)"
            )
        self._restarts += 1
        self._restarts_since_checkpoint += 1
        self._notices.append(f"{cause}; recovering")

    def _keep_up_claim(self) -> None:
        if self._id_claim:
            self._id_claim.keep_up()

    # Talking to the launcher.

    def _warn(self, warning: str) -> None:
        self._notices.append(f"warning: {warning}")

    def _answer_launcher(self) -> None:
        """News goes only when it is asked for, so that a suspended launcher cannot fill the pipe and block the run."""
        try:
            while self._launcher.poll():
                if self._launcher.recv() == STOP:
                    self._stops += 1
                    self._processes.tell(self._job.roles.leader, STOP)
                else:
                    self._send_news()
        except (EOFError, ConnectionError):
            self._is_orphan = True

    def _send_news(self) -> None:
        outcome = self._outcome if self._is_outcome_new else None
        self._launcher.send(News(outcome, self._notices, str(self._wiring.broker)))
        self._is_outcome_new = False
        self._notices = []


def supervise(launcher: Pipe, launcher_pid: int) -> None:
    """All that the supervisor's process does: take a job from the pipe, run it, send the last news, and exit."""
    die_with(launcher_pid, signal.SIGTERM)
    faulthandler.enable()  # A crash in compiled code then leaves a traceback in the log, here and in the forked agents.
    with suppress(EOFError, ConnectionError):  # The launcher has gone.
        job = launcher.recv()
        last_news = Supervisor(job, launcher).run()
        launcher.send(last_news)
    os._exit(0)


if __name__ == "__main__":
    supervise(launcher=Pipe(int(sys.argv[1])), launcher_pid=int(sys.argv[2]))
