"""The agents' event loop. A message costs aiomqtt several turns of its loop, and uvloop's turns are the quickest."""

import os
import select
from collections.abc import Callable
from functools import partial
from typing import Any

import uvloop

_CHECK_EVERY = 0.25  # Seconds.


class EventLoop(uvloop.Loop):
    """uvloop, with an `add_reader` that behaves as asyncio's does. It takes descriptors, and not file objects.

    When a connection is reset, uvloop calls its reader once more and then stops watching. paho reads one packet a
    call, so if any was still unread, it would learn of the reset only from its keep-alive, half a minute later.
    """

    def __init__(self) -> None:
        super().__init__()
        self._readers: dict[int, Callable[[], object]] = {}
        self._failures = select.poll()
        self.call_soon(self._call_readers_of_failed_sockets)

    def add_reader(self, fd: Any, callback: Callable[..., object], *args: Any) -> None:  # type: ignore[override]
        was_blocking = os.get_blocking(fd)
        super().add_reader(fd, callback, *args)
        os.set_blocking(fd, was_blocking)  # uvloop turns this off, and a write to a full pipe would then raise.
        self._readers[fd] = partial(callback, *args)
        self._failures.register(fd, select.POLLERR | select.POLLHUP)

    def remove_reader(self, fd: Any) -> bool:  # type: ignore[override]
        if self._readers.pop(fd, None):
            self._failures.unregister(fd)
        return bool(super().remove_reader(fd))

    def _call_readers_of_failed_sockets(self) -> None:
        """Do what uvloop has stopped doing, and come back at once for as long as any socket needs it."""
        # POLLNVAL marks a descriptor that has been closed, from which nothing more can be read.
        failed = [fd for fd, events in self._failures.poll(0) if not events & select.POLLNVAL]
        self.call_later(0 if failed else _CHECK_EVERY, self._call_readers_of_failed_sockets)
        for fd in failed:
            if reader := self._readers.get(fd):
                reader()
