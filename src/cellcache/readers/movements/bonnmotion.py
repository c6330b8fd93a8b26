"""Reads BonnMotion's own `.movements` files. Each line is a node, and lists its waypoints from the time 0:

    0.0 10.0 20.0 35.5 80.0 20.0        at 0 s the node is at (10, 20), and at 35.5 s at (80, 20)

In three dimensions each waypoint has a height too, which is left out here.
"""

import re
from pathlib import Path

import numpy as np

from cellcache.errors import InputError
from cellcache.files.compression import Content
from cellcache.files.text import text_blocks
from cellcache.jit.arrays import Floats
from cellcache.readers.movements.samples import COLUMNS_KEY, Samples, hashed

_FLAT = 3  # The numbers of a waypoint: a time, x and y.
_WITH_HEIGHT = 4
_LINE = re.compile(r"0(\.0*)?[ \t][-+\d.eE \t]+")


def may_be_bonnmotion(head: str, path: Path) -> bool:
    """Whether the lines are numbers from the time 0. Static nodes look like a table, so only a name tells those."""
    lines = [line for line in map(str.strip, head.splitlines()) if line and not line.startswith("#")]
    whole_lines = lines[:-1] or lines  # The head may end anywhere.
    if not lines or not all(_LINE.fullmatch(line) for line in whole_lines):
        return False
    return _is_named_so(path) or any(len(line.split()) >= 2 * _FLAT for line in lines)


def read_bonnmotion(content: Content) -> Samples:
    nodes = _read_lines(content)
    widths = [width for width in (_FLAT, _WITH_HEIGHT) if all(_fits(node, width) for node in nodes.values())]
    if not widths:
        line = next(line for line, node in nodes.items() if not _fits(node, _FLAT))
        raise _no_waypoints(content, line)
    # Moving nodes mostly end at the scenario's duration, which tells the width if both fit.
    width = min(widths, key=lambda width: len({node[-width] for node in nodes.values()}))
    tracks = [node.reshape(-1, width) for node in nodes.values()]
    is_like_table = len({len(track) for track in tracks}) == 1 and len({track[-1, 0] for track in tracks}) > 1
    if is_like_table and not _is_named_so(content.path):
        raise InputError(
            f"{content.label}: this may be BonnMotion's movements, or a table with no header. End its name in "
            f".movements, or number its columns in {COLUMNS_KEY}."
        )
    waypoints = np.concatenate(tracks)
    names = hashed([str(number) for number in range(len(tracks))])
    return Samples(
        ues=np.repeat(names, [len(track) for track in tracks]),
        times=waypoints[:, 0],
        positions=waypoints[:, 1:_FLAT],
        format="BonnMotion",
        is_always_there=True,
    )


def _is_named_so(path: Path) -> bool:
    return ".movements" in path.suffixes


def _read_lines(content: Content) -> dict[int, Floats]:
    """Each node's numbers, by its line."""
    nodes = {}
    for block in text_blocks(content):
        for number, line in enumerate(block.text.split(b"\n"), block.first_line):
            fields = line.partition(b"#")[0].split()
            try:
                if fields:
                    nodes[number] = np.array(fields, float)
            except ValueError:
                raise _no_waypoints(content, number) from None
    return nodes


def _fits(numbers: Floats, width: int) -> bool:
    times = numbers[::width]
    return bool(len(numbers) % width == 0 and times[0] == 0 and (np.diff(times) >= 0).all())


def _no_waypoints(content: Content, line: int) -> InputError:
    return InputError(
        f"{content.label}, line {line}: this is no list of BonnMotion's waypoints, `time x y`, in rising time from 0. "
        f"Correct it, or if the file is a table, number its columns in {COLUMNS_KEY}."
    )
