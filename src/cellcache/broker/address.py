"""Where a broker is."""

from dataclasses import dataclass
from typing import Self
from urllib.parse import urlsplit

from cellcache.errors import InputError


@dataclass(frozen=True)
class Address:
    host: str
    port: int

    @classmethod
    def parse(cls, url: str) -> Self:
        # The message leaves the URL out, because it may hold a password.
        wrong = InputError("--broker: write the address as mqtt://host:port, with no user name or path.")
        try:
            parts = urlsplit(url if "://" in url else f"mqtt://{url}")
            port = 1883 if parts.port is None else parts.port
            (parts.hostname or "").encode("idna")
        except ValueError:
            raise wrong from None
        if parts.scheme != "mqtt" or not parts.hostname or not port or "@" in parts.netloc or parts.path.strip("/"):
            raise wrong
        return cls(parts.hostname, port)

    def __str__(self) -> str:
        return f"mqtt://[{self.host}]:{self.port}" if ":" in self.host else f"mqtt://{self.host}:{self.port}"
