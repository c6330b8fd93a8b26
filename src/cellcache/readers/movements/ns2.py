"""Reads ns-2 movement files, as `setdest`, BonnMotion and SUMO's trace exporter write them:

    $node_(0) set X_ 10                             node 0 starts at x = 10
    $ns_ at 5 "$node_(0) setdest 390 10 1.5"        at 5 s it sets off for (390, 10), at 1.5 m/s
    $ns_ at 60 "$node_(0) set Y_ 80"                at 60 s it jumps to y = 80

Such a file holds commands, and not positions. Each node's commands are played here, to find the corners of its track.
"""

import math
import re
from collections import defaultdict
from typing import NamedTuple

import numpy as np

from cellcache.errors import InputError
from cellcache.files.compression import Content
from cellcache.files.text import text_blocks
from cellcache.readers.movements.samples import Samples, hashed

_NUMBER = r"([-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d{1,2})?)"
_COMMAND = re.compile(
    rf'(?:\$ns_?\s+at\s+{_NUMBER}\s+")?'
    r"\s*\\?\$node_\((\w+)\)\s+"
    rf"(?:set\s+([XYZ])_\s+{_NUMBER}|setdest\s+{_NUMBER}\s+{_NUMBER}\s+{_NUMBER})"
    r'\s*"?\s*;?\s*(?:#.*)?'
)


class _Set(NamedTuple):
    """The command that sets one coordinate."""

    time: float
    axis: str
    value: float


class _SetDestination(NamedTuple):
    """The command to go straight to a point. At a speed of 0, the node stops where it is."""

    time: float
    x: float
    y: float
    speed: float


_Command = _Set | _SetDestination
_Corner = tuple[float, float, float]  # A time, x and y.


def read_ns2(content: Content) -> Samples:
    commands = _read_commands(content)
    corners: list[_Corner] = []
    corner_counts = []
    for node, own_commands in commands.items():
        own_commands.sort(key=lambda command: command.time)
        track = _play(own_commands, _first_corner(own_commands, node, content.label))
        corners += track
        corner_counts.append(len(track))
    table = np.array(corners).reshape(-1, 3)
    return Samples(ues=np.repeat(hashed(list(commands)), corner_counts), times=table[:, 0], positions=table[:, 1:])


def _read_commands(content: Content) -> dict[str, list[_Command]]:
    """Each node's commands, in the order of the file."""
    commands: dict[str, list[_Command]] = defaultdict(list)
    for block in text_blocks(content):
        lines = map(str.strip, block.text.decode().split("\n"))
        for number, line in enumerate(lines, block.first_line):
            if match := _COMMAND.fullmatch(line):
                at, node, axis, value, x, y, speed = match.groups()
                time = float(at) if at else -math.inf  # A command with no time comes before all others.
                if axis:
                    commands[node].append(_Set(time, axis, float(value)))
                else:
                    commands[node].append(_SetDestination(time, float(x), float(y), float(speed)))
            elif not _can_be_ignored(line):
                raise InputError(
                    f"{content.label}, line {number}: this is no ns-2 movement. Write `$node_(0) set X_ 10` or "
                    '`$ns_ at 5 "$node_(0) setdest 390 10 1.5"`.'
                )
    return commands


def _can_be_ignored(line: str) -> bool:
    """Whether the line is blank, a comment, a hint to ns-2's routing oracle `god_`, or a node's start or stop."""
    return not line or line.startswith("#") or "god_" in line or line.endswith(('start"', 'stop"'))


def _first_corner(commands: list[_Command], node: str, label: str) -> _Corner:
    start = {command.axis: command.value for command in commands if isinstance(command, _Set) and command.time <= 0}
    if "X" not in start or "Y" not in start:
        raise InputError(f"{label}: node {node} has no starting place. Set its X_ and Y_.")
    return 0.0, start["X"], start["Y"]


def _play(commands: list[_Command], first_corner: _Corner) -> list[_Corner]:
    """The corners of a node's track, given its commands in the order of time."""
    corners = [first_corner]
    for command in commands:
        if isinstance(command, _Set) and (command.axis == "Z" or command.time <= 0):
            continue  # The map has no heights, and the first corner has the start.
        now = max(command.time, 0.0)
        x, y = _stop_at(corners, now)
        if isinstance(command, _Set):
            corners.append((now, command.value, y) if command.axis == "X" else (now, x, command.value))
        elif command.speed > 0:
            arrival = now + math.hypot(command.x - x, command.y - y) / command.speed
            corners.append((arrival, command.x, command.y))
    return corners


def _stop_at(corners: list[_Corner], now: float) -> tuple[float, float]:
    """End the track with a corner at this time, and return its x and y. A leg that is under way is cut short."""
    arrival, x, y = corners[-1]
    if arrival > now:
        corners.pop()
        departure, from_x, from_y = corners[-1]
        done = (now - departure) / (arrival - departure)
        x = from_x + done * (x - from_x)
        y = from_y + done * (y - from_y)
    corners.append((now, x, y))
    return x, y
