"""One host's agent processes: forked from a parent that has the compiled code loaded, watched, and ended.

Each agent has a pipe to the parent, on which it sends a pulse every second. So the parent learns of an agent's death
when its pipe closes, and takes it for frozen when its pipe falls silent. Agents never end in order: they are killed.
"""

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
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from multiprocessing.connection import Connection as Pipe
from multiprocessing.process import BaseProcess
from pathlib import Path

from cellcache.broker.event_loop import EventLoop
from cellcache.cluster.child_processes import describe_exit, die_with, is_busy, send_output_to
from cellcache.cluster.job import FROZEN_AFTER, Shell
from cellcache.cluster.pipe_messages import PULSE, Failure, Setback
from cellcache.errors import ClusterError, InputError

_FORK = multiprocessing.get_context("fork")

# All in seconds.
_PULSE_EVERY = 1.0
_TIME_TO_EXIT = 1.0
# An agent that is on a core or waiting for one gets longer: the host may be overloaded, or its cache large.
_BUSY_FROZEN_AFTER = 8 * FROZEN_AFTER
# A longer gap between two polls means that the parent stood still too, which is no agent's fault.
_LONGEST_GAP = 0.3


@dataclass
class _Agent:
    """An agent, as its parent sees it."""

    process: BaseProcess
    pipe: Pipe
    silence: float = 0.0  # The seconds since it last sent anything.

    @property
    def is_frozen(self) -> bool:
        if self.silence <= FROZEN_AFTER:
            return False
        return self.silence >= _BUSY_FROZEN_AFTER or not is_busy(self.process.pid or 0)


class AgentProcesses:
    """The agents that this process is the parent of, by their names.

    `log_of` gives the path of an agent's log. `private_descriptors` lists the parent's other file descriptors, which a
    child must not hold open.
    """

    def __init__(self, log_of: Callable[[str], Path], private_descriptors: Callable[[], list[int]]) -> None:
        self._log_of = log_of
        self._private_descriptors = private_descriptors
        self._agents: dict[str, _Agent] = {}
        self._selector = selectors.PollSelector()
        self._polled_at = time.monotonic()
        _allow_most_descriptors()
        gc.collect()
        gc.freeze()  # Collecting inherited objects would copy their pages in every agent.

    def pid(self, name: str) -> int | None:
        return self._agents[name].process.pid

    def missing(self, names: Iterable[str]) -> list[str]:
        """Those of these agents that are not running."""
        return [name for name in names if name not in self._agents]

    def start(self, name: str, shell: Shell) -> None:
        """Fork an agent that runs `shell`. Any earlier one of this name is ended first."""
        self.stop(name)
        pipe, agents_end = _new_pipe()
        other_pipes = [agent.pipe.fileno() for agent in self._agents.values()]
        unwanted = [pipe.fileno(), *self._private_descriptors(), *other_pipes]
        with agents_end:
            arguments = (name, shell, agents_end, self._log_of(name), unwanted, os.getpid())
            process = _FORK.Process(target=_agent_main, args=arguments)
            process.start()
        self._agents[name] = _Agent(process, pipe)
        self._selector.register(pipe, selectors.EVENT_READ, name)

    def tell(self, name: str, message: object) -> None:
        """Send a message to an agent, if that is still there."""
        with suppress(OSError, KeyError):
            self._agents[name].pipe.send(message)

    def stop(self, *names: str) -> None:
        agents = [self._agents.pop(name) for name in names if name in self._agents]
        for agent in agents:  # All are killed before any is waited for, so that they die side by side.
            agent.process.kill()
        for agent in agents:
            agent.process.join()
            agent.process.close()
            self._selector.unregister(agent.pipe)
            agent.pipe.close()

    def stop_all(self) -> None:
        self.stop(*self._agents)

    def poll(self, wait: float) -> Iterator[tuple[str, object]]:
        """The names and messages of the agents that speak within `wait` seconds.

        An agent that has died or frozen is removed, and a `Setback` comes in its name.
        """
        for ready, _ in self._selector.select(wait):
            name = ready.data
            message = self._receive_from(name)
            if message != PULSE:
                yield name, message
        self._add_silence()
        for name, agent in list(self._agents.items()):
            if agent.is_frozen:
                self.stop(name)
                yield name, Setback(f"{name} is frozen: it gave no sign of life for {agent.silence:.0f} s")

    def _receive_from(self, name: str) -> object:
        agent = self._agents[name]
        agent.silence = 0.0
        try:
            return agent.pipe.recv()
        except (EOFError, OSError):  # It has died, or it froze in the middle of a message.
            agent.process.join(_TIME_TO_EXIT)
            status = agent.process.exitcode
            self.stop(name)
            fate = "is frozen" if status is None else describe_exit(status)
            return Setback(f"{name} {fate}")

    def _add_silence(self) -> None:
        now = time.monotonic()
        gap = min(now - self._polled_at, _LONGEST_GAP)
        self._polled_at = now
        for agent in self._agents.values():
            agent.silence += gap


def _allow_most_descriptors() -> None:
    """Each agent takes three file descriptors in its parent, so the usual limit of 1,024 is soon reached."""
    with suppress(ValueError, OSError):
        _, hard_limit = resource.getrlimit(resource.RLIMIT_NOFILE)
        resource.setrlimit(resource.RLIMIT_NOFILE, (hard_limit, hard_limit))


def _new_pipe() -> tuple[Pipe, Pipe]:
    """The parent's end of a pipe, and the agent's.

    Reads at the parent's end time out, because an agent that freezes in the middle of a message must not freeze its
    parent.
    """
    parents_end, agents_end = socket.socketpair()
    timeout = struct.pack("ll", int(FROZEN_AFTER), 0)  # C's `timeval`: seconds and microseconds.
    parents_end.setsockopt(socket.SOL_SOCKET, socket.SO_RCVTIMEO, timeout)
    return Pipe(parents_end.detach()), Pipe(agents_end.detach())


# The rest runs in the agent's own process.


def _agent_main(name: str, shell: Shell, pipe: Pipe, log: Path, unwanted: list[int], parent: int) -> None:
    """Run the shell until this process is killed. If the shell fails first, tell the parent why."""
    die_with(parent)
    signal.signal(signal.SIGTERM, signal.SIG_DFL)
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    try:
        _let_go_of(unwanted)
        with log.open("ab") as file:
            send_output_to(file)
        logging.basicConfig(level=logging.INFO, format="%(asctime)s %(levelname)s %(message)s", force=True)
        EventLoop().run_until_complete(_run_with_pulse(shell, pipe))
    except (InputError, ClusterError) as error:
        logging.error("%s", error)
        pipe.send(Failure(str(error), bad_input=isinstance(error, InputError)))
    except Exception as error:
        logging.exception("failed")
        pipe.send(Failure(f"{name} failed with {type(error).__name__}: {error}"))
    finally:
        os._exit(1)  # An orderly exit would wait for any thread that is still reading a trace or connecting.


def _let_go_of(descriptors: list[int]) -> None:
    """Point inherited file descriptors at nothing.

    If they were closed instead, the objects that own them would later close whatever had taken their numbers.
    """
    with Path(os.devnull).open("rb") as nothing:
        for descriptor in descriptors:
            os.dup2(nothing.fileno(), descriptor)


async def _run_with_pulse(shell: Shell, pipe: Pipe) -> None:
    async def pulse() -> None:
        while True:
            pipe.send(PULSE)
            await asyncio.sleep(_PULSE_EVERY)

    await asyncio.gather(pulse(), shell(pipe))
