"""What the launcher decides about a background. It is kept in the run's folder, for `serve --resume`."""

import math
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple, Self

from pydantic import BaseModel, ConfigDict, Field, ValidationError

from cellcache.cluster.resuming import trace_hashes
from cellcache.errors import InputError
from cellcache.experiment.network_and_traffic import Setting, set_up
from cellcache.files.writing import write_text
from cellcache.scenarios.loading import load_scenario
from cellcache.serving.background.records import PopularFile, ask_for_popular, background_records
from cellcache.settings.clock import clock_time
from cellcache.traffic.arrival_times import DAY
from cellcache.traffic.recording import Records

_NAME = "background.json"
# The first request sets the recording's clock, and utilisation is measured from the last one before the start.
_SHORTEST_WARMUP = 2
_ENOUGH_TO_WARM = 25  # Requests for a file, which are spread over the stations.
_OUTAGES = "outages: they go by the numbers of requests, so each request of a client brings them forward by one."
_TRACE_CLOCK = "--start: it counts from the trace's first request, which is at 0:00 whatever the log calls it."
_NO_TIMES = "the background has no times of its own, so it makes one request a second. Set traffic.rate."


class Plan(BaseModel):
    """The content of `background.json`."""

    model_config = ConfigDict(ser_json_inf_nan="constants")  # A time to live can be infinite.

    format: int = Field(default=1, le=1)
    scenario: dict[str, Any]  # The one whose traffic it is.
    start_s: float  # On that traffic's clock.
    left_out: int  # So many requests are left out after the first.
    warmup: int  # The requests that are made before the start.
    popular: list[PopularFile] = []
    popular_share: float = 0.0
    warnings: list[str] = []


class Background(NamedTuple):
    """A plan, with its scenario worked out."""

    plan: Plan
    setting: Setting

    @classmethod
    def planned(cls, setting: Setting, chunk: int | None, time_of_day: float | None) -> Self:
        """It starts when the warm-up ends, or at the first `time_of_day` from then on."""
        warmup = setting.scenario.traffic.warmup
        start = _find_start(background_records(setting, chunk), warmup, time_of_day)
        left_out = max(start.requests_before - max(warmup, _SHORTEST_WARMUP), 0)
        plan = Plan(
            scenario=setting.scenario.to_document(),
            start_s=start.time,
            left_out=left_out,
            warmup=start.requests_before - left_out,
            warnings=_warnings(setting, has_start=time_of_day is not None),
        )
        return cls(plan, setting)

    @classmethod
    def stored_in(cls, folder: Path) -> Self | None:
        path = folder / _NAME
        if not path.exists():
            return None
        try:
            plan = Plan.model_validate_json(path.read_bytes())
        except ValidationError:
            raise InputError(f"{path}: it is damaged, or from a newer cellcache. Restore it, or start anew.") from None
        try:
            return cls(plan, set_up(load_scenario(plan.scenario), whole_catalogue=False))
        except InputError as error:
            raise InputError(
                f"--resume: the background needs its files again, and a pipe the same input. {error}"
            ) from None

    def with_popular(self, files: list[PopularFile], share: float, warnings: list[str]) -> Self:
        times_asked = self.plan.warmup * share / len(files)
        if times_asked < _ENOUGH_TO_WARM:
            advice = "so they may stay cold. Raise --popular-share or traffic.warmup."
            warnings = [
                *warnings,
                f"--popular: the warm-up asks for each file only about {times_asked:.2g} times, {advice}",
            ]
        update = {"popular": files, "popular_share": share, "warnings": self.plan.warnings + warnings}
        return self._replace(plan=self.plan.model_copy(update=update))

    def store_in(self, folder: Path) -> None:
        write_text(folder / _NAME, self.plan.model_dump_json())

    def inputs(self) -> dict[str, bytes]:
        """What a resumed run must find unchanged."""
        return {"background's trace": trace_hashes(self.setting.scenario)}

    def records(self, chunk: int | None, made: int) -> Iterator[Records]:
        """The requests that are still to come, when so many have been made."""
        plan = self.plan
        seed = self.setting.scenario.seed
        following = max(made, 1) + plan.left_out  # The number of the next one to make, but for the very first.
        passed = 0
        for records in background_records(self.setting, chunk):
            if passed == 0 and made == 0:
                yield records[:1]
            skipped = max(following - passed, 0)
            if skipped < len(records):
                ask_for_popular(records[skipped:], passed + skipped, plan.popular, plan.popular_share, seed)
                yield records[skipped:]
            passed += len(records)


def _warnings(setting: Setting, *, has_start: bool) -> list[str]:
    traffic = setting.scenario.traffic
    warnings = list(setting.notes)
    if traffic.rate is None and setting.catalogue.start is None:
        warnings.append(_NO_TIMES)
    if has_start and setting.catalogue.start:
        warnings.append(_TRACE_CLOCK)
    if setting.scenario.outages:
        warnings.append(_OUTAGES)
    return warnings


class _Start(NamedTuple):
    """When the real clock takes over."""

    time: float
    requests_before: int


def _find_start(batches: Iterator[Records], warmup: int, time_of_day: float | None) -> _Start:
    start = None
    passed = 0
    latest = 0.0
    for records in batches:
        times = records["time"]
        latest = float(times[-1])
        if start is None and warmup < passed + len(times):
            warm_at = float(times[warmup - passed]) if warmup else 0.0
            start = warm_at if time_of_day is None else _next_time(time_of_day, warm_at)
        if start is not None and latest >= start:
            return _Start(start, max(passed + int(times.searchsorted(start)), warmup))
        passed += len(times)
    if start is None:
        raise InputError(f"traffic.warmup: it takes all of the background's {passed:,} requests. Lower it.")
    raise InputError(
        f"--start: after the warm-up, that time first comes at {clock_time(start)}, but the background ends at "
        f"{clock_time(latest)}. Give an earlier time, or lower traffic.warmup."
    )


def _next_time(time_of_day: float, earliest: float) -> float:
    days = max(math.ceil((earliest - time_of_day) / DAY), 0)
    return time_of_day + days * DAY
