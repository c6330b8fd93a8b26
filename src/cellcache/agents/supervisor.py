"""The process that starts the broker and the agents, watches them, and ends them.

It is apart from the launcher because forking needs a parent with no threads or sockets, which a notebook is
not. It loads the compiled code once, and the agents share those pages.
"""

import gc
import os
import resource
import selectors
import signal
import sys
import time
from contextlib import ExitStack, suppress
from dataclasses import replace
from multiprocessing.connection import Connection as Pipe

from cellcache.agents.job import PATIENCE, STOP, Ending, Failure, Job, Snapshot
from cellcache.agents.messages import COLLECTOR, UE, station_name
from cellcache.agents.process import AgentProcess, Shell
from cellcache.agents.rehearsal import rehearse
from cellcache.agents.shells import run_collector, run_station, run_ue
from cellcache.broker.embedded import EmbeddedBroker
from cellcache.broker.lifetime import describe_exit, die_with
from cellcache.errors import ClusterError, InputError

_TICK = 0.1


class Supervisor:
    def __init__(self, job: Job, launcher: Pipe) -> None:
        self._job, self._launcher = job, launcher
        self._broker: EmbeddedBroker | None = None
        self._agents: dict[str, AgentProcess] = {}
        self.snapshot: Snapshot | None = None

    def run(self) -> Failure | None:
        try:
            rehearse(self._job.experiment)
            gc.collect()
            gc.freeze()  # Collecting inherited objects would copy their pages in every agent.
            signal.signal(signal.SIGTERM, lambda *_: sys.exit(1))
            with ExitStack() as cleanup:
                self._start(cleanup)
                return self._watch()
        except (InputError, ClusterError) as error:
            return Failure(str(error), bad_input=isinstance(error, InputError))
        except OSError as error:
            return Failure(f"cannot run the cluster: {error}")

    def _start(self, cleanup: ExitStack) -> None:
        job = self._job
        cleanup.callback(self._stop_everything)
        if job.broker is None:
            self._broker = EmbeddedBroker(job.folder.log("broker"))
            job = replace(job, broker=self._broker.address)
        shells: dict[str, Shell] = {station_name(spec.id): run_station for spec in job.experiment.stations}
        for name, shell in (shells | {COLLECTOR: run_collector, UE: run_ue}).items():
            inherited = [self._launcher, *(agent.pipe for agent in self._agents.values())]
            self._agents[name] = AgentProcess(job, name, shell, inherited)
        job.folder.write_json("broker.json", {"url": str(job.broker), "pid": self._broker and self._broker.process.pid})
        job.folder.write_json("agents.json", {name: agent.process.pid for name, agent in self._agents.items()})

    def _stop_everything(self) -> None:
        signal.signal(signal.SIGTERM, signal.SIG_IGN)
        for agent in self._agents.values():
            agent.process.kill()
        if self._broker:
            self._broker.stop()
        for agent in self._agents.values():
            agent.process.join()

    def _watch(self) -> Failure | None:
        selector = selectors.DefaultSelector()
        selector.register(self._launcher, selectors.EVENT_READ)
        for agent in self._agents.values():
            selector.register(agent.pipe, selectors.EVENT_READ, agent)
        then = time.monotonic()
        while not (self.snapshot and self.snapshot.outcome.result.digest):
            for key, _ in selector.select(_TICK):
                if key.data is None:
                    self._answer_launcher()
                elif failure := self._hear(key.data):
                    return self._broker_failure(grace=0.2) or failure
            # A long gap means that this process stood still too, which is no agent's fault.
            gap, then = min(time.monotonic() - then, 2 * _TICK), time.monotonic()
            if failure := self._broker_failure(grace=0) or self._frozen_agent(gap):
                return failure
        return None

    def _answer_launcher(self) -> None:
        """Only ever answer, so that a suspended launcher cannot fill the pipe and block the run."""
        if self._launcher.recv() == STOP:
            with suppress(OSError):
                self._agents[UE].pipe.send(STOP)
        else:
            self._launcher.send(self.snapshot)

    def _hear(self, agent: AgentProcess) -> Failure | None:
        agent.silence = 0.0
        try:
            event = agent.pipe.recv()
        except (EOFError, OSError):
            agent.process.join(1)
            return Failure(f"{agent.name} {describe_exit(agent.process.exitcode)}")
        if isinstance(event, Snapshot):
            self.snapshot = event
        return event if isinstance(event, Failure) else None

    def _broker_failure(self, grace: float) -> Failure | None:
        if self._broker is None:
            return None
        time.sleep(grace)  # Agents notice that the broker has gone before its exit can be seen.
        status = self._broker.process.poll()
        return None if status is None else Failure(f"the embedded broker {describe_exit(status)}")

    def _frozen_agent(self, gap: float) -> Failure | None:
        for agent in self._agents.values():
            agent.silence += gap
            if agent.silence > PATIENCE:
                return Failure(f"{agent.name} is frozen: it gave no sign of life for {PATIENCE:.0f} s")
        return None


def main() -> None:
    launcher = Pipe(int(sys.argv[1]))
    die_with(int(sys.argv[2]), signal.SIGTERM)
    with suppress(ValueError, OSError):  # Each agent takes three descriptors here.
        hard = resource.getrlimit(resource.RLIMIT_NOFILE)[1]
        resource.setrlimit(resource.RLIMIT_NOFILE, (hard, hard))
    with suppress(EOFError, ConnectionError):  # The launcher has gone.
        supervisor = Supervisor(launcher.recv(), launcher)
        failure = supervisor.run()
        launcher.send(Ending(supervisor.snapshot, failure))
    os._exit(0)


if __name__ == "__main__":
    main()
