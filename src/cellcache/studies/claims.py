"""A paper's claims and their verdicts, as `claims.json` has them."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from pathlib import Path
from typing import Self, TypeVar

from pydantic import BaseModel, Field, ValidationError

from cellcache.errors import InputError
from cellcache.studies.verdicts import UNTESTABLE, Verdict, all_of

FORMAT = 2  # Format 1 has no inconclusive verdict, and no readings.

_Reading = TypeVar("_Reading")


class Claim(BaseModel):
    claim: str
    paper: str
    measured: str | None
    verdict: Verdict
    note: str | None = None
    reading: str | None = None  # Of the paper, if the verdict depends on it.


class Findings(BaseModel):
    format: int = Field(default=FORMAT, le=FORMAT)
    version: str | None = None  # Of the cellcache that made it. Releases before 0.2.0 stored none.
    name: str
    title: str
    note: str
    claims: list[Claim]

    @classmethod
    def load(cls, file: Path) -> Self:
        try:
            return cls.model_validate_json(file.read_bytes())
        except ValidationError:
            raise InputError(f"{file}: these are no claims of format {FORMAT}. Upgrade cellcache.") from None


def judged(claim: str, paper: str, measured: object, *verdicts: Verdict) -> Claim:
    return Claim(claim=claim, paper=paper, measured=str(measured), verdict=all_of(*verdicts))


def explained(claim: Claim, note: str) -> Claim:
    return claim.model_copy(update={"note": note})


def untestable(claim: str, paper: str, why: str) -> Claim:
    return Claim(claim=claim, paper=paper, measured=None, verdict=UNTESTABLE, note=why)


def under_each(readings: Mapping[str, _Reading], claims: Callable[[_Reading], Iterable[Claim]]) -> Iterator[Claim]:
    """The claims under the first reading, and under the others too where that changes a verdict."""
    for versions in zip(*map(claims, readings.values()), strict=True):
        if len({version.verdict for version in versions}) == 1:
            yield versions[0]
        else:
            yield from (
                each.model_copy(update={"reading": name}) for name, each in zip(readings, versions, strict=True)
            )
