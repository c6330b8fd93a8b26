"""A paper's claims and their verdicts, as `claims.json` has them.

Where a paper can be understood in more than one way, each of those ways is a *reading*.
"""

from collections.abc import Callable, Iterable, Iterator, Mapping
from pathlib import Path
from typing import Self, TypeVar

from pydantic import BaseModel, Field, ValidationError

from cellcache.errors import InputError
from cellcache.studies.judging.verdicts import UNTESTABLE, Verdict

FORMAT = 2
CLAIMS_FILE = "claims.json"

_Reading = TypeVar("_Reading")


class Claim(BaseModel):
    """One statement of a paper, with what was found here."""

    claim: str
    paper: str  # The paper's own figure or answer.
    measured: str | None  # None if the claim cannot be tested here.
    verdict: Verdict
    note: str | None = None
    reading: str | None = None  # The reading of the paper that this verdict is for, if the verdict depends on one.


class Findings(BaseModel):
    """The content of a reproduction's `claims.json`."""

    format: int = Field(default=FORMAT, le=FORMAT)
    version: str | None = None  # The release of cellcache that made it, if that is known.
    name: str  # The paper's name on the command line.
    title: str
    note: str
    claims: list[Claim]

    @classmethod
    def load(cls, file: Path) -> Self:
        try:
            return cls.model_validate_json(file.read_bytes())
        except ValidationError:
            raise InputError(f"{file}: these are no claims of format {FORMAT}. Upgrade cellcache.") from None


def judged(claim: str, paper: str, measured: object, verdict: Verdict) -> Claim:
    """A claim that was tested. `measured` is text, or something that prints well, such as `Figures`."""
    return Claim(claim=claim, paper=paper, measured=str(measured), verdict=verdict)


def untestable(claim: str, paper: str, why: str) -> Claim:
    return Claim(claim=claim, paper=paper, measured=None, verdict=UNTESTABLE, note=why)


def with_note(claim: Claim, note: str) -> Claim:
    return claim.model_copy(update={"note": note})


def with_reading(claim: Claim, reading: str) -> Claim:
    return claim.model_copy(update={"reading": reading})


def under_each(readings: Mapping[str, _Reading], claims: Callable[[_Reading], Iterable[Claim]]) -> Iterator[Claim]:
    """Judge the claims under each named reading. One whose verdict is always the same is given once, as the first's."""
    claims_by_reading = [claims(reading) for reading in readings.values()]
    for versions in zip(*claims_by_reading, strict=True):
        if len({version.verdict for version in versions}) == 1:
            yield versions[0]
        else:
            for name, version in zip(readings, versions, strict=True):
                yield with_reading(version, name)
