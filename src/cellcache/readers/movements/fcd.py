"""SUMO's floating car data: `sumo --fcd-output`."""

import re
from array import array
from xml.parsers import expat

import numpy as np

from cellcache.errors import InputError
from cellcache.files.compression import Content
from cellcache.readers.movements.samples import MOST_SAMPLES, Samples, hashed


def _seconds(text: str) -> float:
    """`--human-readable-time` writes hours:minutes:seconds, after any days."""
    return sum(float(part) * unit for part, unit in zip(text.split(":")[::-1], (1, 60, 3600, 86_400), strict=False))


def read_fcd(content: Content) -> Samples:
    in_degrees = bool(re.search(rb'fcd-output\.geo value="true"', content.head()))
    parser, names, numbers, now = expat.ParserCreate(), dict[str, int](), array("d"), 0.0

    def take(tag: str, attributes: dict[str, str]) -> None:
        nonlocal now
        if tag == "timestep":
            now = _seconds(attributes["time"])
        elif tag in ("vehicle", "person"):
            ue = names.setdefault(attributes["id"], len(names))
            numbers.extend((ue, now, float(attributes["x"]), float(attributes["y"])))

    parser.StartElementHandler = take
    try:
        for chunk in content:
            parser.Parse(chunk)
            if len(numbers) > 4 * MOST_SAMPLES:
                raise InputError(f"{content.label}: it has over {MOST_SAMPLES:,} positions. Raise --device.fcd.period.")
        parser.Parse(b"", True)
    except InputError:
        raise
    except (expat.ExpatError, KeyError, ValueError) as error:
        cause = f"it lacks {error}" if isinstance(error, KeyError) else str(error).partition(": line")[0]
        raise InputError(
            f"{content.label}, line {parser.CurrentLineNumber}: this is no whole FCD file ({cause}). Write it again "
            "with sumo --fcd-output."
        ) from None
    rows = np.array(numbers).reshape(-1, 4)
    return Samples(hashed(list(names))[rows[:, 0].astype(np.int64)], rows[:, 1], rows[:, 2:], in_degrees, True)
