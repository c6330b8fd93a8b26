"""Finds rows that a CDN's shield or parent logged, where no column has a usual name for them.

A request that misses at the edge is logged again further in. So some column parts the rows in two, and each row of one
part has a twin in the other: a row for the same object, at the very same time or with the same request id.
"""

import shlex

import numpy as np

from cellcache.jit.arrays import Flags
from cellcache.readers.traces.columns.guess import Guess
from cellcache.readers.traces.columns.values import Holds, Values, count_distinct, joined

_FEWEST_TWINS = 3
_MOST = 0.9  # The sample's end may cut some rows off from their twins.
_YES_OR_NO = ("true", "false", "yes", "no", "0", "1")


def refuse_twin_rows(guess: Guess, filtered: set[int]) -> None:
    """`filtered` are the columns that --where looks at."""
    if not guess.has("status") or not guess.is_open("midgress"):
        return
    switches = [index for index in guess.unused(Holds.TEXT, Holds.NUMBERS) if guess.values[index].distinct == 2]
    switches.sort(key=lambda index: -guess.values[index].share(lambda text: text.lower() in _YES_OR_NO))
    for index in switches:
        values = guess.values[index]
        commoner = values.texts.most_common(1)[0][0]
        is_commoner = np.array([values.column.raw(row) == commoner for row in range(values.rows)])
        if filtered.isdisjoint(switches) and _others_are_twins(guess, is_commoner):
            # The message may be stored, so it quotes only a value that says nothing of the trace.
            kept = commoner if commoner.lower() in _YES_OR_NO else "VALUE"
            condition = shlex.quote(f"{guess.choice(index)}={kept}")
            raise guess.refusal_with_columns(
                f"the rows with one value of {guess.describe(index)} repeat other rows, as a CDN's shield does",
                f"Keep the clients' own with --where {condition}; to count all, pass {guess.option(midgress=None)}",
            )


def _others_are_twins(guess: Guess, is_own: Flags) -> bool:
    if np.count_nonzero(~is_own) < _FEWEST_TWINS:
        return False
    for values in guess.values:
        if values is not guess.objects and _tells_rows_apart(values, is_own):
            keys = joined(guess.objects.ids, values.ids)
            if np.isin(keys[~is_own], keys[is_own]).mean() >= _MOST:
                return True
    return False


def _tells_rows_apart(values: Values, rows: Flags) -> bool:
    """Whether these rows all have different times or ids. A column of URLs, which has slashes, does not count."""
    if values.holds not in (Holds.TIMES, Holds.TEXT) or count_distinct(values.ids[rows]) < _MOST * rows.sum():
        return False
    return values.holds == Holds.TIMES or values.share(lambda text: "/" in text) < _MOST
