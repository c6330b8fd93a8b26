"""The options of `serve --background`, and the two scenarios that come of them: the background's and the live run's."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from cyclopts import Parameter

from cellcache.cli.options import Changes
from cellcache.errors import InputError, quoted

if TYPE_CHECKING:
    from cellcache.scenarios.schema import Scenario
    from cellcache.serving.background.plan import Background
    from cellcache.serving.gateway.origin import Origin

_USUAL_SHARE = "1%"


def _flag(text: str) -> Parameter:
    return Parameter(help=text, group="The background")


@Parameter(name="*")
@dataclass(frozen=True, kw_only=True)
class BackgroundFlags:
    """Options that add the scenario's own traffic to a served run."""

    background: Annotated[bool, _flag("Run the scenario's own traffic beside the real clients.")] = False
    start: Annotated[str | None, _flag("The time of day at which to start: 20:00. Default: the warm-up's end.")] = None
    popular: Annotated[Path | None, _flag("A list of real files that the background asks for too.")] = None
    popular_share: Annotated[str | None, _flag("The share of its requests that are for those. Default: 1%.")] = None

    def check(self, *, resumes: bool) -> None:
        shapes_background = self.start is not None or self.popular or self.popular_share is not None
        if resumes and (self.background or shapes_background):
            raise InputError("--resume: a served run keeps its background, if it had one. Drop the options for it.")
        if shapes_background and not self.background:
            raise InputError("--start, --popular and --popular-share are for the background. Add --background.")
        if self.popular_share is not None and not self.popular:
            raise InputError("--popular-share needs --popular, the list of the files that it is a share for.")

    def applied_to(
        self, source: str | None, changes: Changes, origin: "Origin | None"
    ) -> tuple["Scenario", "Background"]:
        """The live run's scenario, and its background."""
        from cellcache.experiment.network_and_traffic import set_up
        from cellcache.serving.background.live_scenario import fitted_to
        from cellcache.serving.background.plan import Background
        from cellcache.serving.background.popular import popular_files

        time_of_day = _time_of_day(self.start)
        share = _share(self.popular_share or _USUAL_SHARE)
        setting = set_up(_own_scenario(source, changes), whole_catalogue=False)
        live = _without_own_traffic(setting.scenario, changes)
        background = Background.planned(setting, live.traffic.chunk, time_of_day)
        if self.popular:
            files, warnings = popular_files(self.popular, live.traffic, origin)
            background = background.with_popular(files, share, warnings)
        return fitted_to(live, background), background


NO_BACKGROUND_FLAGS = BackgroundFlags()


def _is_gateways_key(key: str) -> bool:
    from cellcache.scenarios.schema import SERVING_KEYS

    return key in [f"traffic.{name}" for name in SERVING_KEYS]


def _own_scenario(source: str | None, changes: Changes) -> "Scenario":
    """The scenario as `simulate` runs it. A trace shares the gateway's keys, but synthetic traffic refuses them."""
    from cellcache.serving.live_run import check_can_be_live

    scenario = changes.applied_to(source, takes=lambda key: not _is_gateways_key(key))
    check_can_be_live(scenario)
    return changes.applied_to(source) if scenario.traffic.trace else scenario


def _without_own_traffic(scenario: "Scenario", changes: Changes) -> "Scenario":
    """Naming any trace clears [traffic]. The run then puts its own recording in that trace's stead."""
    clearing = replace(changes, trace="-", policy=None)
    return clearing.applied_to(
        scenario, is_live=True, takes=lambda key: _is_gateways_key(key) or key == "traffic.requests"
    )


def _time_of_day(text: str | None) -> float | None:
    from cellcache.settings.clock import read_clock_time

    if text is None:
        return None
    time = read_clock_time(text.strip())
    if time is None:
        raise InputError(f'--start {quoted(text)}: write a time like 20:00, "1 d 20:00:30" or "90 s".')
    return time.seconds


def _share(text: str) -> float:
    from cellcache.cluster.options import checked
    from cellcache.settings.values import real

    number = text.strip().removesuffix("%")
    whole = 1 if number == text.strip() else 100
    return checked("--popular-share", real(0, whole), number) / whole
