"""ns-2 movement files, as `setdest`, BonnMotion and SUMO's trace exporter write them."""

import math
import re
from collections import defaultdict

import numpy as np

from cellcache.errors import InputError
from cellcache.files.compression import Content
from cellcache.files.text import text_blocks
from cellcache.readers.movements.samples import Samples, hashed

_NUMBER = r"([-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d{1,2})?)"
_COMMAND = re.compile(
    rf'(?:\$ns_?\s+at\s+{_NUMBER}\s+")?\s*\\?\$node_\((\w+)\)\s+'
    rf'(?:set\s+([XYZ])_\s+{_NUMBER}|setdest\s+{_NUMBER}\s+{_NUMBER}\s+{_NUMBER})\s*"?\s*;?\s*(?:#.*)?'
)
_Corner = tuple[float, float, float]  # Time, x and y.
_Order = tuple[float, str, list[float]]  # Time; an axis to set, or none for a destination; and the numbers.


def read_ns2(content: Content) -> Samples:
    orders: dict[str, list[_Order]] = defaultdict(list)
    for block in text_blocks(content):
        for number, line in enumerate(map(str.strip, block.text.decode().split("\n")), block.first_line):
            if match := _COMMAND.fullmatch(line):
                time, node, axis, *numbers = match.groups()
                orders[node].append((float(time or "-inf"), axis or "", [float(each) for each in numbers if each]))
            elif line and not line.startswith("#") and "god_" not in line and not line.endswith(('start"', 'stop"')):
                raise InputError(
                    f"{content.label}, line {number}: this is no ns-2 movement. Write `$node_(0) set X_ 10` or "
                    '`$ns_ at 5 "$node_(0) setdest 390 10 1.5"`.'
                )
    tracks = [_track(sorted(each, key=lambda order: order[0]), node, content.label) for node, each in orders.items()]
    corners = np.array([corner for track in tracks for corner in track]).reshape(-1, 3)
    return Samples(np.repeat(hashed(list(orders)), [len(track) for track in tracks]), corners[:, 0], corners[:, 1:])


def _track(orders: list[_Order], node: str, label: str) -> list[_Corner]:
    """A new order cuts short the leg before it."""
    start = {axis: numbers[0] for time, axis, numbers in orders if axis and time <= 0}
    if not {"X", "Y"} <= start.keys():
        raise InputError(f"{label}: node {node} has no starting place. Set its X_ and Y_.")
    corners = [(0.0, start["X"], start["Y"])]
    for time, axis, numbers in orders:
        if axis == "Z" or (axis and time <= 0):
            continue
        now, (end, x, y) = max(time, 0.0), corners[-1]
        if end > now:
            begin, from_x, from_y = corners[-2]
            done = (now - begin) / (end - begin)
            x, y = from_x + done * (x - from_x), from_y + done * (y - from_y)
            corners.pop()
        corners.append((now, x, y))
        if axis:
            corners.append((now, numbers[0], y) if axis == "X" else (now, x, numbers[0]))
        elif numbers[2] > 0:
            corners.append((now + math.hypot(numbers[0] - x, numbers[1] - y) / numbers[2], numbers[0], numbers[1]))
    return corners
