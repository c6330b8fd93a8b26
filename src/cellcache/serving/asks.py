"""What a client may ask, and which UE it is."""

import hashlib
import json
import math
import re
from contextlib import suppress
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from cellcache.errors import quoted
from cellcache.model.mobility import Tracks
from cellcache.model.requests import MAX_FILE_BYTES
from cellcache.readers.movements.samples import hashed
from cellcache.scenarios.values import FARTHEST
from cellcache.traffic.recording import ANY_UE
from cellcache.traffic.workload import Workload

_CLIENT = re.compile(r"[A-Za-z0-9][A-Za-z0-9_.:@-]{0,127}")  # One level of a topic, on any broker.
_KEYS = ("client", "id", "file", "size", "ue", "x", "y")
_LONGEST_ASK, _LONGEST_ID = 1 << 16, 200


class Ask(NamedTuple):
    key: int  # The same for a resent ask.
    file: int
    size: int
    ue: int
    x: float = math.nan
    y: float = math.nan
    at: float = math.inf  # When the gateway would have it made, by the host's monotonic clock.


class Sender(NamedTuple):
    client: str
    id: str | float | None


class BadAsk(ValueError):
    sender: Sender | None = None  # If it can be addressed.


def name_hash(*parts: object) -> int:
    return int.from_bytes(hashlib.blake2b(ascii(parts).encode(), digest_size=8).digest(), "little", signed=True)


class UeFinder:
    def __init__(self, workload: Workload) -> None:
        self._workload = workload
        self._tracks = workload.mobility if isinstance(workload.mobility, Tracks) else None
        self.of_client = lru_cache(1 << 16)(self._of_client)

    def _of_client(self, client: str) -> int:
        keys = hashed([client]) if self._tracks else np.array([name_hash(client)])
        return int(self._workload.askers(keys, np.zeros(1), keys)[0])

    def named(self, name: object) -> int:
        """By its number, or by its name in the file of movements."""
        text, count = str(name).strip() if type(name) in (int, str) else "", len(self._workload.ue_zones)
        if self._tracks and text.isprintable() and len(found := np.flatnonzero(self._tracks.names == hashed([text]))):
            return int(found[0])
        if not self._tracks and re.fullmatch(r"[0-9]{1,9}", text) and int(text) < count:
            return int(text)
        fix = "Use a name from network.mobility's file" if self._tracks else f"Use a number from 0 to {count - 1}"
        raise BadAsk(f"there is no UE {quoted(name)}. {fix}.")


def _is_number(value: Any, least: float, most: float) -> bool:
    return type(value) in (int, float) and least <= value <= most


def read_ask(payload: bytes, ues: UeFinder, chunk: int | None) -> tuple[Sender, Ask]:
    fields: Any = None
    with suppress(ValueError, RecursionError):
        fields = json.loads(payload) if len(payload) <= _LONGEST_ASK else None
    if (
        not isinstance(fields, dict)
        or not isinstance(fields.get("client"), str)
        or not _CLIENT.fullmatch(fields["client"])
    ):
        raise BadAsk
    name = fields.get("id")
    is_named = (isinstance(name, str) and len(name) <= _LONGEST_ID) or _is_number(name, -1e30, 1e30)
    sender = Sender(fields["client"], name if is_named else None)
    try:
        return sender, _checked(fields, sender, ues, chunk)
    except BadAsk as error:
        error.sender = sender
        raise


def _checked(fields: dict[str, Any], sender: Sender, ues: UeFinder, chunk: int | None) -> Ask:
    file, size, ue, x, y = map(fields.get, _KEYS[2:])
    if unknown := fields.keys() - _KEYS:
        raise BadAsk(f"unknown key {quoted(min(unknown))}. Known: {', '.join(_KEYS)}.")
    if sender.id is None:
        raise BadAsk(f"id: give a number, or text of up to {_LONGEST_ID} characters.")
    if not isinstance(file, str) or not file:
        raise BadAsk("file: give its name, as text.")
    if size is None or not _is_number(size, 1, MAX_FILE_BYTES) or size % 1:
        raise BadAsk(f"size: give a whole number of bytes, from 1 to {MAX_FILE_BYTES:,}.")
    if chunk and size > chunk:
        raise BadAsk(f"size: this network caches chunks of {chunk:,} bytes. Ask for each as a file of its own.")
    ask = Ask(name_hash(*sender, file, int(size)), name_hash(file), int(size), ANY_UE)
    if x is None and y is None:
        return ask._replace(ue=ues.of_client(sender.client) if ue is None else ues.named(ue))
    if ue is not None or x is None or y is None or not all(_is_number(each, -FARTHEST, FARTHEST) for each in (x, y)):
        raise BadAsk("x and y: give both, in metres on the stations' map, and no ue.")
    return ask._replace(x=x, y=y)
