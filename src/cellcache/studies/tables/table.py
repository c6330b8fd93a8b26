"""A sweep's results, as `results.json` has them: a row for each point, and their means over seeds."""

from pathlib import Path
from typing import Any, NamedTuple, Self

from pydantic import BaseModel, Field

from cellcache.metrics.formatting import size
from cellcache.metrics.load_figures import Period
from cellcache.metrics.table import METRICS, figures_in
from cellcache.results.counting.excess_traffic import EXCESS_TRAFFIC, against
from cellcache.results.counting.small_q import SMALL_Q
from cellcache.studies.sweeps.points import Point
from cellcache.studies.sweeps.running_a_point import PointResult
from cellcache.studies.sweeps.sweep_file import Plot, Sweep
from cellcache.studies.swept_metrics import MEAN_DELAY, REQUESTED_BYTES, STORAGE_USE, TOTAL_BACKHAUL, swept_metrics
from cellcache.studies.tables.estimates import estimate
from cellcache.studies.wording import as_text, settings_in_words
from cellcache.version import VERSION

FORMAT = 1

# The keys of a result, or of its `load` or `routing`, that a row takes over under the same names.
_COPIED_TO_A_ROW = ("sampled_delay_histogram", "periods", "warnings", "digest", "total_requests", "elapsed_s")


class Row(BaseModel):
    """One point's results. A point that has failed, or has not run yet, has no figures."""

    policy: str  # Its label.
    settings: dict[str, Any]  # The value of each varied key.
    seed: int
    state: str
    error: str | None = None
    warnings: list[str] = []
    figures: dict[str, float | None] = {}  # By the metric's name.
    digest: str | None = None
    total_requests: int | None = None
    elapsed_s: float | None = None
    series: list[dict[str, Any]] = []
    periods: list[Period] = []  # Only the loaded model has them.
    histogram: list[tuple[float, float, int]] = []  # Each bar's lower edge, upper edge and count of delays.
    sampled_delay_histogram: list[tuple[float, float, int]] = []  # Only a routing run has one.

    @classmethod
    def of(cls, label: str, settings: dict[str, Any], seed: int, outcome: PointResult | None) -> Self:
        if outcome is None:
            return cls(policy=label, settings=settings, seed=seed, state="pending")
        if outcome.error:
            return cls(policy=label, settings=settings, seed=seed, state="failed", error=outcome.error)

        flat = dict(outcome.result)
        flat |= outcome.result.get("load") or {}
        flat |= outcome.result.get("routing") or {}
        copied = {key: flat[key] for key in _COPIED_TO_A_ROW if key in flat}
        return cls(
            policy=label,
            settings=settings,
            seed=seed,
            state=flat.get("state", "done"),  # A plan has no state.
            figures=figures_in(outcome.result),
            series=outcome.series,
            histogram=flat.get("delay_histogram", []),
            **copied,
        )


class Mean(BaseModel):
    """One policy's figures at one setting, as means over its seeds. It has only the metrics that every seed has."""

    policy: str
    settings: dict[str, Any]
    seeds: int
    figures: dict[str, float]
    ci95: dict[str, float | None]  # Half the width of each figure's interval.


class Lead(BaseModel):
    """The best policy by one metric at one setting, and how far it is ahead."""

    settings: dict[str, Any]
    policy: str
    metric: str = MEAN_DELAY
    value: float | None = None  # The policy's figure of that metric. Earlier releases stored none.
    mean_delay_s: float
    delay_saving: float | None
    equals: list[str] = []  # Policies with the very same figure.
    next_policy: str | None = None  # The best of those with a worse figure.
    lead: float | None = None  # As a share of the next policy's figure.
    lead_ci95: float | None = None
    margin: float | None = None  # The same lead, in the metric's own unit.
    margin_ci95: float | None = None


class UnderLoad(BaseModel):
    """How to repeat under load a comparison that was made on an idle network."""

    command: str
    guessed_keys: list[str] = []  # Load needs these keys. The scenario lacks them, so the command has guesses.


class BackhaulTraffic(NamedTuple):
    """The bytes that all backhauls carry under a policy, and those asked for, which is the most with no cache."""

    moved: float
    asked_for: float

    @property
    def multiple(self) -> float:
        return self.moved / self.asked_for


class Table(BaseModel):
    """The content of a sweep's `results.json`."""

    format: int = Field(default=FORMAT, le=FORMAT)
    version: str | None = None  # The release of cellcache that made it, if that is known.
    title: str
    description: str = ""  # The sweep, as TOML.
    policy_names: dict[str, str] = {}  # The policy, planner or bound behind each label.
    vary: dict[str, list[Any]] = {}
    plot: Plot = Plot()
    notes: list[str] = []  # What a comparison noticed as it read its trace.
    rank_by: str = MEAN_DELAY
    best: list[Lead] = []  # A comparison's ranking, by that metric. Other sweeps have none.
    best_by_delay: list[Lead] = []
    best_by_traffic: list[Lead] = []
    under_load: UnderLoad | None = None  # Only a comparison on an idle network has it.
    summary: list[Mean]
    points: list[Row]

    @classmethod
    def of(cls, sweep: Sweep, points: list[Point], outcomes: list[PointResult | None]) -> Self:
        """`outcomes` has an entry for each point, which is None if the point has not run."""
        rows = [
            Row.of(point.label, point.settings, point.scenario.seed, outcome)
            for point, outcome in zip(points, outcomes, strict=True)
        ]
        return cls(
            version=VERSION,
            title=sweep.title or f"A sweep of {Path(sweep.scenario).name}",
            description=sweep.to_toml(),
            policy_names={point.label: point.planner or point.scenario.policy.name for point in points},
            vary=sweep.vary,
            plot=sweep.plot,
            summary=summarise(rows),
            points=rows,
        )

    def name_of(self, label: str) -> str:
        """The policy, planner or bound behind a row's `policy`. A sweep may give any label to any policy."""
        return self.policy_names.get(label, label)

    @property
    def policies(self) -> list[str]:
        """The labels of the policies that have any figures."""
        return list(dict.fromkeys(mean.policy for mean in self.summary))

    @property
    def metrics(self) -> list[str]:
        """The metrics that are its columns: those of every sweep, and the one that ranks."""
        return list(dict.fromkeys([*swept_metrics(), self.rank_by]))

    @property
    def all_leads(self) -> list[Lead]:
        """The leads by the metric that ranks, and then those by delay and by traffic, if those are other metrics."""
        others = [lead for lead in self.best_by_delay + self.best_by_traffic if lead.metric != self.rank_by]
        return self.best + others

    @property
    def is_loaded(self) -> bool:
        """Whether any point ran under load. There, requests can share a fetch even with no cache."""
        return any(row.periods for row in self.points)

    def traffic_of(self, mean: Mean) -> BackhaulTraffic | None:
        """None if either amount is unknown. A router counts a request at each event but its fetch once, so has none."""
        is_known = TOTAL_BACKHAUL in mean.figures and mean.figures.get(REQUESTED_BYTES)
        if not is_known or STORAGE_USE in mean.figures:  # Only routing runs have that metric.
            return None
        return BackhaulTraffic(mean.figures[TOTAL_BACKHAUL], mean.figures[REQUESTED_BYTES])

    def moves_more_than_no_cache(self, mean: Mean) -> bool:
        traffic = self.traffic_of(mean)
        return traffic is not None and traffic.multiple > 1

    @property
    def warnings(self) -> list[str]:
        """The notes, and each of the points' warnings once. One that not all points share names its first point."""
        rows_by_warning: dict[str, list[Row]] = {}
        for row in self.points:
            for warning in row.warnings:
                rows_by_warning.setdefault(warning, []).append(row)

        warnings = [*self.notes, *self._excess_traffic_warnings()]
        for warning, rows in rows_by_warning.items():
            if self.best and warning.startswith(SMALL_Q):
                continue  # A comparison tries small values of q on purpose.
            if warning.startswith(EXCESS_TRAFFIC):
                continue  # Each point words it with its own figures, and one warning above stands for them all.
            warnings.append(_attributed(warning, rows) if len(rows) < len(self.points) else warning)
        return list(dict.fromkeys(warnings))

    def _excess_traffic_warnings(self) -> list[str]:
        in_excess = []
        for mean in self.summary:
            traffic = self.traffic_of(mean)
            if traffic and traffic.multiple > 1:
                in_excess.append((mean, traffic))
        if not in_excess:
            return []
        worst, most = max(in_excess, key=lambda pair: pair[1].multiple)
        where = f" with {settings_in_words(worst.settings)}" if worst.settings else ""
        text = (
            f"{worst.policy}{where} moves more than no cache would: {size(most.moved)} over the backhauls, "
            f"{against(most.moved, most.asked_for)} that was asked for."
        )
        policies = {mean.policy for mean, _ in in_excess}
        if len(policies) > 1:
            text += f" It is the worst of {len(policies)} policies that do so."
        return [text]

    @property
    def error(self) -> str | None:
        """How many points failed, and why the first did. None if no point failed."""
        failed = [row for row in self.points if row.error]
        if not failed:
            return None
        return f"{len(failed)} of {len(self.points)} points failed. The first: {failed[0].error}"


def _attributed(warning: str, rows: list[Row]) -> str:
    first = rows[0]
    settings = "".join(f", {key}={as_text(value)}" for key, value in first.settings.items())
    others = f" and {len(rows) - 1} more" if len(rows) > 1 else ""
    return f"{first.policy}{settings}, seed {first.seed}{others}: {warning}"


def group_of(record: Row | Mean) -> str:
    """A key that a mean shares with its rows, which differ only in their seeds."""
    return as_text([record.policy, record.settings])


def count_seeds(table: Table) -> int:
    return len({row.seed for row in table.points})


def rows_of_first_seed(table: Table) -> list[Row]:
    return [row for row in table.points if row.seed == table.points[0].seed]


def summarise(rows: list[Row]) -> list[Mean]:
    """A mean for each policy and setting, over the seeds that have figures."""
    groups: dict[str, list[Row]] = {}
    for row in rows:
        if row.figures:
            groups.setdefault(group_of(row), []).append(row)
    return [_mean_of(group) for group in groups.values()]


def _mean_of(group: list[Row]) -> Mean:
    figures = {}
    half_widths = {}
    for metric in METRICS:
        values = [row.figures.get(metric) for row in group]
        known = [value for value in values if value is not None]
        if len(known) == len(group):
            figures[metric], half_widths[metric] = estimate(known)
    first = group[0]
    return Mean(policy=first.policy, settings=first.settings, seeds=len(group), figures=figures, ci95=half_widths)
