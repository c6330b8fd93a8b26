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

from cellcache.agents.job import FROZEN_AFTER, PULSE, Failure, Setback, Shell
from cellcache.broker.lifetime import describe_exit, die_with
from cellcache.errors import ClusterError, InputError

_FORK = multiprocessing.get_context("fork")
_PULSE_EVERY = 1.0
_LONGEST_GAP = 0.3  # A longer one means that this process stood still too, which is no agent's fault.


@dataclass
class _Member:
    process: BaseProcess
    pipe: Pipe
    silence: float = 0.0


class Crew:
    def __init__(self, log: Callable[[str], Path], private: Callable[[], list[int]]) -> None:
        """`private` lists the parent's other descriptors, which a child must not hold open."""
        self._log, self._private = log, private
        self._members: dict[str, _Member] = {}
        self._selector = selectors.PollSelector()
        self._last_poll = time.monotonic()
        with suppress(ValueError, OSError):  # Each agent takes three descriptors here.
            most = resource.getrlimit(resource.RLIMIT_NOFILE)[1]
            resource.setrlimit(resource.RLIMIT_NOFILE, (most, most))
        gc.collect()
        gc.freeze()  # Collecting inherited objects would copy their pages in every agent.

    def pid(self, name: str) -> int | None:
        return self._members[name].process.pid

    def start(self, name: str, shell: Shell) -> None:
        """Any earlier process of this name is ended first."""
        self.stop(name)
        near, far = socket.socketpair()
        # An agent that freezes in the middle of a message must not freeze its parent.
        near.setsockopt(socket.SOL_SOCKET, socket.SO_RCVTIMEO, struct.pack("ll", int(FROZEN_AFTER), 0))
        pipe = Pipe(near.detach())
        inherited = [pipe.fileno(), *self._private(), *(member.pipe.fileno() for member in self._members.values())]
        with Pipe(far.detach()) as far_end:
            process = _FORK.Process(target=_main, args=(name, shell, far_end, self._log(name), inherited, os.getpid()))
            process.start()
        self._members[name] = _Member(process, pipe)
        self._selector.register(pipe, selectors.EVENT_READ, name)

    def tell(self, name: str, message: object) -> None:
        with suppress(OSError, KeyError):
            self._members[name].pipe.send(message)

    def stop(self, *names: str) -> None:
        members = [self._members.pop(name) for name in names if name in self._members]
        for member in members:
            member.process.kill()
        for member in members:
            member.process.join()
            member.process.close()
            self._selector.unregister(member.pipe)
            member.pipe.close()

    def stop_all(self) -> None:
        self.stop(*self._members)

    def poll(self, wait: float) -> Iterator[tuple[str, object]]:
        """What the agents say. One that died or froze is gone, and yields a `Setback`."""
        for key, _ in self._selector.select(wait):
            member = self._members[key.data]
            member.silence = 0.0
            try:
                if (event := member.pipe.recv()) != PULSE:
                    yield key.data, event
            except (EOFError, OSError):
                member.process.join(1)
                status = member.process.exitcode
                self.stop(key.data)
                yield key.data, Setback(f"{key.data} {'is frozen' if status is None else describe_exit(status)}")
        gap, self._last_poll = min(time.monotonic() - self._last_poll, _LONGEST_GAP), time.monotonic()
        for name, member in list(self._members.items()):
            member.silence += gap
            if member.silence > FROZEN_AFTER and not _is_working(member):
                self.stop(name)
                yield name, Setback(f"{name} is frozen: it gave no sign of life for {member.silence:.0f} s")

    def missing(self, names: list[str]) -> list[str]:
        return [name for name in names if name not in self._members]


def _is_working(member: _Member) -> bool:
    """One that is on a core or waiting for one gets longer: the host may be overloaded, or its cache large."""
    with suppress(OSError):
        state = Path(f"/proc/{member.process.pid}/stat").read_text().rpartition(")")[2].split()[0]
        return state in "RD" and member.silence < 8 * FROZEN_AFTER
    return False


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
        asyncio.new_event_loop().run_until_complete(_live(shell, pipe))
    except (InputError, ClusterError) as error:
        logging.error("%s", error)
        pipe.send(Failure(str(error), bad_input=isinstance(error, InputError)))
    except Exception as error:
        logging.exception("failed")
        pipe.send(Failure(f"{name} failed with {type(error).__name__}: {error}"))
    finally:
        os._exit(1)  # A thread may still be reading a trace or connecting.
