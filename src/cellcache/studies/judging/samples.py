"""Picks samples from a sweep's table.

An array of samples has an axis for the seeds, and then one for each varied key, whose values are in the sweep's order.
If no key varies, the second axis has a single entry. Policies are named by their labels.
"""

from collections.abc import Iterable

import numpy as np

from cellcache.jit.arrays import Floats
from cellcache.studies.swept_metrics import DELAY_SAVING, MEAN_DELAY
from cellcache.studies.tables.table import Table


def by_seed(table: Table, policy: str, metric: str = MEAN_DELAY) -> Floats:
    """One policy's samples of a metric. A run that has no such figure gives NaN."""
    values = np.array([row.figures.get(metric) for row in table.points if row.policy == policy], float)
    choices_of_each_key = [len(choices) for choices in table.vary.values()] or [1]
    with_seeds_last = values.reshape(*choices_of_each_key, -1)  # This is the order of a table's points.
    return np.moveaxis(with_seeds_last, -1, 0)


def delays_of_each(table: Table, policies: Iterable[str]) -> Floats:
    """Mean delays by seed, policy and setting."""
    return np.stack([by_seed(table, policy) for policy in policies], axis=1)


def lead(table: Table, policy: str, rival: str) -> Floats:
    """By what share a policy's delay is below its rival's."""
    leads: Floats = 1 - by_seed(table, policy) / by_seed(table, rival)
    return leads


def lead_over_each(table: Table, policy: str, *rivals: str) -> Floats:
    """The policy's leads, with a last axis for the rivals."""
    return np.stack([lead(table, policy, rival) for rival in rivals], axis=-1)


def excess(table: Table, policy: str, reference: str) -> Floats:
    """By what share a policy's delay is above the reference's."""
    return -lead(table, policy, reference)


def saving_share(table: Table, policy: str, reference: str) -> Floats:
    """The share of the reference's delay saving that a policy gets."""
    return by_seed(table, policy, DELAY_SAVING) / by_seed(table, reference, DELAY_SAVING)


def at_both_ends(samples: Floats) -> Floats:
    """The samples at the first and the last value of the varied key."""
    return samples[:, [0, -1]]


def flat(samples: Floats) -> Floats:
    """The samples with a row for each seed, and all other axes joined into one."""
    return samples.reshape(len(samples), -1)
