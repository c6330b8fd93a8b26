"""One host's agent processes: forked from a parent that has the compiled code loaded, watched, and ended."""

import asyncio
import gc
import logging
import multiprocessing
import os
import resource
import selectors
import signal
import socket
import struct
import time
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from multiprocessing.connection import Connection as Pipe
from multiprocessing.process import BaseProcess
from pathlib import Path

from cellcache.broker.event_loop import EventLoop
from cellcache.cluster.child_processes import describe_exit, die_with, process_state
from cellcache.cluster.job import FROZEN_AFTER, Shell
from cellcache.cluster.pipe_messages import PULSE, Failure, Setback
from cellcache.errors import ClusterError, InputError

_FORK = multiprocessing.get_context("fork")
_PULSE_EVERY = 1.0
_LONGEST_GAP = 0.3  # A longer one means that this process stood still too, which is no agent's fault.


@dataclass
class _Agent:
    process: BaseProcess
    pipe: Pipe
    silence: float = 0.0


class AgentProcesses:
    def __init__(self, log: Callable[[str], Path], private: Callable[[], list[int]]) -> None:
        """`private` lists the parent's other descriptors, which a child must not hold open."""
        self._log, self._private = log, private
        self._agents: dict[str, _Agent] = {}
        self._selector = selectors.PollSelector()
        self._last_poll = time.monotonic()
        with suppress(ValueError, OSError):  # Each agent takes three descriptors here.
            most = resource.getrlimit(resource.RLIMIT_NOFILE)[1]
            resource.setrlimit(resource.RLIMIT_NOFILE, (most, most))
        gc.collect()
        gc.freeze()  # Collecting inherited objects would copy their pages in every agent.

    def pid(self, name: str) -> int | None:
        return self._agents[name].process.pid

    def start(self, name: str, shell: Shell) -> None:
        """Any earlier process of this name is ended first."""
        self.stop(name)
        near, far = socket.socketpair()
        # An agent that freezes in the middle of a message must not freeze its parent.
        near.setsockopt(socket.SOL_SOCKET, socket.SO_RCVTIMEO, struct.pack("ll", int(FROZEN_AFTER), 0))
        pipe = Pipe(near.detach())
        inherited = [pipe.fileno(), *self._private(), *(agent.pipe.fileno() for agent in self._agents.values())]
        with Pipe(far.detach()) as far_end:
            process = _FORK.Process(target=_main, args=(name, shell, far_end, self._log(name), inherited, os.getpid()))
            process.start()
        self._agents[name] = _Agent(process, pipe)
        self._selector.register(pipe, selectors.EVENT_READ, name)

    def tell(self, name: str, message: object) -> None:
        with suppress(OSError, KeyError):
            self._agents[name].pipe.send(message)

    def stop(self, *names: str) -> None:
        agents = [self._agents.pop(name) for name in names if name in self._agents]
        for agent in agents:
            agent.process.kill()
        for agent in agents:
            agent.process.join()
            agent.process.close()
            self._selector.unregister(agent.pipe)
            agent.pipe.close()

    def stop_all(self) -> None:
        self.stop(*self._agents)

    def poll(self, wait: float) -> Iterator[tuple[str, object]]:
        """What the agents say. One that died or froze is gone, and yields a `Setback`."""
        for key, _ in self._selector.select(wait):
            agent = self._agents[key.data]
            agent.silence = 0.0
            try:
                if (event := agent.pipe.recv()) != PULSE:
                    yield key.data, event
            except (EOFError, OSError):
                agent.process.join(1)
                status = agent.process.exitcode
                self.stop(key.data)
                yield key.data, Setback(f"{key.data} {'is frozen' if status is None else describe_exit(status)}")
        gap, self._last_poll = min(time.monotonic() - self._last_poll, _LONGEST_GAP), time.monotonic()
        for name, agent in list(self._agents.items()):
            agent.silence += gap
            if agent.silence > FROZEN_AFTER and not _is_working(agent):
                self.stop(name)
                yield name, Setback(f"{name} is frozen: it gave no sign of life for {agent.silence:.0f} s")

    def missing(self, names: list[str]) -> list[str]:
        return [name for name in names if name not in self._agents]


def _is_working(agent: _Agent) -> bool:
    """One that is on a core or waiting for one gets longer: the host may be overloaded, or its cache large."""
    return process_state(agent.process.pid or 0) in ("R", "D") and agent.silence < 8 * FROZEN_AFTER


async def _live(shell: Shell, pipe: Pipe) -> None:
    async def pulse() -> None:
        while True:
            pipe.send(PULSE)
            await asyncio.sleep(_PULSE_EVERY)

    await asyncio.gather(pulse(), shell(pipe))


def _main(name: str, shell: Shell, pipe: Pipe, log: Path, inherited: list[int], parent: int) -> None:
    die_with(parent)
    signal.signal(signal.SIGTERM, signal.SIG_DFL)
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    try:
        with Path(os.devnull).open("rb") as nothing:
            for descriptor in inherited:  # Not closed: their objects would later close whatever took the numbers.
                os.dup2(nothing.fileno(), descriptor)
        with log.open("ab") as file:
            os.dup2(file.fileno(), 1)
            os.dup2(file.fileno(), 2)
        logging.basicConfig(level=logging.INFO, format="%(asctime)s %(levelname)s %(message)s", force=True)
        EventLoop().run_until_complete(_live(shell, pipe))
    except (InputError, ClusterError) as error:
        logging.error("%s", error)
        pipe.send(Failure(str(error), bad_input=isinstance(error, InputError)))
    except Exception as error:
        logging.exception("failed")
        pipe.send(Failure(f"{name} failed with {type(error).__name__}: {error}"))
    finally:
        os._exit(1)  # A thread may still be reading a trace or connecting.
