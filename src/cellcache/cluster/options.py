"""How a user wants a cluster run. None of it changes the result."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Self, TypeVar

from cellcache.agents.protocol.window import MAX_WINDOW
from cellcache.broker.address import PASSWORD_VARIABLE, Access, Address, is_loopback
from cellcache.broker.fragments import DEFAULT_MAX_MESSAGE, SMALLEST_MAX_MESSAGE
from cellcache.errors import InputError, quoted
from cellcache.files.units import SIZE
from cellcache.settings.values import MAX_STATIONS, quantity, real, whole

_Value = TypeVar("_Value")
_PATIENCE, _PATIENCE_WITH_HOSTS = 20.0, 300.0


def checked(option: str, parse: Callable[[object], _Value], value: object) -> _Value:
    try:
        return parse(value)
    except ValueError as error:
        raise InputError(f"{option}: {error}") from None


def parse_stations(text: object) -> frozenset[int]:
    stations: set[int] = set()
    for part in str(text).split(","):
        match = re.fullmatch(r"\s*(\d{1,6})(?:-(\d{1,6}))?\s*", part)
        if not match or not int(match[1]) <= int(match[2] or match[1]) < MAX_STATIONS:
            raise ValueError(f"{quoted(text)} is no list of stations. Write it like 0-49 or 0-9,20.")
        stations |= set(range(int(match[1]), int(match[2] or match[1]) + 1))
    return frozenset(stations)


def format_stations(stations: frozenset[int] | set[int]) -> str:
    firsts = sorted(station for station in stations if station - 1 not in stations)
    lasts = sorted(station for station in stations if station + 1 not in stations)
    return ",".join(str(a) if a == b else f"{a}-{b}" for a, b in zip(firsts, lasts, strict=True))


@dataclass(frozen=True)
class ClusterOptions:
    broker: Address | None = None  # None asks for an embedded one.
    listen: Address | None = None  # Where that listens, if not on a free loopback port.
    window: int | None = None
    max_message: int = DEFAULT_MAX_MESSAGE
    stations_per_process: int = 1
    remote: frozenset[int] | None = frozenset()  # None for all.
    pace: float | None = None
    max_gap: float = 10.0
    checkpoint_every: float = 10.0
    max_restarts: int = 10
    patience: float = _PATIENCE

    def address_of(self, url: str) -> Address:
        """The run's broker, with its credentials. `url` is where the supervisor says that it is."""
        return self.broker or Address.parse(url, self.listen.access if self.listen else Access())

    @classmethod
    def checked(
        cls,
        access: Access,
        *,
        broker: str | Sequence[str] | None = None,
        listen: str | None = None,
        remote: str | None = None,
        **numbers: float | str | None,
    ) -> Self:
        limits: dict[str, Callable[[object], object]] = {
            "window": whole(1, MAX_WINDOW),
            "max_message": lambda size: round(quantity(SIZE, SMALLEST_MAX_MESSAGE, 64 * 10**6)(size)),
            "stations_per_process": whole(1, MAX_STATIONS),
            "pace": real(1e-6, 1e12),
            "max_gap": real(0.001, 1e9),
            "checkpoint_every": real(0.01, 1e9),
            "max_restarts": whole(0, 10**9),
            "patience": real(1, 1e9),
        }
        given = {k: checked(f"--{k.replace('_', '-')}", limits[k], v) for k, v in numbers.items() if v is not None}
        if broker and listen:
            raise InputError("--listen is for the embedded broker, and --broker for another. Keep one.")
        if remote and not broker and not listen:
            raise InputError("--remote needs a broker that other hosts can reach. Add --broker, or --listen.")
        listener = Address.parse(listen, access, "--listen") if listen else None
        if listener and listener.others:
            raise InputError("--listen: the embedded broker has one address. Drop the others.")
        if listener and listener.tls:
            raise InputError(
                "--listen: the embedded broker has no TLS. Start one of those in broker/, and use --broker."
            )
        if listener and not is_loopback(listener.host) and not listener.access.password:
            raise InputError(
                f"--listen: beyond loopback it needs credentials. Write user@host:port, and set {PASSWORD_VARIABLE}."
            )
        elsewhere = None if remote == "all" else checked("--remote", parse_stations, remote) if remote else frozenset()
        address = None if broker in (None, ()) else Address.parse(broker or "", access)
        defaults = {"patience": _PATIENCE_WITH_HOSTS} if remote else {}
        return cls(broker=address, listen=listener, remote=elsewhere, **defaults | given)  # type: ignore[arg-type]
