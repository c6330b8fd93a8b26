"""How a user wants a cluster run, and the checks on those options. None of them changes the result."""

import re
from collections.abc import Callable, Sequence, Set
from dataclasses import dataclass
from typing import Any, Self, TypeVar

from cellcache.agents.protocol.window import MAX_WINDOW
from cellcache.broker.address import PASSWORD_VARIABLE, Access, Address, is_loopback
from cellcache.broker.fragments import DEFAULT_MAX_MESSAGE, SMALLEST_MAX_MESSAGE
from cellcache.errors import InputError, quoted
from cellcache.files.units import SIZE
from cellcache.settings.values import MAX_STATIONS, quantity, real, whole

_Value = TypeVar("_Value")

_PATIENCE = 20.0
_PATIENCE_WITH_HOSTS = 300.0  # Other hosts may be started by hand, and may have to compile.
_LARGEST_MAX_MESSAGE = 64 * 10**6

_STATION_RANGE = re.compile(r"\s*(?P<first>\d{1,6})(?:-(?P<last>\d{1,6}))?\s*")


def checked(option: str, parse: Callable[[object], _Value], value: object) -> _Value:
    """Parse an option's value. If that is wrong, the error names the option."""
    try:
        return parse(value)
    except ValueError as error:
        raise InputError(f"{option}: {error}") from None


def parse_stations(text: object) -> frozenset[int]:
    """The stations in a list such as `0-9,20`."""
    malformed = ValueError(f"{quoted(text)} is no list of stations. Write it like 0-49 or 0-9,20.")
    stations: set[int] = set()
    for part in str(text).split(","):
        match = _STATION_RANGE.fullmatch(part)
        if not match:
            raise malformed
        first = int(match["first"])
        last = int(match["last"] or first)
        if not first <= last < MAX_STATIONS:
            raise malformed
        stations.update(range(first, last + 1))
    return frozenset(stations)


def format_stations(stations: Set[int]) -> str:
    """The shortest list that `parse_stations` reads as these stations."""
    firsts = sorted(station for station in stations if station - 1 not in stations)
    lasts = sorted(station for station in stations if station + 1 not in stations)
    ranges = zip(firsts, lasts, strict=True)
    return ",".join(str(first) if first == last else f"{first}-{last}" for first, last in ranges)


def _parse_max_message(size: object) -> int:
    parse_size = quantity(SIZE, SMALLEST_MAX_MESSAGE, _LARGEST_MAX_MESSAGE)
    return round(parse_size(size))


_NUMBER_PARSERS: dict[str, Callable[[object], object]] = {
    "window": whole(1, MAX_WINDOW),
    "max_message": _parse_max_message,
    "stations_per_process": whole(1, MAX_STATIONS),
    "pace": real(1e-6, 1e12),
    "max_gap": real(0.001, 1e9),
    "checkpoint_every": real(0.01, 1e9),
    "max_restarts": whole(0, 10**9),
    "patience": real(1, 1e9),
}


@dataclass(frozen=True)
class ClusterOptions:
    """The options of `cellcache run`, which `docs/reference/commands.md` describes. Times are in seconds."""

    broker: Address | None = None  # None asks for an embedded one.
    listen: Address | None = None  # Where an embedded one listens, if not on a free loopback port.
    window: int | None = None  # The requests in flight. With None, their number adapts.
    max_message: int = DEFAULT_MAX_MESSAGE
    stations_per_process: int = 1
    remote: frozenset[int] | None = frozenset()  # The stations that other hosts run, or None for all.
    pace: float | None = None  # How many times faster than their own clock requests go. With None, they never wait.
    max_gap: float = 10.0  # The longest wait between two paced requests.
    checkpoint_every: float = 10.0
    max_restarts: int = 10  # With no new checkpoint in between.
    patience: float = _PATIENCE  # How long the run waits for an answer before it fails.

    def remote_stations(self, total: int) -> frozenset[int]:
        """The stations that other hosts run, in a run that has `total` of them."""
        if self.remote is None:
            return frozenset(range(total))
        return self.remote

    def address_of(self, url: str) -> Address:
        """The run's broker, with its credentials. `url` is where the supervisor says that it is."""
        if self.broker:
            return self.broker
        return Address.parse(url, self.listen.access if self.listen else Access())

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
        """Make the options from what the user gave. None stands for an option that was not given."""
        fields: dict[str, Any] = {}
        for name, value in numbers.items():
            if value is not None:
                option = "--" + name.replace("_", "-")
                fields[name] = checked(option, _NUMBER_PARSERS[name], value)

        if broker and listen:
            raise InputError("--listen is for the embedded broker, and --broker for another. Keep one.")
        if remote and not broker and not listen:
            raise InputError("--remote needs a broker that other hosts can reach. Add --broker, or --listen.")
        if listen:
            fields["listen"] = _parse_listen(listen, access)
        if remote:
            fields["remote"] = None if remote == "all" else checked("--remote", parse_stations, remote)
            fields.setdefault("patience", _PATIENCE_WITH_HOSTS)
        # The command line gives () for no --broker. Any other empty value is a mistake, and is refused as a bad URL.
        if broker not in (None, ()):
            fields["broker"] = Address.parse(broker or "", access)
        return cls(**fields)


def _parse_listen(url: str, access: Access) -> Address:
    address = Address.parse(url, access, "--listen")
    if address.others:
        raise InputError("--listen: the embedded broker has one address. Drop the others.")
    if address.tls:
        raise InputError("--listen: the embedded broker has no TLS. Start one of those in broker/, and use --broker.")
    if not is_loopback(address.host) and not address.access.password:
        raise InputError(
            f"--listen: beyond loopback it needs credentials. Write user@host:port, and set {PASSWORD_VARIABLE}."
        )
    return address
