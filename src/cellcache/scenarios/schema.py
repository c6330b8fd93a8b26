"""The sections and keys of a scenario. `docs/reference/scenarios.md` says what each means.

A section is a class, and a key is a field whose annotation has a `Codec`: its check, and how it is written back.
Checked values are in base units: bytes, seconds, metres, hertz and bits a second, with SNRs in dB. A rule that ties
several keys together is a validator of the smallest class that has them all.

A key whose default is None is left out of `to_document` unless the user sets it. Every new key must be of that kind;
`migrations.py` says why. Such a key also needs an entry in `defaults.py`, which says what holds without it.
"""

from typing import TYPE_CHECKING, Annotated, Any, Self

from pydantic import BaseModel, ConfigDict, Field, PrivateAttr, create_model, model_validator

from cellcache.files.units import DECIBELS, DURATION, FREQUENCY, LENGTH, RATE, SIZE
from cellcache.model.catalogue import SizeLaw
from cellcache.model.requests import MAX_REQUESTS
from cellcache.model.topology import MAX_NEIGHBOURS
from cellcache.planning.plan import ASSOCIATORS
from cellcache.readers.traces.options import DECLARATIONS, TraceKeys, TraceOptions
from cellcache.scenarios import key_values
from cellcache.scenarios.key_values import FROM_TRACE
from cellcache.settings import table_values, values
from cellcache.settings.clock import ClockTime, request_or_time, seconds_or_time
from cellcache.settings.values import Codec, Points, Share, choice, measured, per_station, real, text, whole
from cellcache.state.cache import Capacity

FORMAT = 1
MAX_FILES = 100_000_000
MAX_EVENTS = 10**6
DEFAULT_ACTIVITY = 0.5
DEFAULT_SIZE = key_values.size_law({"min": "1 GB", "max": "10 GB"})

LAYOUTS = ("berlin", "grid", "hexagonal", "poisson", "full-coverage")
WAYPOINT = "waypoint"  # The one value of `network.mobility` that is no file.
# The keys of [network] that say how to read and use a file of movements.
MOVEMENT_FILE_KEYS = (
    "mobility_start",
    "mobility_columns",
    "mobility_date_order",
    "mobility_presence",
    "mobility_origin",
)
LOAD_AWARE = "load-aware"
# A scenario with one of these as its policy is a routing run.
ROUTERS = ("network-aware", "multi-hop", "non-cooperative", "network-aware-fast", LOAD_AWARE)

# Those built-in policies that look at nothing but their own cache. Each is a stations' policy less its "-all".
PARENT_POLICIES = ("lru", "fifo", "sieve", "s3fifo", "arc", "tinylfu", "lfu", "gdsize", "gdsf")

# The keys of [traffic] that describe made-up requests, those that time requests, and those that read a trace.
SYNTHETIC_KEYS = ("synthetic", "files", "zipf", "days", "lifetimes")
SCHEDULE_KEYS = ("rate", "arrivals", "peak")
READING_KEYS = tuple(declared.name for declared in DECLARATIONS)
# A served run takes these of the keys for reading too, so a recording's scenario may have them.
SERVING_KEYS = ("chunk", "query_keys", "ignore_query_keys")

# A station file can have these values too.
RADIUS = measured(LENGTH, 0.001, 10**9)
SNR = measured(DECIBELS, -50, 100)
CAPACITY = Codec(values.capacity, values.format_capacity)
BACKHAUL_LATENCY = measured(DURATION, 0, 10**6)
BACKHAUL_RATE = measured(RATE, 1, 10**18)


class Section(BaseModel):
    """A table of a TOML file. It is immutable, and an unknown key in it is an error."""

    model_config = ConfigDict(extra="forbid", frozen=True)


class Network(Section):
    """Where the stations and the UEs are, how far the cells reach, and how much each station caches."""

    stations: Annotated[str | Points, Codec(key_values.stations)] = "berlin"
    # How a layout is generated, or how a station file is read:
    count: Annotated[int | None, Codec(whole(1, values.MAX_STATIONS))] = None
    spacing: Annotated[float | None, measured(LENGTH, 1, 10**5)] = None
    near: Annotated[dict[str, float] | None, Codec(key_values.near)] = None
    operator: Annotated[str | None, Codec(str)] = None
    columns: Annotated[dict[str, str | int] | None, Codec(table_values.columns)] = None
    decimal: Annotated[str | None, Codec(table_values.decimal_mark)] = None
    encoding: Annotated[str | None, Codec(table_values.encoding)] = None
    layer: Annotated[str | None, Codec(text)] = None
    # The cells, and the map that they lie on:
    names: Annotated[list[str] | None, Codec(key_values.station_names)] = None
    density: Annotated[float | None, Codec(real(1, MAX_NEIGHBOURS))] = None
    radius: Annotated[float | list[float] | None, per_station(RADIUS)] = None
    area: Annotated[Points | None, Codec(key_values.area)] = None
    origin: Annotated[dict[str, float] | None, Codec(key_values.origin)] = None
    projection: Annotated[str | dict[str, str] | None, Codec(key_values.projection)] = None
    max_neighbours: Annotated[int | None, Codec(whole(1, MAX_NEIGHBOURS))] = None
    # The UEs:
    ues: Annotated[int | Points | str, Codec(key_values.ues)] = 1000
    mobility: Annotated[str | None, Codec(text)] = None
    mobility_start: Annotated[float | None, Codec(seconds_or_time)] = None
    mobility_columns: Annotated[dict[str, str | int] | None, Codec(table_values.columns)] = None
    mobility_date_order: Annotated[str | None, Codec(choice("day-first", "month-first"))] = None
    mobility_presence: Annotated[str | None, Codec(choice("always", "listed"))] = None
    mobility_origin: Annotated[dict[str, float] | None, Codec(key_values.origin)] = None
    speed: Annotated[tuple[float, float] | None, Codec(key_values.speeds, key_values.format_speeds)] = None
    # The caches:
    capacity: Annotated[Capacity | Share | list[Capacity | Share], per_station(CAPACITY)] = Capacity(50 * 10**9)

    @model_validator(mode="after")
    def _keys_fit(self) -> Self:
        if self.density is not None and self.radius is not None:
            raise ValueError("density and radius both set the stations' reach. Keep one.")
        if self.speed and self.mobility != WAYPOINT:
            raise ValueError('speed is for mobility = "waypoint". Set that, or drop it.')
        for key in MOVEMENT_FILE_KEYS:
            if getattr(self, key) is not None and "mobility" not in self.user_files:
                raise ValueError(f"{key} is for a file of movements. Name one as mobility, or drop it.")
        return self

    @property
    def user_files(self) -> dict[str, str]:
        """By key, the files of UEs and of their movements. A stored scenario still reads these, but no station file."""
        files = {}
        if isinstance(self.ues, str):
            files["ues"] = self.ues
        if self.mobility is not None and self.mobility != WAYPOINT:
            files["mobility"] = self.mobility
        return files

    def projection_of(self, key: str) -> str | None:
        """The projection of x and y in the file of `stations`, `ues` or `mobility`, if the user named one."""
        return self.projection.get(key) if isinstance(self.projection, dict) else self.projection


class Radio(Section):
    """The links between stations and UEs."""

    bandwidth: Annotated[float, measured(FREQUENCY, 1, 10**15)] = 5e6
    snr: Annotated[float | list[float], per_station(SNR)] = 10.0
    spread: Annotated[float, Codec(values.quantity(DECIBELS, 0, 50))] = 0.0
    spread_scale: Annotated[str, Codec(choice("dB", "linear"))] = "dB"
    regime: Annotated[str, Codec(choice("slow", "fast"))] = "slow"
    plans: Annotated[str | None, Codec(choice("mean", "spread"))] = None
    path_loss: Annotated[float | None, Codec(real(0, 10))] = None
    max_snr: Annotated[float | None, SNR] = None
    interference: Annotated[bool | None, Codec(values.switch)] = None
    activity: Annotated[float | None, Codec(real(0, 1))] = None
    efficiency: Annotated[float | None, Codec(real(0.001, 1))] = None
    max_efficiency: Annotated[float | None, Codec(real(0.001, 1000))] = None

    @model_validator(mode="after")
    def _keys_need_path_loss(self) -> Self:
        if self.max_snr is not None and self.path_loss is None:
            raise ValueError("max_snr caps what path_loss adds. Set that exponent, or drop it.")
        if self.interference and not self.path_loss:
            raise ValueError(
                "interference needs path_loss, to say how far a station is heard. Set it, such as to 3.67."
            )
        # With `interference = false` it is let through, so that a sweep can turn interference on and off.
        if self.activity is not None and self.interference is None:
            raise ValueError("activity says how much other stations interfere. Set interference = true, or drop it.")
        return self


class Delay(Section):
    """Which model turns requests into delays."""

    model: Annotated[str | None, Codec(choice("papers", "loaded"))] = None


class Backhaul(Section):
    """Each station's link to the rest of the internet."""

    latency: Annotated[float | list[float], per_station(BACKHAUL_LATENCY)] = 0.01
    rate: Annotated[float | list[float] | None, per_station(BACKHAUL_RATE)] = None


class Parent(Section):
    """One cache between all the backhauls and the origin. The rate and the latency are of its link to the origin."""

    capacity: Annotated[Capacity | values.Share, CAPACITY] = Capacity(0)
    rate: Annotated[float | None, measured(RATE, 1, 10**18)] = None
    latency: Annotated[float, measured(DURATION, 0, 10**6)] = 0.0
    policy: Annotated[str, Codec(choice(*PARENT_POLICIES))] = "lru"


class _RequestKeys(Section):
    """The keys of [traffic] that say which requests are made, and when."""

    trace: Annotated[str | list[str] | None, Codec(key_values.trace)] = None
    synthetic: Annotated[str | None, Codec(choice("zipf", "shot-noise"))] = None
    files: Annotated[int | None, Codec(whole(1, MAX_FILES))] = None
    zipf: Annotated[float | None, Codec(real(0, 20))] = None
    days: Annotated[float | None, Codec(real(0.01, 60))] = None
    lifetimes: Annotated[tuple[float, ...] | None, Codec(key_values.lifetimes, key_values.format_lifetimes)] = None
    size: Annotated[SizeLaw | None, Codec(key_values.size_law, key_values.format_size_law)] = None
    requests: Annotated[int | None, Codec(key_values.requests, key_values.format_requests)] = None
    rate: Annotated[float | None, Codec(key_values.arrival_rate)] = None
    arrivals: Annotated[str | None, Codec(choice("even", "poisson"))] = None
    peak: Annotated[float | None, Codec(real(1, 2))] = None
    ttl: Annotated[float | str | None, Codec(key_values.ttl, key_values.format_ttl)] = None
    stale: Annotated[str | None, Codec(choice("drop", "free", "revalidate"))] = None
    grace: Annotated[float | None, measured(DURATION, 0, 10**12)] = None
    warmup: Annotated[int, Codec(whole(0, MAX_REQUESTS))] = 0


def _section_of_trace_options() -> type[Section]:
    """A section with a key for each of the `TraceKeys`, which is None unless the user sets it."""
    keys: dict[str, Any] = {}
    for declared in DECLARATIONS:
        annotation = Annotated[declared.type | None, declared.option.codec]  # type: ignore[name-defined]
        keys[declared.name] = (annotation, None)
    return create_model("_ReadingKeys", __base__=Section, **keys)


if TYPE_CHECKING:
    _ReadingKeys = TraceKeys  # A type checker cannot follow a class that is built at run time.
else:
    _ReadingKeys = _section_of_trace_options()


# Pydantic puts the keys of the last base first. Mypy does not see that a `Section` is frozen, as `TraceKeys` is.
class Traffic(_ReadingKeys, _RequestKeys):  # type: ignore[misc]
    """The requests: a trace and how to read it, or else the laws of synthetic traffic.

    A trace option that the user did not set is None here, whatever its type says. `reading` has its default.
    """

    _format_1_rules: bool = PrivateAttr(False)

    @property
    def reading(self) -> TraceOptions:
        """What a reader of the trace is to be told."""
        given = {key: getattr(self, key) for key in READING_KEYS if getattr(self, key) is not None}
        return TraceOptions(
            **given,
            reads_ttl=self.ttl == FROM_TRACE,
            is_read_whole=self.requests is None,
            format_1_rules=self._format_1_rules,
        )

    @property
    def revalidates(self) -> bool:
        return self.stale == "revalidate"

    @property
    def is_shot_noise(self) -> bool:
        return self.synthetic == "shot-noise"

    @property
    def is_zipf(self) -> bool:
        return not self.trace and not self.is_shot_noise

    def under_format_1_rules(self) -> Self:
        """A copy whose trace is read as the first release read it; see `TraceOptions.format_1_rules`."""
        copy = self.model_copy()
        copy._format_1_rules = True
        return copy

    @model_validator(mode="after")
    def _keys_fit(self) -> Self:
        if self.trace:
            self._refuse(SYNTHETIC_KEYS, owner="synthetic traffic, not a trace")
        else:
            self._refuse(READING_KEYS, owner="a trace, and there is none")
        if self.ttl == FROM_TRACE and not self.trace:
            raise ValueError('ttl = "trace" needs a trace. Give a time instead, such as "10 min".')
        has_own_times = self.rate is None and not self.is_zipf
        if has_own_times and (self.arrivals or self.peak):
            raise ValueError("arrivals and peak shape traffic.rate, and this traffic has times of its own. Drop them.")
        if self.query_keys and self.ignore_query_keys:
            raise ValueError("query_keys and ignore_query_keys both say which arguments name an object. Keep one.")
        if self.log_format and (self.format or self.fields or self.delimiter):
            raise ValueError("log_format describes the whole line. Drop format, fields and delimiter.")
        if self.is_shot_noise and (self.rate is not None or self.requests == MAX_REQUESTS):
            raise ValueError(
                "shot-noise traffic spreads a number of requests over its days. Set those two, not a rate."
            )
        if (self.days or self.lifetimes) and not self.is_shot_noise:
            key = "days" if self.days else "lifetimes"
            raise ValueError(f'{key} is for synthetic = "shot-noise". Set that, or drop it.')
        return self

    def _refuse(self, keys: tuple[str, ...], *, owner: str) -> None:
        for key in keys:
            if getattr(self, key) is not None:
                raise ValueError(f"{key} is for {owner}. Drop it.")


class PolicyChoice(Section):
    """The policy's name. The section's other keys depend on the policy, and `policy_keys.py` checks them."""

    model_config = ConfigDict(extra="allow")
    name: Annotated[str, Codec(text)] = "qlru-hs"


class Outage(Section):
    """A span for which a station is off the air. Each end is a request's number, or a time on the traffic's clock."""

    station: Annotated[int, Codec(whole(0, values.MAX_STATIONS))]
    start: Annotated[int | ClockTime, request_or_time(0, MAX_REQUESTS)]
    end: Annotated[int | ClockTime | None, request_or_time(1, MAX_REQUESTS)] = None
    cache: Annotated[str, Codec(choice("keep", "lose"))] = "keep"

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        start = self.start
        end = self.end
        if isinstance(start, int) and isinstance(end, int) and end <= start:
            raise ValueError("its end is not after its start. Both count requests.")
        if isinstance(start, ClockTime) and isinstance(end, ClockTime) and end.seconds <= start.seconds:
            raise ValueError('its end is not after its start. Write a time on the next day like "1 d 2:00".')
        return self


class Association(Section):
    """The keys of a run in which each UE has a demand of its own, and joins one cell."""

    demand: Annotated[str, Codec(choice("random", "clustered"))] = "random"
    clusters: Annotated[int, Codec(whole(1, 10_000))] = 10
    max_cost: Annotated[int, Codec(whole(1, 10**6))] = 20
    cell_capacity: Annotated[int, Codec(whole(0, 10**9))] = 200
    planner: Annotated[str, Codec(choice(*ASSOCIATORS))] = "assoc-search"


class Routing(Section):
    """The keys of a routing run. `docs/reference/papers/routing.md` explains them."""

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
    """Figures that a run gives only on demand."""

    compare_with: Annotated[str | None, Codec(text)] = None


class Scenario(Section):
    """A checked description of a network, its traffic and its policy.

    Make one with `load_scenario`, and pass it to `simulate`, `run`, `plan` or `sweep`. It is immutable: to change a
    key, pass it to `load_scenario` again with `overrides`. Its attributes are private, and may change between releases.
    """

    format: Annotated[int, Codec(values.version(FORMAT))] = FORMAT
    seed: Annotated[int, Codec(whole(0, 2**63 - 1))] = 1
    network: Network = Network()
    radio: Radio = Radio()
    backhaul: Backhaul = Backhaul()
    parent: Parent | None = None
    delay: Delay = Delay()
    traffic: Traffic = Traffic()
    policy: PolicyChoice = PolicyChoice()
    metrics: Metrics = Metrics()
    association: Association | None = None
    routing: Routing | None = None
    outages: list[Outage] = Field(default_factory=list, max_length=1000)

    @property
    def is_routing(self) -> bool:
        """Whether it has a [routing] section, or a router as its policy."""
        return self.routing is not None or self.policy.name in ROUTERS

    @model_validator(mode="after")
    def _features_fit(self) -> Self:
        traffic = self.traffic
        if traffic.by_place and self.network.mobility:
            raise ValueError("traffic.by_place and network.mobility both say where requests are made. Keep one.")
        if self.is_routing:
            is_used = {
                "radio.path_loss": bool(self.radio.path_loss),
                "radio.efficiency": self.radio.efficiency is not None,
                "radio.max_efficiency": self.radio.max_efficiency is not None,
                "network.max_neighbours": bool(self.network.max_neighbours),
                "traffic.by_place": bool(traffic.by_place),
                "delay.model": self.delay.model == "loaded",
                "traffic.ttl": traffic.ttl is not None,
                "traffic.stale": traffic.stale not in (None, "drop"),
                "traffic.grace": bool(traffic.grace),
                "traffic.arrivals": bool(traffic.arrivals),
                "traffic.peak": bool(traffic.peak),
                "parent": self.parent is not None,
            }
            _refuse_features(is_used, "a routing run")
        elif self.association:
            is_used = {
                "network.mobility": bool(self.network.mobility),
                "network.max_neighbours": bool(self.network.max_neighbours),
                "radio.path_loss": bool(self.radio.path_loss),
                "parent": self.parent is not None,
            }
            _refuse_features(is_used, "an association run")
        return self

    def to_document(self) -> dict[str, Any]:
        """The keys that have values, as nested tables. Runs and the points of sweeps are known by a hash of this."""
        tables = self.model_dump(exclude_none=True)
        return {key: value for key, value in tables.items() if value not in ({}, [])}

    def to_toml(self) -> str:
        """Write the scenario as the text of a TOML file that accounts for every key.

        A key that was left out is written with its default. If it has no fixed one, a comment says what holds instead.

        Returns:
            Text that `load_scenario` reads back as the same scenario.
        """
        from cellcache.scenarios.writing import scenario_text  # That module imports this one.

        return scenario_text(self)


def _refuse_features(is_used: dict[str, bool], kind_of_run: str) -> None:
    for key in is_used:
        if is_used[key]:
            raise ValueError(f"{key} does not work in {kind_of_run}. Drop it.")
