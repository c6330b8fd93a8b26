"""Reads ns-2 movement files, as `setdest`, BonnMotion and SUMO's trace exporter write them:

    $node_(0) set X_ 10                             node 0 starts at x = 10
    $ns_ at 5 "$node_(0) setdest 390 10 1.5"        at 5 s it sets off for (390, 10), at 1.5 m/s
    $ns_ at 60 "$node_(0) set Y_ 80"                at 60 s it jumps to y = 80

Such a file holds commands, and not positions. Each node's commands are played here, to find the corners of its track.

The format cannot say that a node is absent. SUMO's exporter writes a command for each step that a vehicle is on the
road, and the first leads to where the vehicle already is. In such a file, a node is there only while it has commands.
"""

import math
import re
from collections import defaultdict
from itertools import pairwise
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
_SUMO_NOTE = (
    "this looks like an export from SUMO, so each node asks only from its first command to its last. If all are there "
    'throughout, set network.mobility_presence = "always".'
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


def read_ns2(content: Content, come_and_go: bool | None) -> Samples:
    """`come_and_go` is None if the user has not said whether nodes do."""
    commands = _read_commands(content)
    for own_commands in commands.values():
        own_commands.sort(key=lambda command: command.time)
    is_from_sumo = come_and_go is None and _is_from_sumo(commands, content.label)
    come_and_go = come_and_go or is_from_sumo
    corners: list[_Corner] = []
    corner_counts = []
    for node, own_commands in commands.items():
        track = _play(own_commands, _first_corner(own_commands, node, content.label))
        if come_and_go:
            track = _while_commanded(track, own_commands)
        corners += track
        corner_counts.append(len(track))
    table = np.array(corners).reshape(-1, 3)
    return Samples(
        ues=np.repeat(hashed(list(commands)), corner_counts),
        times=table[:, 0],
        positions=table[:, 1:],
        come_and_go=come_and_go,
        format="ns-2",
        notes=(_SUMO_NOTE,) if is_from_sumo else (),
        is_always_there=not come_and_go,
        is_corrected=is_from_sumo,
    )


def _is_from_sumo(commands: dict[str, list[_Command]], label: str) -> bool:
    """Whether the commands are as SUMO's exporter writes them, and not all nodes have them for the same time."""
    first_times = set()
    last_times = set()
    steps: set[float] = set()
    for node, own_commands in commands.items():
        moves = [command for command in own_commands if isinstance(command, _SetDestination)]
        _, x, y = _first_corner(own_commands, node, label)
        if not moves or (moves[0].x, moves[0].y) != (x, y) or moves[0].time < 0:
            return False
        first_times.add(moves[0].time)
        last_times.add(moves[-1].time)
        steps.update(round(later.time - earlier.time, 3) for earlier, later in pairwise(moves))
    # Nodes that all begin with a pause look alike at first, but their later commands do not come at even steps.
    return len(first_times) > 1 or (len(last_times) > 1 and len(steps) == 1)


def _while_commanded(track: list[_Corner], commands: list[_Command]) -> list[_Corner]:
    """The part of a track from its node's first timed command to its last."""
    times = [command.time for command in commands if command.time >= 0] or [0.0]
    _stop_at(track, times[-1])
    return [corner for corner in track if corner[0] >= times[0]]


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
