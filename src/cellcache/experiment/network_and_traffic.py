"""Works out a scenario's network and traffic, which are the same whatever is then run or planned on them."""

import math
from dataclasses import dataclass, field, replace

import numpy as np

from cellcache.errors import InputError
from cellcache.experiment.network import Deployment, deploy, each_station
from cellcache.experiment.stations import place_stations
from cellcache.experiment.traffic import open_source, recording_of, with_defaults
from cellcache.jit.arrays import Floats
from cellcache.model.outages import Phases
from cellcache.model.requests import MAX_REQUESTS
from cellcache.planning.audience import Audience
from cellcache.planning.problem import Demand, Problem
from cellcache.scenarios.schema import Scenario, Traffic
from cellcache.settings.clock import ClockTime
from cellcache.settings.values import MAX_CAPACITY, Share
from cellcache.state.cache import Capacity
from cellcache.traffic.catalogue_survey import Survey, survey
from cellcache.traffic.outage_times import requests_at_times
from cellcache.traffic.recording import RecordingFile
from cellcache.traffic.source import Source
from cellcache.traffic.workload import Workload

WantedCapacity = Capacity | Share | list[Capacity | Share]  # A capacity as a scenario gives it.

_LONGEST_LIKELY_REACH = 50_000  # Metres.
_TRACE_CLOCK = "outages: their times count from the trace's first request, which is at 0:00 whatever the log calls it."


def has_shares(wanted: WantedCapacity) -> bool:
    """Whether any capacity is a percentage of the catalogue's bytes, which must then all be known."""
    capacities = wanted if isinstance(wanted, list) else [wanted]
    return any(isinstance(capacity, Share) for capacity in capacities)


@dataclass(frozen=True)
class Setting:
    """A network and its traffic, before any policy or planner."""

    scenario: Scenario  # With its stations written out, a radius in place of a density, and the traffic's defaults.
    deployment: Deployment
    source: Source
    catalogue: Survey  # Unless the whole one was asked for, it may cover only the start of a trace.
    notes: list[str]
    is_recording: bool = False
    requests_at: dict[ClockTime, int] = field(default_factory=dict)  # For each time that an outage names.

    def request_number(self, moment: int | ClockTime) -> int:
        """The request at which an outage's start or end takes effect."""
        return self.requests_at[moment] if isinstance(moment, ClockTime) else moment

    @property
    def default_ttl(self) -> float | None:
        """How long a copy stays fresh if no request says, as none does for a prefetched one. None if none expires."""
        ttl = self.scenario.traffic.ttl
        if ttl is None and self.is_recording:  # The gateway records the lifetimes that the origin states.
            return math.inf
        return 0.0 if isinstance(ttl, str) else ttl

    def problem_of(self, audience: Audience, popularity: Floats | None = None, demand: Demand | None = None) -> Problem:
        """The placement problem for the whole catalogue. By default each file has its share of all requests."""
        catalogue = self.catalogue
        if popularity is None:
            popularity = catalogue.popularity
        files = catalogue.files
        return Problem(audience, self.capacities(), files, catalogue.sizes, popularity, demand, catalogue.uncacheable)

    def capacities(self, wanted: WantedCapacity | None = None, key: str = "network.capacity") -> list[Capacity]:
        """Each station's capacity, with percentages turned into bytes. By default it is `network.capacity`."""
        if not wanted:
            wanted = self.scenario.network.capacity
        given: list[Capacity | Share] = each_station(wanted, self.deployment.stations, key)
        total_bytes = np.delete(self.catalogue.sizes, self.catalogue.uncacheable).sum(dtype=float)
        capacities = []
        for capacity in given:
            if isinstance(capacity, Share):
                capacity = Capacity(min(round(total_bytes * capacity.percent / 100), MAX_CAPACITY))
            capacities.append(capacity)
        return capacities

    def whole_catalogue(self) -> Survey:
        """All the files, for a question that a sample of the trace leaves open. It may cost a pass over the trace."""
        if self.catalogue.complete:
            return self.catalogue
        return survey(self.source, self.scenario.traffic.requests, whole=True)

    def check_warmup(self) -> None:
        warmup = self.scenario.traffic.warmup
        requests = self.catalogue.requests
        if requests is not None and warmup >= requests:
            raise InputError(
                f"traffic.warmup: a warm-up of {warmup:,} leaves none of the {requests:,} requests to measure. Lower "
                "it, or use more requests."
            )

    def workload(self, phases: Phases | None) -> Workload:
        """Which requests are made, and where."""
        return Workload(
            source=self.source,
            seed=self.scenario.seed,
            ue_zones=self.deployment.ue_zones,
            limit=self.scenario.traffic.requests,
            phases=phases,
            tastes=None,
            places=self.deployment.places,
            mobility=self.deployment.mobility,
            row_places=self.deployment.row_places,
        )

    def problem(self) -> Problem:
        """The placement problem if all UEs stayed where they start, and asked alike. It needs the whole catalogue."""
        if not self.deployment.density:
            raise InputError("network: no station covers any UE at the start, so there is nobody to plan for.")
        over_spread = self.scenario.radio.plans == "spread"
        audience = Audience.of(self.deployment.radio, self.deployment.ue_zones, over_spread=over_spread)
        return self.problem_of(audience)


def set_up(scenario: Scenario, *, whole_catalogue: bool, is_live: bool = False) -> Setting:
    """With `whole_catalogue`, all of a trace is surveyed, and not only its start."""
    if scenario.association and (scenario.traffic.trace or scenario.traffic.synthetic == "shot-noise"):
        raise InputError("association: UEs' own demands need Zipf traffic. Drop the section, or the trace.")
    scenario, notes = place_stations(scenario)
    traffic = with_defaults(scenario.traffic)
    recording = recording_of(traffic, is_live=is_live)
    source = open_source(traffic, scenario.seed, notes, recording)
    whole = whole_catalogue or has_shares(scenario.network.capacity)
    catalogue = _catalogue(traffic, source, recording, whole=whole, is_live=is_live)
    deployment = deploy(scenario, source, catalogue.start, notes, anywhere=bool(recording))

    radii = deployment.cells.radii.tolist()
    if scenario.network.radius is None and max(radii) > _LONGEST_LIKELY_REACH:
        notes.append(
            f"network.density: it takes cells of {max(radii) / 1000:,.0f} km radius. Check the stations' and the UEs' "
            "positions, or set network.radius."
        )
    radius = radii[0] if len(set(radii)) == 1 else radii
    network = scenario.network.model_copy(update={"density": None, "radius": radius})
    resolved = scenario.model_copy(update={"network": network, "traffic": traffic})
    notes += catalogue.notes.values()
    times = outage_times(scenario)
    if times and catalogue.start:  # The user could take the times for those that the log itself has.
        notes.append(_TRACE_CLOCK)
    requests_at = requests_at_times(times, source, traffic.requests or MAX_REQUESTS, is_live=is_live)
    return Setting(
        resolved, deployment, source, catalogue, notes, is_recording=bool(recording), requests_at=requests_at
    )


def outage_times(scenario: Scenario) -> dict[ClockTime, str]:
    """The outages' starts and ends that are given as times, each with the name of its key."""
    keys = {}
    for index, outage in enumerate(scenario.outages):
        for name, moment in (("start", outage.start), ("end", outage.end)):
            if isinstance(moment, ClockTime):
                keys[moment] = f"outages.{index}.{name}"
    return keys


def _catalogue(
    traffic: Traffic, source: Source, recording: RecordingFile | None, *, whole: bool, is_live: bool
) -> Survey:
    if is_live:
        if whole:
            raise InputError(
                'a live run cannot know its files in advance, as a planner, a capacity in % and beta = "exact" must. '
                "Do without them here, and try them on the recording afterwards."
            )
        catalogue = Survey.of_nothing(traffic.requests)
    else:
        if recording and not recording.length:
            raise InputError(f"{recording.path}: that run was asked for nothing, so there is nothing to replay.")
        catalogue = survey(source, traffic.requests, whole=whole, warmup=traffic.warmup)
    if recording:  # Its replay may use nothing that the live run did not know, such as its first request's time.
        catalogue = replace(catalogue, start=0.0)
    return catalogue
