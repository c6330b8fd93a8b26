"""What `size` returns, and `--json` prints."""

from pydantic import BaseModel

from cellcache.version import VERSION


class Answer(BaseModel):
    """What the answers to both questions have."""

    version: str = VERSION
    metric: str
    seeds: list[int]
    runs: int
    replays: int
    warnings: list[str]
    error: str | None = None


class Tried(BaseModel):
    """One trial of a search."""

    seed: int
    value: float
    figure: float | None
    meets: bool
    overloaded: bool


class Found(Answer):
    """The answer to `find`. Its values are in the key's base unit, which `unit` names.

    Attributes:
        value: The mean of the seeds' answers. With one seed, a run at this value meets the target.
        low: The least of the seeds' answers.
        high: The greatest of them.
        values: Each seed's answer, or None if it has none.
        moves_one_way: False if a value that should have helped made the metric worse.
        trials: The `seed`, `value` and `figure` of each run, and whether it `meets` the target or was `overloaded`.
    """

    key: str
    target: str
    unit: str
    value: float | None = None
    low: float | None = None
    high: float | None = None
    values: list[float | None]
    moves_one_way: bool
    trials: list[Tried]


class Split(Answer):
    """The answer to `budget`. Its figures are from full runs, and are means over the seeds.

    Attributes:
        capacities: The bytes for each station.
        parent_capacity: The bytes for the parent, or 0 if the scenario has none.
        figure: The metric with this split.
        even_figure: The metric if each cache, the parent too, gets the same. It is None if that overloads a link.
        gain: The share of `even_figure` that this split saves.
        low: The least gain of any seed.
        high: The greatest.
    """

    budget: int
    capacities: list[int] | None = None
    parent_capacity: int | None = None
    figure: float | None = None
    even_figure: float | None = None
    gain: float | None = None
    low: float | None = None
    high: float | None = None
