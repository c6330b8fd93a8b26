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
        if resumes and shapes_background:
            raise InputError("--resume: a served run keeps its background. Drop the options that change it.")
        if shapes_background and not self.background:
            raise InputError("--start, --popular and --popular-share are for the background. Add --background.")
        if self.popular_share is not None and not self.popular:
            raise InputError("--popular-share needs --popular, the list of the files that it is a share for.")

    def applied_to(
        self, source: str | None, changes: Changes, origin: "Origin | None"
    ) -> tuple["Scenario", "Background"]:
        """The live run's scenario, and its background."""
        from cellcache.experiment.network_and_traffic import set_up
        from cellcache.scenarios.loading import load_scenario
        from cellcache.scenarios.schema import SERVING_KEYS
        from cellcache.serving.background.plan import Background
        from cellcache.serving.background.popular import popular_files
        from cellcache.serving.live_run import check_can_be_live

        time_of_day = _time_of_day(self.start)
        share = _share(self.popular_share or _USUAL_SHARE)

        # Synthetic traffic refuses the keys that the gateway shares with traces, so only a trace is given those.
        serving_keys = [f"traffic.{key}" for key in SERVING_KEYS]
        own = changes.applied_to(source, takes=lambda key: key not in serving_keys)
        if own.traffic.trace:
            own = changes.applied_to(source)
        check_can_be_live(own)
        setting = set_up(own, whole_catalogue=False)

        # Naming any trace clears [traffic]. The run then puts its own recording in that trace's stead.
        live_keys = [*serving_keys, "traffic.requests"]
        live = replace(changes, trace="-", policy=None).applied_to(
            setting.scenario, is_live=True, takes=lambda key: key in live_keys
        )
        background = Background.planned(setting, live.traffic.chunk, time_of_day)
        usual_ttl = (
            live.traffic.ttl if isinstance(live.traffic.ttl, float) else None
        )  # A trace's own go in its records.
        overrides = {"traffic.warmup": background.plan.warmup, "traffic.ttl": usual_ttl}
        live = load_scenario(live, overrides=overrides, _is_live=True)

        if self.popular:
            files, warnings = popular_files(self.popular, live.traffic, origin)
            background = background.with_popular(files, share, warnings)
        return live, background


NO_BACKGROUND_FLAGS = BackgroundFlags()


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
