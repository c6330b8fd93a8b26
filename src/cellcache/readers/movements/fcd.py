"""Reads SUMO's floating car data (FCD), which `sumo --fcd-output` writes:

    <timestep time="1.00">
        <vehicle id="bus7" x="120.5" y="33.0" speed="8.2"/>
    </timestep>

Such files are large, so the XML is parsed as a stream. A vehicle or person is there only while the file lists it.
"""

import re
from array import array
from xml.parsers import expat

import numpy as np

from cellcache.errors import InputError
from cellcache.files.compression import Content
from cellcache.readers.movements.samples import MOST_SAMPLES, Samples, hashed, persons_apart

_SECONDS_PER_PART = (1, 60, 3600, 86_400)
_NUMBERS_PER_SAMPLE = 4


class _Collector:
    """Gathers samples from the elements that the parser meets."""

    def __init__(self) -> None:
        self._now = 0.0
        self._ue_numbers: dict[tuple[str, str], int] = {}  # By the element's tag and id.
        self._numbers = array("d")  # For each sample: the UE's number, the time, x and y. A list would take far more.

    @property
    def count(self) -> int:
        return len(self._numbers) // _NUMBERS_PER_SAMPLE

    def start_element(self, tag: str, attributes: dict[str, str]) -> None:
        if tag == "timestep":
            self._now = _seconds(attributes["time"])
        elif tag in ("vehicle", "person"):
            ue = self._ue_numbers.setdefault((tag, attributes["id"]), len(self._ue_numbers))
            self._numbers.extend((ue, self._now, float(attributes["x"]), float(attributes["y"])))

    def samples(self, in_degrees: bool) -> Samples:
        rows = np.array(self._numbers).reshape(-1, _NUMBERS_PER_SAMPLE)
        names = hashed([name for _, name in self._ue_numbers])
        is_person = np.array([tag == "person" for tag, _ in self._ue_numbers], bool)
        has_namesakes = len(np.unique(names)) < len(names)
        names[is_person] = persons_apart(names[is_person], names[~is_person])
        return Samples(
            ues=names[rows[:, 0].astype(np.int64)],
            times=rows[:, 1],
            positions=rows[:, 2:],
            in_degrees=in_degrees,
            come_and_go=True,
            format="SUMO FCD",
            is_corrected=has_namesakes,
        )


def read_fcd(content: Content) -> Samples:
    # SUMO lists its options in a comment at the top. With this one, x and y are longitude and latitude.
    in_degrees = bool(re.search(rb'fcd-output\.geo value="true"', content.head()))
    collector = _Collector()
    parser = expat.ParserCreate()
    parser.StartElementHandler = collector.start_element
    try:
        for chunk in content:
            parser.Parse(chunk)
            if collector.count > MOST_SAMPLES:
                raise InputError(f"{content.label}: it has over {MOST_SAMPLES:,} positions. Raise --device.fcd.period.")
        parser.Parse(b"", True)  # This says that the file has ended.
    except InputError:  # It is a `ValueError` too, but has its own message.
        raise
    except (expat.ExpatError, KeyError, ValueError) as error:
        cause = f"it lacks {error}" if isinstance(error, KeyError) else str(error).partition(": line")[0]
        raise InputError(
            f"{content.label}, line {parser.CurrentLineNumber}: this is no whole FCD file ({cause}). Write it again "
            "with sumo --fcd-output."
        ) from None
    return collector.samples(in_degrees)


def _seconds(text: str) -> float:
    """A time is in seconds, or with `--human-readable-time` it is hours:minutes:seconds, after any days."""
    parts = reversed(text.split(":"))
    return sum(float(part) * seconds for part, seconds in zip(parts, _SECONDS_PER_PART, strict=False))
