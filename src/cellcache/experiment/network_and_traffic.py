"""A scenario's network and traffic worked out, whatever is then run or planned on them."""

from dataclasses import dataclass, replace

from cellcache.errors import InputError
from cellcache.experiment.network import Deployment, deploy, each_station
from cellcache.experiment.traffic import open_source, recording_of, with_defaults
from cellcache.model.outages import Phases
from cellcache.planning.problem import Audience, Problem
from cellcache.readers.sites.selection import place_stations
from cellcache.scenarios.schema import Scenario
from cellcache.scenarios.values import MAX_CAPACITY, Share
from cellcache.state.cache import Capacity
from cellcache.traffic.catalogue_survey import Survey, survey
from cellcache.traffic.source import Source
from cellcache.traffic.workload import Workload

Wanted = Capacity | Share | list[Capacity | Share]

_LONGEST_REACH = 50_000  # Metres.


def has_shares(wanted: Wanted) -> bool:
    return any(isinstance(each, Share) for each in (wanted if isinstance(wanted, list) else [wanted]))


@dataclass(frozen=True)
class Setting:
    scenario: Scenario  # With its stations written out, a radius in place of a density, and the traffic's defaults.
    deployment: Deployment
    source: Source
    catalogue: Survey
    notes: list[str]

    def capacities(self, wanted: Wanted | None = None, key: str = "network.capacity") -> list[Capacity]:
        total = self.catalogue.sizes.sum(dtype=float)
        each: list[Capacity | Share] = each_station(
            wanted or self.scenario.network.capacity, self.deployment.stations, key
        )
        return [
            Capacity(min(round(total * c.percent / 100), MAX_CAPACITY)) if isinstance(c, Share) else c for c in each
        ]

    def whole_catalogue(self) -> Survey:
        """For a question that a sample of the trace leaves open. It may cost a pass over the trace."""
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
            self.source,
            self.scenario.seed,
            self.deployment.ue_zones,
            self.scenario.traffic.requests,
            phases,
            tastes=None,
            places=self.deployment.places,
            mobility=self.deployment.mobility,
            row_places=self.deployment.row_places,
        )

    def problem(self) -> Problem:
        """As if all UEs stayed where they start, and asked alike. The catalogue must be complete."""
        if not self.deployment.density:
            raise InputError("network: no station covers any UE at the start, so there is nobody to plan for.")
        over_spread, catalogue = self.scenario.radio.plans == "spread", self.catalogue
        audience = Audience.of(self.deployment.radio, self.deployment.ue_zones, over_spread=over_spread)
        return Problem(audience, self.capacities(), catalogue.files, catalogue.sizes, catalogue.popularity)


def set_up(scenario: Scenario, *, whole_catalogue: bool, is_live: bool = False) -> Setting:
    if scenario.association and (scenario.traffic.trace or scenario.traffic.synthetic == "shot-noise"):
        raise InputError("association: UEs' own demands need Zipf traffic. Drop the section, or the trace.")
    scenario, notes = place_stations(scenario)
    traffic = with_defaults(scenario.traffic)
    recording = recording_of(traffic, is_live=is_live)
    source, whole = (
        open_source(traffic, scenario.seed, notes, recording),
        whole_catalogue or has_shares(scenario.network.capacity),
    )
    if is_live and whole:
        raise InputError(
            'a live run cannot know its files in advance, as a planner, a capacity in % and beta = "exact" must. '
            "Do without them here, and try them on the recording afterwards."
        )
    if recording and not is_live and not recording.length:
        raise InputError(f"{recording.path}: that run was asked for nothing, so there is nothing to replay.")
    if is_live:
        catalogue = Survey.of_nothing(traffic.requests)
    else:
        catalogue = survey(source, traffic.requests, whole=whole, warmup=traffic.warmup)
    if recording:  # Its replay may use nothing that the live run did not know.
        catalogue = replace(catalogue, start=0.0)
    deployment = deploy(scenario, source, catalogue.start, notes, anywhere=bool(recording))
    radii = deployment.cells.radii.tolist()
    if scenario.network.radius is None and max(radii) > _LONGEST_REACH:
        notes.append(
            f"network.density: it takes cells of {max(radii) / 1000:,.0f} km radius. Check the stations' and the UEs' "
            "positions, or set network.radius."
        )
    network = scenario.network.model_copy(
        update={"density": None, "radius": radii[0] if len(set(radii)) == 1 else radii}
    )
    resolved = scenario.model_copy(update={"network": network, "traffic": traffic})
    return Setting(resolved, deployment, source, catalogue, [*notes, *catalogue.notes.values()])
