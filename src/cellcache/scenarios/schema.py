"""The keys of a scenario, with their defaults."""

from typing import Annotated, Any, Self

import tomli_w
from pydantic import BaseModel, ConfigDict, Field, PrivateAttr, model_validator

from cellcache.files.compression import COMPRESSIONS
from cellcache.files.units import DECIBELS, DURATION, FREQUENCY, LENGTH, RATE, SIZE
from cellcache.model.catalogue import SizeLaw
from cellcache.model.requests import MAX_REQUESTS
from cellcache.model.topology import MAX_NEIGHBOURS
from cellcache.planning.plan import ASSOCIATORS
from cellcache.readers.traces.formats.detection import FORMATS
from cellcache.readers.traces.options import ORDERS, SIZE_RULES, TraceOptions
from cellcache.readers.traces.rows.dates import DATE_ORDERS
from cellcache.scenarios import key_values, values
from cellcache.scenarios.key_values import FROM_TRACE, UNLIMITED
from cellcache.scenarios.values import Codec, Points, Share, choice, measured, per_station, real, text, whole
from cellcache.state.cache import Capacity

FORMAT = 1
MAX_FILES, MAX_EVENTS = 100_000_000, 10**6
LAYOUTS = ("berlin", "grid", "hexagonal", "poisson", "full-coverage")
LOAD_AWARE = "load-aware"
ROUTERS = ("network-aware", "multi-hop", "non-cooperative", "network-aware-fast", LOAD_AWARE)  # For [routing].
SYNTHETIC_KEYS = ("synthetic", "files", "zipf", "days", "lifetimes")
SCHEDULE_KEYS = ("rate", "arrivals", "peak")
WAYPOINT = "waypoint"
READING_KEYS = tuple(key for key in vars(TraceOptions()) if key not in ("reads_ttl", "is_read_whole", "format_1_rules"))
DEFAULT_SIZE = values.size_law({"min": "1 GB", "max": "10 GB"})


RADIUS = measured(LENGTH, 0.001, 10**9)
SNR = measured(DECIBELS, -50, 100)
CAPACITY = Codec(values.capacity, values.format_capacity)
_DECIMAL = Codec(choice(".", ","))


class Section(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True)


class Network(Section):
    stations: Annotated[str | Points, Codec(key_values.stations)] = "berlin"
    count: Annotated[int | None, Codec(whole(1, values.MAX_STATIONS))] = None
    spacing: Annotated[float | None, measured(LENGTH, 1, 10**5)] = None
    near: Annotated[dict[str, float] | None, Codec(key_values.near)] = None
    operator: Annotated[str | None, Codec(str)] = None
    columns: Annotated[dict[str, str | int] | None, Codec(values.columns)] = None
    decimal: Annotated[str | None, _DECIMAL] = None
    encoding: Annotated[str | None, Codec(values.encoding)] = None
    names: Annotated[list[str] | None, Codec(key_values.station_names)] = None
    density: Annotated[float | None, Codec(real(1, MAX_NEIGHBOURS))] = None
    radius: Annotated[float | list[float] | None, per_station(RADIUS)] = None
    area: Annotated[Points | None, Codec(key_values.area)] = None
    origin: Annotated[dict[str, float] | None, Codec(key_values.origin)] = None
    ues: Annotated[int | Points | str, Codec(key_values.ues)] = 1000
    mobility: Annotated[str | None, Codec(text)] = None
    speed: Annotated[tuple[float, float] | None, Codec(key_values.speeds, key_values.format_speeds)] = None
    capacity: Annotated[Capacity | Share | list[Capacity | Share], per_station(CAPACITY)] = Capacity(50 * 10**9)

    @model_validator(mode="after")
    def _one_reach(self) -> Self:
        if self.density is not None and self.radius is not None:
            raise ValueError("density and radius both set the stations' reach. Keep one.")
        if self.speed and self.mobility != WAYPOINT:
            raise ValueError('speed is for mobility = "waypoint". Set that, or drop it.')
        return self

    @property
    def user_files(self) -> dict[str, str]:
        """By key, the files that a resolved scenario still reads."""
        named = {"ues": self.ues, "mobility": None if self.mobility == WAYPOINT else self.mobility}
        return {key: path for key, path in named.items() if isinstance(path, str)}


class Radio(Section):
    bandwidth: Annotated[float, measured(FREQUENCY, 1, 10**15)] = 5e6
    snr: Annotated[float | list[float], per_station(SNR)] = 10.0
    spread: Annotated[float, Codec(values.quantity(DECIBELS, 0, 50))] = 0.0
    spread_scale: Annotated[str, Codec(choice("dB", "linear"))] = "dB"
    regime: Annotated[str, Codec(choice("slow", "fast"))] = "slow"
    plans: Annotated[str | None, Codec(choice("mean", "spread"))] = None
    path_loss: Annotated[float | None, Codec(real(0, 10))] = None
    max_snr: Annotated[float | None, SNR] = None

    @model_validator(mode="after")
    def _cap_needs_path_loss(self) -> Self:
        if self.max_snr is not None and self.path_loss is None:
            raise ValueError("max_snr caps what path_loss adds. Set that exponent, or drop it.")
        return self


class Delay(Section):
    model: Annotated[str | None, Codec(choice("papers", "loaded"))] = None


class Backhaul(Section):
    latency: Annotated[float, measured(DURATION, 0, 10**6)] = 0.01
    rate: Annotated[float | None, measured(RATE, 1, 10**18)] = None


class Traffic(Section):
    trace: Annotated[str | list[str] | None, Codec(key_values.trace)] = None
    synthetic: Annotated[str | None, Codec(choice("zipf", "shot-noise"))] = None
    files: Annotated[int | None, Codec(whole(1, MAX_FILES))] = None
    zipf: Annotated[float | None, Codec(real(0, 20))] = None
    days: Annotated[float | None, Codec(real(0.01, 60))] = None
    lifetimes: Annotated[
        tuple[float, ...] | None, Codec(key_values.lifetimes, lambda each: [*map(DURATION.format, each)])
    ] = None
    size: Annotated[SizeLaw | None, Codec(values.size_law, values.format_size_law)] = None
    requests: Annotated[
        int | None, Codec(key_values.requests, lambda count: UNLIMITED if count == MAX_REQUESTS else count)
    ] = None
    rate: Annotated[float | None, Codec(key_values.arrival_rate)] = None
    arrivals: Annotated[str | None, Codec(choice("even", "poisson"))] = None
    peak: Annotated[float | None, Codec(real(1, 2))] = None
    ttl: Annotated[
        float | str | None, Codec(key_values.ttl, lambda ttl: ttl if ttl == FROM_TRACE else DURATION.format(ttl))
    ] = None
    warmup: Annotated[int, Codec(whole(0, MAX_REQUESTS))] = 0
    # How to read the trace; see `TraceOptions`.
    format: Annotated[str | None, Codec(choice(*FORMATS))] = None
    log_format: Annotated[str | None, Codec(key_values.log_format)] = None
    compression: Annotated[str | None, Codec(choice(*COMPRESSIONS))] = None
    columns: Annotated[dict[str, str | int] | None, Codec(values.columns)] = None
    fields: Annotated[tuple[str, ...] | None, Codec(values.names)] = None
    where: Annotated[values.Conditions | None, Codec(values.conditions, values.format_conditions)] = None
    order: Annotated[str | None, Codec(choice(*ORDERS))] = None
    chunk: Annotated[int | None, Codec(key_values.chunk, SIZE.format)] = None
    delimiter: Annotated[str | None, Codec(key_values.delimiter)] = None
    decimal: Annotated[str | None, _DECIMAL] = None
    encoding: Annotated[str | None, Codec(values.encoding)] = None
    date_order: Annotated[str | None, Codec(choice(*DATE_ORDERS))] = None
    size_unit: Annotated[str | None, Codec(values.unit(SIZE))] = None
    time_unit: Annotated[str | None, Codec(values.unit(DURATION))] = None
    size_rule: Annotated[str | None, Codec(choice(*SIZE_RULES))] = None
    keep_query: Annotated[bool | None, Codec(values.flag)] = None
    by_client: Annotated[bool | None, Codec(values.flag)] = None
    by_place: Annotated[bool | None, Codec(values.flag)] = None
    max_unreadable: Annotated[float | None, Codec(values.share)] = None
    _format_1_rules: bool = PrivateAttr(False)

    @property
    def reading(self) -> TraceOptions:
        given = {key: value for key in READING_KEYS if (value := getattr(self, key)) is not None}
        return TraceOptions(
            **given,
            reads_ttl=self.ttl == FROM_TRACE,
            is_read_whole=self.requests is None,
            format_1_rules=self._format_1_rules,
        )

    def under_format_1_rules(self) -> Self:
        copy = self.model_copy()
        copy._format_1_rules = True
        return copy

    @model_validator(mode="after")
    def _one_source(self) -> Self:
        for key in SYNTHETIC_KEYS if self.trace else READING_KEYS:
            if getattr(self, key) is not None:
                owner = "synthetic traffic, not a trace" if self.trace else "a trace, and there is none"
                raise ValueError(f"{key} is for {owner}. Drop it.")
        if self.ttl == FROM_TRACE and not self.trace:
            raise ValueError('ttl = "trace" needs a trace. Give a time instead, such as "10 min".')
        if (self.arrivals or self.peak) and self.rate is None and (self.trace or self.synthetic == "shot-noise"):
            raise ValueError("arrivals and peak shape traffic.rate, and this traffic has times of its own. Drop them.")
        if self.log_format and (self.format or self.fields or self.delimiter):
            raise ValueError("log_format describes the whole line. Drop format, fields and delimiter.")
        if self.synthetic == "shot-noise" and (self.rate is not None or self.requests == MAX_REQUESTS):
            raise ValueError(
                "shot-noise traffic spreads a number of requests over its days. Set those two, not a rate."
            )
        if (self.days or self.lifetimes) and self.synthetic != "shot-noise":
            key = "days" if self.days else "lifetimes"
            raise ValueError(f'{key} is for synthetic = "shot-noise". Set that, or drop it.')
        return self


class PolicyChoice(Section):
    """Its other keys depend on the policy; `cellcache.scenarios.policy_keys` checks them."""

    model_config = ConfigDict(extra="allow")
    name: Annotated[str, Codec(text)] = "qlru-hs"


class Outage(Section):
    station: Annotated[int, Codec(whole(0, values.MAX_STATIONS))]
    start: Annotated[int, Codec(whole(0, MAX_REQUESTS))]
    end: Annotated[int | None, Codec(whole(1, MAX_REQUESTS))] = None
    cache: Annotated[str, Codec(choice("keep", "lose"))] = "keep"

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        if self.end is not None and self.end <= self.start:
            raise ValueError("its end is not after its start. Both count requests.")
        return self


class Association(Section):
    demand: Annotated[str, Codec(choice("random", "clustered"))] = "random"
    clusters: Annotated[int, Codec(whole(1, 10_000))] = 10
    max_cost: Annotated[int, Codec(whole(1, 10**6))] = 20
    cell_capacity: Annotated[int, Codec(whole(0, 10**9))] = 200
    planner: Annotated[str, Codec(choice(*ASSOCIATORS))] = "assoc-search"


class Routing(Section):
    macro_cells: Annotated[int, Codec(whole(1, 1000))] = 2
    macro_capacity: Annotated[float, measured(SIZE, 0, 10**15)] = 20e9
    hosts: Annotated[int | None, Codec(whole(1, values.MAX_STATIONS))] = None
    origin: Annotated[str | None, Codec(choice("direct", "macro"))] = None
    infeasible: Annotated[str | None, Codec(choice("fail", "drop"))] = None
    events: Annotated[int | None, Codec(whole(1, MAX_EVENTS))] = None
    interval: Annotated[float | None, measured(DURATION, 1e-6, 10**9)] = None
    arrivals: Annotated[float, Codec(real(0.01, 10**4))] = 5.0
    lifetime: Annotated[int, Codec(whole(1, 10**4))] = 10
    step: Annotated[float, measured(LENGTH, 0, 10**6)] = 10.0
    base_rtt: Annotated[float, measured(DURATION, 1e-9, 100)] = 0.001
    origin_rtt: Annotated[float, measured(DURATION, 1e-9, 100)] = 0.01
    buffer: Annotated[float, measured(SIZE, 1, 10**12)] = 6e6
    doubling_load: Annotated[float, measured(SIZE, 1, 10**15)] = 12.5e6
    min_throughput: Annotated[float, measured(RATE, 1, 10**15)] = 1e8
    origin_cost: Annotated[float | str, Codec(key_values.origin_cost)] = 4.0
    network_weight: Annotated[float, Codec(real(1e-3, 10**9))] = 1.0
    time_limit: Annotated[float, measured(DURATION, 0.001, 10**6)] = 60.0


class Metrics(Section):
    compare_with: Annotated[str | None, Codec(text)] = None


class Scenario(Section):
    """A checked scenario. Make one with `load_scenario`."""

    format: Annotated[int, Codec(values.version(FORMAT))] = FORMAT
    seed: Annotated[int, Codec(whole(0, 2**63 - 1))] = 1
    network: Network = Network()
    radio: Radio = Radio()
    backhaul: Backhaul = Backhaul()
    delay: Delay = Delay()
    traffic: Traffic = Traffic()
    policy: PolicyChoice = PolicyChoice()
    metrics: Metrics = Metrics()
    association: Association | None = None
    routing: Routing | None = None
    outages: list[Outage] = Field(default_factory=list, max_length=1000)

    @model_validator(mode="after")
    def _features_fit(self) -> Self:
        network, traffic = self.network, self.traffic
        if traffic.by_place and network.mobility:
            raise ValueError("traffic.by_place and network.mobility both say where requests are made. Keep one.")
        of_place = {"network.mobility": network.mobility, "radio.path_loss": self.radio.path_loss}
        of_time = {"delay.model": self.delay.model == "loaded", "traffic.ttl": traffic.ttl is not None}
        of_time |= {"traffic.arrivals": bool(traffic.arrivals), "traffic.peak": bool(traffic.peak)}
        is_routing = self.routing or self.policy.name in ROUTERS
        in_routing = {"radio.path_loss": self.radio.path_loss, "traffic.by_place": traffic.by_place} | of_time
        for key, value in (in_routing if is_routing else of_place if self.association else {}).items():
            if value:
                raise ValueError(
                    f"{key} does not work in {'a routing' if is_routing else 'an association'} run. Drop it."
                )
        return self

    def to_document(self) -> dict[str, Any]:
        return {key: value for key, value in self.model_dump(exclude_none=True).items() if value not in ({}, [])}

    def to_toml(self) -> str:
        return tomli_w.dumps(self.to_document())
