"""A sweep's results, as `results.json` has them: a row for each point, and their means over seeds."""

from pathlib import Path
from typing import Any, Self

from pydantic import BaseModel, Field

from cellcache.metrics.load_figures import Period
from cellcache.metrics.table import figures_in
from cellcache.results.counting.small_q import SMALL_Q
from cellcache.studies.sweeps.points import Point
from cellcache.studies.sweeps.running_a_point import PointResult
from cellcache.studies.sweeps.sweep_file import Plot, Sweep
from cellcache.studies.swept_metrics import swept_metrics
from cellcache.studies.tables.estimates import estimate
from cellcache.studies.wording import as_text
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
        figures = figures_in(outcome.result)
        return cls(
            policy=label,
            settings=settings,
            seed=seed,
            state=flat.get("state", "done"),  # A plan has no state.
            figures={metric: figures[metric] for metric in swept_metrics()},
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
    """The policy with the least mean delay at one setting, and how far it is ahead."""

    settings: dict[str, Any]
    policy: str
    mean_delay_s: float
    delay_saving: float | None
    equals: list[str] = []  # Policies with the very same delay.
    next_policy: str | None = None  # The best of those with a longer delay.
    lead: float | None = None  # As a share of the next policy's delay.
    lead_ci95: float | None = None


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
    best: list[Lead] = []  # A comparison's ranking. Other sweeps have none.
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
    def warnings(self) -> list[str]:
        """The notes, and each of the points' warnings once. One that not all points share names its first point."""
        rows_by_warning: dict[str, list[Row]] = {}
        for row in self.points:
            for warning in row.warnings:
                rows_by_warning.setdefault(warning, []).append(row)

        warnings = list(self.notes)
        for warning, rows in rows_by_warning.items():
            if self.best and warning.startswith(SMALL_Q):
                continue  # A comparison tries small values of q on purpose.
            warnings.append(_attributed(warning, rows) if len(rows) < len(self.points) else warning)
        return list(dict.fromkeys(warnings))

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
    for metric in swept_metrics():
        values = [row.figures.get(metric) for row in group]
        known = [value for value in values if value is not None]
        if len(known) == len(group):
            figures[metric], half_widths[metric] = estimate(known)
    first = group[0]
    return Mean(policy=first.policy, settings=first.settings, seeds=len(group), figures=figures, ci95=half_widths)
