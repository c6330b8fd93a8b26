"""A sweep's results: a row for each point, and their means over seeds."""

import statistics
import tomllib
from pathlib import Path
from typing import Any, NamedTuple, Self

from pydantic import BaseModel, Field, ValidationError

from cellcache.errors import InputError
from cellcache.files.spreadsheet import to_csv
from cellcache.files.writing import write_text
from cellcache.metrics.load_figures import Period
from cellcache.metrics.table import figures_in
from cellcache.results.counting.small_q import SMALL_Q
from cellcache.studies.point import PointResult
from cellcache.studies.sweep_file import SWEPT_METRICS, Plot, Point, Sweep, as_text, label_of
from cellcache.version import VERSION

FORMAT = 1
CONFIDENCE = 0.95


class Row(BaseModel):
    policy: str
    settings: dict[str, Any]
    seed: int
    state: str
    error: str | None = None
    warnings: list[str] = []
    figures: dict[str, float | None] = {}
    digest: str | None = None
    total_requests: int | None = None
    elapsed_s: float | None = None
    series: list[dict[str, Any]] = []
    periods: list[Period] = []  # In the loaded model.
    histogram: list[tuple[float, float, int]] = []
    sampled_delay_histogram: list[tuple[float, float, int]] = []  # Of a routing run.

    @classmethod
    def of(cls, label: str, settings: dict[str, Any], seed: int, outcome: PointResult | None) -> Self:
        if outcome is None or outcome.error:
            state = "failed" if outcome else "pending"
            return cls(
                policy=label, settings=settings, seed=seed, state=state, error=outcome.error if outcome else None
            )
        result = outcome.result | (outcome.result.get("load") or {})
        result |= {"histogram": result.get("delay_histogram", []), **(result.get("routing") or {})}
        kept = {
            key: result[key]
            for key in (
                "histogram",
                "sampled_delay_histogram",
                "periods",
                "warnings",
                "digest",
                "total_requests",
                "elapsed_s",
            )
            if key in result
        }
        figures = {name: value for name, value in figures_in(outcome.result).items() if name in SWEPT_METRICS}
        state = result.get("state", "done")
        return cls(
            policy=label, settings=settings, seed=seed, state=state, figures=figures, series=outcome.series, **kept
        )


class Estimate(NamedTuple):
    mean: float
    ci95: float | None  # Half the width of Student's interval; none from one seed.


def estimate(samples: list[float], confidence: float = CONFIDENCE) -> Estimate:
    if len(samples) < 2:
        return Estimate(samples[0], None)
    from scipy.special import stdtrit

    quantile = float(stdtrit(len(samples) - 1, (1 + confidence) / 2))
    return Estimate(statistics.fmean(samples), quantile * statistics.stdev(samples) / len(samples) ** 0.5)


class Mean(BaseModel):
    policy: str
    settings: dict[str, Any]
    seeds: int
    figures: dict[str, float]
    ci95: dict[str, float | None]


class Lead(BaseModel):
    """The policy with the least mean delay at one setting."""

    settings: dict[str, Any]
    policy: str
    mean_delay_s: float
    delay_saving: float | None
    equals: list[str] = []  # Policies with the very same delay.
    next_policy: str | None = None
    lead: float | None = None  # As a share of the next one's delay.
    lead_ci95: float | None = None


class Table(BaseModel):
    """The content of a sweep's `results.json`."""

    format: int = Field(default=FORMAT, le=FORMAT)
    version: str | None = None  # Of the cellcache that made it. Releases before 0.2.0 stored none.
    title: str
    description: str = ""  # The sweep, as TOML.
    policy_names: dict[str, str] = {}  # The policy, planner or bound behind each label.
    vary: dict[str, list[Any]] = {}
    plot: Plot = Plot()
    notes: list[str] = []  # Of a comparison: from the reading of its trace,
    best: list[Lead] = []  # and its ranking.
    summary: list[Mean]
    points: list[Row]

    @classmethod
    def of(cls, sweep: Sweep, points: list[Point], outcomes: list[PointResult | None]) -> Self:
        rows = [
            Row.of(p.label, p.settings, p.scenario.seed, outcome) for p, outcome in zip(points, outcomes, strict=True)
        ]
        title = sweep.title or f"A sweep of {Path(sweep.scenario).name}"
        described = {"version": VERSION, "description": sweep.to_toml(), "vary": sweep.vary, "plot": sweep.plot}
        described["policy_names"] = {point.label: point.planner or point.scenario.policy.name for point in points}
        return cls.model_validate({"title": title, "summary": summarise(rows), "points": rows} | described)

    @classmethod
    def load(cls, file: Path) -> Self:
        try:
            table = cls.model_validate_json(file.read_bytes())
            table.policy_names = table.policy_names or _names_in(table.description)
        except (ValidationError, tomllib.TOMLDecodeError, KeyError, TypeError):
            raise InputError(f"{file}: these are no sweep results of format {FORMAT}. Upgrade cellcache.") from None
        return table

    def name_of(self, label: str) -> str:
        """What a row's `policy` is. That is only a label, and a sweep may give any label to any policy."""
        return self.policy_names.get(label, label)

    @property
    def policies(self) -> list[str]:
        return list(dict.fromkeys(mean.policy for mean in self.summary))

    @property
    def warnings(self) -> list[str]:
        """One that not all points share names its first point."""
        given: dict[str, list[Row]] = {}
        for row in self.points:
            for warning in row.warnings:
                given.setdefault(warning, []).append(row)
        if self.best:  # A comparison tries small values on purpose.
            given = {text: rows for text, rows in given.items() if not text.startswith(SMALL_Q)}
        own = (_attributed(text, rows) if len(rows) < len(self.points) else text for text, rows in given.items())
        return [*dict.fromkeys([*self.notes, *own])]

    @property
    def error(self) -> str | None:
        failed = [row for row in self.points if row.error]
        return f"{len(failed)} of {len(self.points)} points failed. The first: {failed[0].error}" if failed else None

    def point_rows(self) -> tuple[list[str], list[dict[str, Any]]]:
        columns = [
            "policy",
            *self.vary,
            "seed",
            "state",
            *SWEPT_METRICS,
            "digest",
            "total_requests",
            "elapsed_s",
            "error",
        ]
        return columns, [vars(row) | _cells(row.settings) | row.figures for row in self.points]

    def save(self, folder: Path) -> None:
        write_text(folder / "results.csv", to_csv(*self.point_rows()))
        means = [
            vars(m) | _cells(m.settings) | m.figures | {f"{k}_ci95": v for k, v in m.ci95.items()} for m in self.summary
        ]
        columns = [name for metric in SWEPT_METRICS for name in (metric, f"{metric}_ci95")]
        write_text(folder / "summary.csv", to_csv(["policy", *self.vary, "seeds", *columns], means))
        write_text(folder / "results.json", self.model_dump_json(indent=1) + "\n")


def _names_in(description: str) -> dict[str, str]:
    """Earlier releases stored no `policy_names`, but their description of the sweep lists the policies."""
    return {label_of(entry): entry["name"] for entry in tomllib.loads(description).get("policies", [])}


def _attributed(warning: str, rows: list[Row]) -> str:
    settings = "".join(f", {key}={as_text(value)}" for key, value in rows[0].settings.items())
    more = f" and {len(rows) - 1} more" * (len(rows) > 1)
    return f"{rows[0].policy}{settings}, seed {rows[0].seed}{more}: {warning}"


def _cells(settings: dict[str, Any]) -> dict[str, object]:
    return {key: value if isinstance(value, int | float) else as_text(value) for key, value in settings.items()}


def summarise(rows: list[Row]) -> list[Mean]:
    groups: dict[str, list[Row]] = {}
    for row in rows:
        if row.figures:
            groups.setdefault(as_text([row.policy, row.settings]), []).append(row)
    means = []
    for group in groups.values():
        samples = {
            metric: [v for row in group if (v := row.figures.get(metric)) is not None] for metric in SWEPT_METRICS
        }
        estimates = {metric: estimate(values) for metric, values in samples.items() if len(values) == len(group)}
        figures = {metric: each.mean for metric, each in estimates.items()}
        widths = {metric: each.ci95 for metric, each in estimates.items()}
        first = group[0]
        means.append(Mean(policy=first.policy, settings=first.settings, seeds=len(group), figures=figures, ci95=widths))
    return means
