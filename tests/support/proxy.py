"""A TCP relay on loopback that can be slow, and can lose connections without their server noticing."""

import socket
import threading
import time
from contextlib import suppress


class Proxy:
    def __init__(self, server_port, bytes_per_second=None):
        """The rate holds for each connection, in each direction."""
        self._rate = bytes_per_second
        self._server_port, self._listener = server_port, socket.create_server(("127.0.0.1", 0))
        self.port, self._live, self._abandoned = self._listener.getsockname()[1], [], []
        threading.Thread(target=self._accept, daemon=True).start()

    def _accept(self):
        with suppress(OSError):
            while True:
                client = self._listener.accept()[0]
                server = socket.create_connection(("127.0.0.1", self._server_port))
                self._live.append((client, server))
                for source, target in ((client, server), (server, client)):
                    target.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
                    threading.Thread(target=self._copy, args=(source, target), daemon=True).start()

    def _copy(self, source, target):
        with suppress(OSError):
            while data := source.recv(4096 if self._rate else 1 << 16):
                if self._rate:
                    time.sleep(len(data) / self._rate)
                target.sendall(data)
        if target not in self._abandoned:
            _end(target)

    def cut(self):
        """Clients see their connections end, and the server does not."""
        pairs, self._live = self._live, []
        self._abandoned += [server for _, server in pairs]
        for client, _ in pairs:
            _end(client)

    def close(self):
        """Now the server notices, as it would when the keep-alive ran out."""
        self.cut()
        for each in (self._listener, *self._abandoned):
            _end(each)


def _end(link):
    with suppress(OSError):
        link.shutdown(socket.SHUT_RDWR)
