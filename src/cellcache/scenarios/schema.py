"""The keys of a scenario, with their defaults."""

from typing import Annotated, Any, Self

import tomli_w
from pydantic import BaseModel, ConfigDict, model_validator

from cellcache.model.catalogue import SizeLaw
from cellcache.policies.cache import Capacity
from cellcache.scenarios import values
from cellcache.scenarios.units import DECIBELS, DURATION, FREQUENCY, LENGTH, RATE
from cellcache.scenarios.values import Codec, Points, choice, measured, per_station, real, whole

FORMAT = 1
MAX_FILES = 100_000_000
MAX_REQUESTS = 10**15
DEFAULT_SIZE = values.size_law({"min": "1 GB", "max": "10 GB"})


def _format(value: object) -> int:
    if value != FORMAT:
        raise ValueError(f"this cellcache reads format {FORMAT}, not {value!r}. Upgrade cellcache, or correct it.")
    return FORMAT


def _stations(value: object) -> str | Points:
    return value if isinstance(value, str) else values.points(value, values.MAX_STATIONS)


def _ues(value: object) -> int | Points:
    is_list = isinstance(value, list | tuple)
    return values.points(value, values.MAX_UES) if is_list else whole(1, values.MAX_UES)(value)


def _area(value: object) -> Points:
    corners = values.points(value, 2)
    if len(corners) != 2 or corners[0][0] == corners[1][0] or corners[0][1] == corners[1][1]:
        raise ValueError("write two opposite corners of a rectangle, as [[x, y], [x, y]] in metres.")
    return corners


def _text(value: object) -> str:
    if not isinstance(value, str) or not value or "\0" in value:
        raise ValueError("write it as text in quotes.")
    return value


class Section(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True)


class Network(Section):
    stations: Annotated[str | Points, Codec(_stations)] = "berlin"
    density: Annotated[float | None, Codec(real(1, values.MAX_STATIONS))] = None
    radius: Annotated[float | list[float] | None, per_station(measured(LENGTH, 0.001, 10**9))] = None
    area: Annotated[Points | None, Codec(_area)] = None
    ues: Annotated[int | Points, Codec(_ues)] = 1000
    capacity: Annotated[Capacity | list[Capacity], per_station(Codec(values.capacity, values.format_capacity))] = (
        Capacity(50 * 10**9)
    )

    @model_validator(mode="after")
    def _one_reach(self) -> Self:
        if self.density is not None and self.radius is not None:
            raise ValueError("density and radius both set the stations' reach. Keep one.")
        return self


class Radio(Section):
    bandwidth: Annotated[float, measured(FREQUENCY, 1, 10**15)] = 5e6
    snr: Annotated[float | list[float], per_station(measured(DECIBELS, -50, 100))] = 10.0
    spread: Annotated[float, Codec(values.quantity(DECIBELS, 0, 50))] = 0.0
    spread_scale: Annotated[str, Codec(choice("dB", "linear"))] = "dB"
    regime: Annotated[str, Codec(choice("slow", "fast"))] = "slow"


class Backhaul(Section):
    latency: Annotated[float, measured(DURATION, 0, 10**6)] = 0.01
    rate: Annotated[float | None, measured(RATE, 1, 10**18)] = None


class Traffic(Section):
    trace: Annotated[str | None, Codec(_text)] = None
    files: Annotated[int | None, Codec(whole(1, MAX_FILES))] = None
    zipf: Annotated[float | None, Codec(real(0, 20))] = None
    size: Annotated[SizeLaw | None, Codec(values.size_law, values.format_size_law)] = None
    requests: Annotated[int | None, Codec(whole(1, MAX_REQUESTS))] = None
    warmup: Annotated[int, Codec(whole(0, MAX_REQUESTS))] = 0

    @model_validator(mode="after")
    def _one_source(self) -> Self:
        if self.trace and (self.files is not None or self.zipf is not None):
            raise ValueError("files and zipf describe Zipf traffic, not a trace. Keep them or the trace.")
        return self


class PolicyChoice(Section):
    """Its other keys depend on the policy; `cellcache.scenarios.tuning` checks them."""

    model_config = ConfigDict(extra="allow")
    name: Annotated[str, Codec(_text)] = "qlru-hs"


class Scenario(Section):
    """A checked scenario. Make one with `load_scenario`."""

    format: Annotated[int, Codec(_format)] = FORMAT
    seed: Annotated[int, Codec(whole(0, 2**63 - 1))] = 1
    network: Network = Network()
    radio: Radio = Radio()
    backhaul: Backhaul = Backhaul()
    traffic: Traffic = Traffic()
    policy: PolicyChoice = PolicyChoice()

    def to_document(self) -> dict[str, Any]:
        return self.model_dump(exclude_none=True)

    def to_toml(self) -> str:
        return tomli_w.dumps(self.to_document())
