"""The scenario keys that `--find` can search, and the values that each may take."""

from typing import NamedTuple

from cellcache.errors import InputError, quoted, suggestion
from cellcache.experiment.network_and_traffic import outage_times
from cellcache.files.units import RATE, SIZE
from cellcache.scenarios.schema import Scenario
from cellcache.settings import values
from cellcache.state.cache import Capacity

CAPACITY_KEYS = ("network.capacity", "parent.capacity")
LINK_KEYS = ("backhaul.rate", "parent.rate")
TRAFFIC_KEY = "traffic.rate"
_KEYS = (*CAPACITY_KEYS, *LINK_KEYS, TRAFFIC_KEY)

_DIGITS = 3


class Scale(NamedTuple):
    """The values of a key, in its base unit. An *easier* value is one that should help to meet a target."""

    unit: str
    hardest: float
    easiest: float
    usual: float  # Where a search starts if the scenario has no value of its own.
    precision: float = 1.01  # A search ends when a value that meets the target is within this ratio of one that misses.

    @property
    def more_is_easier(self) -> bool:
        return self.easiest > self.hardest

    def rounded(self, value: float) -> float:
        """The nearest value that may be tried. It has few digits, so that what is printed is just what was run."""
        lowest, highest = sorted((self.hardest, self.easiest))
        short = float(f"{min(max(value, lowest), highest):.{_DIGITS}g}")
        return short if self is REQUESTS else round(short)

    def eased(self, value: float, factor: float) -> float:
        """The value that is this many times easier, as far as the scale goes. A factor below 1 gives a harder one."""
        if not self.more_is_easier:
            return self.rounded(value / factor)
        eased = self.rounded(value * factor)
        if eased == value:  # A small whole number may round back to itself.
            return self.rounded(value + 1 if factor > 1 else value - 1)
        return eased

    def written(self, value: float) -> str:
        """The value as a scenario has it."""
        if self is BYTES:
            return SIZE.format(value)
        if self is BITS:
            return RATE.format(value)
        if self is FILES:
            return f"{value:.0f} files"
        return f"{value:.12g}/s"


BYTES = Scale("bytes", hardest=0, easiest=10**16, usual=10**9)
FILES = Scale("files", hardest=0, easiest=10**10, usual=1000)
BITS = Scale("bit/s", hardest=1, easiest=10**15, usual=10**8)
# At another rate, moving UEs ask from other places. That chance alone moves an answer by about 1%.
REQUESTS = Scale("requests/s", hardest=10**9, easiest=1e-6, usual=10, precision=1.02)
SCALES = {scale.unit: scale for scale in (BYTES, FILES, BITS, REQUESTS)}


def scale_and_start(scenario: Scenario, key: str) -> tuple[Scale, float]:
    """The scale of a key, and where to start on it. The scenario's stations must be written out."""
    if key not in _KEYS:
        raise InputError(f"--find {quoted(key)}: this key cannot be searched. {suggestion(str(key), _KEYS)}")
    section, name = key.split(".")
    given = scenario.to_document().get(section, {}).get(name)
    if isinstance(given, list):
        raise InputError(
            f"--find {key}: each station has a value of its own, and a search finds one for all. Give one value with "
            "--set, or drop that column from the station file."
        )
    if key == TRAFFIC_KEY:
        if scenario.delay.model != "loaded":
            raise InputError(f"--find {key}: on an idle network, no rate is too high. Add --set delay.model=loaded.")
        if timed := outage_times(scenario):
            raise InputError(
                f"--find {key}: {next(iter(timed.values()))} is a time, which another rate would move among the "
                "requests, or past their end. Give it as a request's number."
            )
        return REQUESTS, scenario.traffic.rate or REQUESTS.usual
    if key in LINK_KEYS:
        return BITS, RATE.parse(given) if given else BITS.usual
    capacity = values.capacity(given) if given else None
    if not isinstance(capacity, Capacity):
        return BYTES, BYTES.usual
    scale = FILES if capacity.counts_files else BYTES
    return scale, capacity.amount or scale.usual
