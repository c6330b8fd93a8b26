"""The verdicts that a claim can get, and how several combine."""

from typing import Final, Literal

Verdict = Literal["reproduced", "not reproduced", "inconclusive", "not testable here"]
REPRODUCED: Final = "reproduced"
NOT_REPRODUCED: Final = "not reproduced"
INCONCLUSIVE: Final = "inconclusive"
UNTESTABLE: Final = "not testable here"

CLOSE = 0.05  # A paper's "close to" and "a little worse" are taken to mean within this share of the reference's saving.


def all_of(*verdicts: Verdict) -> Verdict:
    """The verdict on a claim with several parts, which is that on its worst part."""
    if NOT_REPRODUCED in verdicts:
        return NOT_REPRODUCED
    if INCONCLUSIVE in verdicts:
        return INCONCLUSIVE
    return REPRODUCED


def exactly(holds: object) -> Verdict:
    """The verdict on something that no seed affects, and that so needs no interval."""
    return REPRODUCED if holds else NOT_REPRODUCED
