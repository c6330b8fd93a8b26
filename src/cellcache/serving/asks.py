"""Reads and checks a client's ask, and finds the UE that makes it.

An ask comes as JSON, from anyone who may publish on the broker:

    {"client": "phone-7", "id": 1, "file": "a.mp4", "size": 1000}

It may also have a `ue`, or a place as `x` and `y`. Names are hashed here, so none reaches a station or the recording.
"""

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
from cellcache.settings.values import FARTHEST
from cellcache.traffic.recording import ANY_UE
from cellcache.traffic.workload import Workload

_CLIENT = re.compile(r"[A-Za-z0-9][A-Za-z0-9_.:@-]{0,127}")  # Such a name is one level of a topic on any broker.
_KEYS = ("client", "id", "file", "size", "ue", "x", "y")
_LONGEST_ASK = 1 << 16  # Bytes.
_LONGEST_ID = 200  # Characters.
_LARGEST_ID = 1e30
_MOST_CACHED_CLIENTS = 1 << 16


class Ask(NamedTuple):
    """A checked ask. It is also the message that the gateway sends to the UE agent."""

    key: int  # It identifies the ask, and is the same when that is resent.
    file: int
    size: int
    ue: int  # It is ANY_UE if the ask has a place.
    x: float = math.nan
    y: float = math.nan
    at: float = math.inf  # When the gateway would have the request made, by the host's monotonic clock.
    ttl: float | None = None  # What the origin states, in the terms of `traffic/cache_control.py`.


class Sender(NamedTuple):
    """Where an answer goes, and the id by which the client will know it."""

    client: str
    id: str | float | None  # None if the ask had no usable one.


class BadAsk(ValueError):
    """An ask cannot be served. The message is for its sender, if that is known well enough to be told."""

    sender: Sender | None = None


def name_hash(*parts: object) -> int:
    """A signed 64-bit hash that is the same in every process."""
    digest = hashlib.blake2b(ascii(parts).encode(), digest_size=8).digest()
    return int.from_bytes(digest, "little", signed=True)


class UeFinder:
    """Finds the number of the UE that a client names, or that stands for a client who names none."""

    def __init__(self, workload: Workload) -> None:
        self._workload = workload
        self._tracks = workload.mobility if isinstance(workload.mobility, Tracks) else None
        self.of_client = lru_cache(_MOST_CACHED_CLIENTS)(self._of_client)

    def _of_client(self, client: str) -> int:
        """A client always gets the same UE. If the file of movements has a UE of its name, it gets that one."""
        keys = hashed([client]) if self._tracks else np.array([name_hash(client)])
        return int(self._workload.askers(keys, np.zeros(1), keys)[0])

    def named(self, name: object) -> int:
        """The UE that has this name in the file of movements or, if there is no such file, this number."""
        text = str(name).strip() if type(name) in (int, str) else ""
        if self._tracks:
            if text.isprintable():
                matches = np.flatnonzero(self._tracks.names == hashed([text]))
                if len(matches):
                    return int(matches[0])
            raise BadAsk(f"there is no UE {quoted(name)}. Use a name from network.mobility's file.")
        count = len(self._workload.ue_zones)
        if re.fullmatch(r"[0-9]{1,9}", text) and int(text) < count:
            return int(text)
        raise BadAsk(f"there is no UE {quoted(name)}. Use a number from 0 to {count - 1}.")


def read_ask(payload: bytes, ues: UeFinder, chunk: int | None) -> tuple[Sender, Ask]:
    """Raises `BadAsk` for anything but a sound ask. `chunk` is the scenario's, and no file may be larger."""
    fields = _fields_of(payload)
    sender = _sender_of(fields)
    try:
        return sender, _checked(fields, sender, ues, chunk)
    except BadAsk as error:
        error.sender = sender
        raise


def _fields_of(payload: bytes) -> dict[str, Any]:
    if len(payload) <= _LONGEST_ASK:
        with suppress(ValueError, RecursionError):
            fields = json.loads(payload)
            if isinstance(fields, dict):
                return fields
    raise BadAsk


def _sender_of(fields: dict[str, Any]) -> Sender:
    client = fields.get("client")
    if not isinstance(client, str) or not _CLIENT.fullmatch(client):
        raise BadAsk
    ask_id = fields.get("id")
    is_short_text = isinstance(ask_id, str) and len(ask_id) <= _LONGEST_ID
    is_usable = is_short_text or _is_number(ask_id, -_LARGEST_ID, _LARGEST_ID)
    return Sender(client, ask_id if is_usable else None)


def _checked(fields: dict[str, Any], sender: Sender, ues: UeFinder, chunk: int | None) -> Ask:
    if unknown := fields.keys() - _KEYS:
        raise BadAsk(f"unknown key {quoted(min(unknown))}. Known: {', '.join(_KEYS)}.")
    if sender.id is None:
        raise BadAsk(f"id: give a number, or text of up to {_LONGEST_ID} characters.")
    file = fields.get("file")
    if not isinstance(file, str) or not file:
        raise BadAsk("file: give its name, as text.")
    size = _checked_size(fields.get("size"), chunk)
    key = name_hash(sender.client, sender.id, file, size)

    ue_name = fields.get("ue")
    x = fields.get("x")
    y = fields.get("y")
    if x is None and y is None:
        ue = ues.of_client(sender.client) if ue_name is None else ues.named(ue_name)
        return Ask(key, name_hash(file), size, ue)
    if ue_name is not None or not _is_number(x, -FARTHEST, FARTHEST) or not _is_number(y, -FARTHEST, FARTHEST):
        raise BadAsk("x and y: give both, in metres on the stations' map, and no ue.")
    return Ask(key, name_hash(file), size, ANY_UE, fields["x"], fields["y"])


def _checked_size(size: Any, chunk: int | None) -> int:
    if not _is_number(size, 1, MAX_FILE_BYTES) or size % 1:
        raise BadAsk(f"size: give a whole number of bytes, from 1 to {MAX_FILE_BYTES:,}.")
    if chunk and size > chunk:
        raise BadAsk(f"size: this network caches chunks of {chunk:,} bytes. Ask for each as a file of its own.")
    return int(size)


def _is_number(value: Any, least: float, most: float) -> bool:
    """The exact type counts, because JSON's `true` would pass for an `int`."""
    return type(value) in (int, float) and least <= value <= most
