"""The process that starts the broker and the agents, repairs what dies, and ends them.

It is apart from the launcher because forking needs a parent with no threads, which a notebook or a dashboard is not.
After any setback the coordinating agents start a new epoch from the last checkpoint, and brief the stations anew.
"""

import faulthandler
import os
import signal
import sys
import time
import traceback
from contextlib import ExitStack, suppress
from multiprocessing.connection import Connection as Pipe

from cellcache.broker.allowance import Allowance, find_allowance
from cellcache.cluster.child_processes import describe_exit, die_with
from cellcache.cluster.embedded_broker import EmbeddedBroker
from cellcache.cluster.job import Attempt, Job, Wiring
from cellcache.cluster.last_will import EndAnnouncer
from cellcache.cluster.local_runs import LocalRun, registered
from cellcache.cluster.pipe_messages import STOP, Failure, News, Notice, Setback, Snapshot
from cellcache.cluster.processes import AgentProcesses
from cellcache.cluster.run_id_claim import RunIdClaim
from cellcache.errors import ClusterError, InputError
from cellcache.results.outcome import Outcome

_TICK = 0.05
_LINGER = 0.15  # For viewers to get the last message before an embedded broker goes.


class _Ended(Exception):
    def __init__(self, outcome: Outcome) -> None:
        self.outcome = outcome


class Supervisor:
    def __init__(self, job: Job, launcher: Pipe) -> None:
        self._job, self._launcher = job, launcher
        self._broker: EmbeddedBroker | None = None
        self._announcer: EndAnnouncer | None = None
        self._claim: RunIdClaim | None = None
        self._outcome, self._is_news = job.roles.before_start(), False
        self._notices: list[str] = []
        self._epoch = self._restarts = self._secured = self._stops = 0
        self._restarts_in_vain = 0  # Since the run last got further.
        self._is_orphan = False

    def run(self) -> News:
        with ExitStack() as cleanup:
            try:
                self._job.roles.precompile()
                signal.signal(signal.SIGTERM, lambda *_: setattr(self, "_is_orphan", True))
                self._start(cleanup)
                while True:
                    self._turn()
            except _Ended as ending:
                outcome = ending.outcome
            except (InputError, ClusterError) as error:
                outcome = self._outcome.failed(str(error), bad_input=isinstance(error, InputError))
            except OSError as error:
                outcome = self._outcome.failed(f"cannot run the cluster: {error}")
            except Exception as error:
                traceback.print_exc()  # Standard error is the supervisor's log.
                outcome = self._outcome.failed(f"the supervisor failed with {type(error).__name__}: {error}")
            outcome = outcome.changed(run_id=self._job.topics.run_id, restarts=self._restarts, updated=time.time())
            if self._announcer:
                self._processes.stop_all()
                if self._claim:
                    self._claim.client.close()
                self._announcer.announce(outcome, self._job.roles.invitation(self._wiring))
                time.sleep(_LINGER if self._broker else 0)
        return News(outcome, self._notices, None, is_last=True)

    def _start(self, cleanup: ExitStack) -> None:
        job, address = self._job, self._job.options.broker
        if address is None:
            self._broker = EmbeddedBroker(job.folder.log("broker"), listen=job.options.listen)
            cleanup.callback(self._broker.stop)
            self._revive_broker()
            address = self._broker.address
        allowance = Allowance(job.options.max_message)
        if not self._broker:
            allowance = find_allowance(address, job.topics.inbox(f"trial-{os.getpid()}"), allowance.max_message)
            self._notices += [f"warning: {loss}" for loss in allowance.losses(job.options.max_message)]
        self._wiring = Wiring(address, job.topics, allowance.max_message, allowance.retains)
        self._processes = AgentProcesses(job.folder.log, self._private_descriptors)
        cleanup.callback(self._processes.stop_all)
        announcer = EndAnnouncer(self._wiring, self._outcome, allowance, job.options.patience)
        if not self._broker:
            self._claim = RunIdClaim(self._wiring)
            self._claim.settle()
            announcer.client.connect()
        self._announcer, self._stations = announcer, job.roles.stations(self._wiring)
        entry = LocalRun(run_id=job.topics.run_id, broker=str(address), folder=str(job.folder.path), pid=os.getpid())
        cleanup.enter_context(registered(entry))
        self._begin_epoch()

    def _private_descriptors(self) -> list[int]:
        clients = [each.client for each in (self._announcer, self._claim) if each]
        return [self._launcher.fileno(), *(descriptor for client in clients for descriptor in client.descriptors())]

    def _keep_up_claim(self) -> None:
        if self._claim:
            self._claim.keep_up()

    def _begin_epoch(self) -> None:
        job, result = self._job, self._outcome.result
        # By the clock, so that it also passes the epochs that stations on other hosts saw before a resume.
        self._epoch = max(self._epoch + 1, time.time_ns() // 10**6)
        attempt = Attempt(self._epoch, self._restarts, result.elapsed_s, result.dropped_messages)
        coordinators = job.roles.coordinators(
            self._wiring, job.folder, attempt, lambda text: self._notices.append(f"warning: {text}")
        )
        self._processes.stop(*coordinators)
        for name in self._processes.missing(list(self._stations)):
            self._processes.start(name, self._stations[name][1])
            self._keep_up_claim()
        for name, shell in coordinators.items():
            self._processes.start(name, shell)
        if self._stops:
            self._processes.tell(job.roles.leader, STOP)
        pids = {f"station-{i}": self._processes.pid(name) for name, (group, _) in self._stations.items() for i in group}
        self._write_broker_file()
        job.folder.write_json("agents.json", pids | {name: self._processes.pid(name) for name in coordinators})

    def _write_broker_file(self) -> None:
        broker, url = self._broker, str(self._broker.address if self._broker else self._job.options.broker)
        self._job.folder.write_json(
            "broker.json", {"url": url, "pid": broker and broker.process and broker.process.pid}
        )

    def _turn(self) -> None:
        assert self._announcer
        setbacks = []
        for _, event in self._processes.poll(_TICK):
            if isinstance(event, Snapshot):
                self._note(event)
            elif isinstance(event, Notice):
                self._notices.append(event.text)
            elif isinstance(event, Failure):
                raise _Ended(self._outcome.failed(event.cause, bad_input=event.bad_input))
            elif isinstance(event, Setback) and not event.of_broker:
                setbacks.append(event.cause)
            elif isinstance(event, Setback) and self._broker and not self._broker.answers():
                self._count_restart("the embedded broker is frozen")
                self._revive_broker()
        if self._broker and self._broker.process and self._broker.process.poll() is not None:
            self._count_restart(f"the embedded broker {describe_exit(self._broker.process.returncode)}")
            self._revive_broker()  # Agents reconnect and resend, so this needs no new epoch.
        if setbacks:
            self._count_restart(setbacks[0])
            self._begin_epoch()
        self._announcer.client.poll()
        self._keep_up_claim()
        self._answer_launcher()

    def _revive_broker(self) -> None:
        assert self._broker
        while (cause := self._broker.start()) is not None:
            self._count_restart(cause)
        self._write_broker_file()

    def _note(self, snapshot: Snapshot) -> None:
        outcome = snapshot.outcome
        self._outcome, self._is_news = outcome._replace(intervals=outcome.intervals or self._outcome.intervals), True
        if snapshot.secured > self._secured:
            self._secured, self._restarts_in_vain = snapshot.secured, 0
        if outcome.result.has_ended:
            raise _Ended(outcome)

    def _count_restart(self, cause: str) -> None:
        if self._restarts_in_vain >= self._job.options.max_restarts:
            raise ClusterError(
                f"{cause}, after {self._restarts_in_vain} restarts with no new checkpoint (--max-restarts)"
            )
        self._restarts, self._restarts_in_vain = self._restarts + 1, self._restarts_in_vain + 1
        self._notices.append(f"{cause}; recovering")

    def _answer_launcher(self) -> None:
        """Only ever answer, so that a suspended launcher cannot fill the pipe and block the run."""
        try:
            while self._launcher.poll():
                if self._launcher.recv() == STOP:
                    self._stops += 1
                    self._processes.tell(self._job.roles.leader, STOP)
                else:
                    self._launcher.send(
                        News(self._outcome if self._is_news else None, self._notices, str(self._wiring.broker))
                    )
                    self._is_news, self._notices = False, []
        except (EOFError, ConnectionError):
            self._is_orphan = True
        if self._is_orphan:
            raise ClusterError("the launcher or its supervisor was killed")
        if self._stops > 1:
            raise _Ended(self._outcome.changed(state="interrupted"))


def supervise(launcher: Pipe, launcher_id: int) -> None:
    die_with(launcher_id, signal.SIGTERM)
    faulthandler.enable()  # A crash in compiled code then leaves its place in the log, here and in the forked agents.
    with suppress(EOFError, ConnectionError):  # The launcher has gone.
        launcher.send(Supervisor(launcher.recv(), launcher).run())
    os._exit(0)


if __name__ == "__main__":
    supervise(Pipe(int(sys.argv[1])), int(sys.argv[2]))
