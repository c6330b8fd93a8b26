"""Says when two runs are sure to have the same decisions: the same holders and inserters for every request.

A run's *decision key* is its scenario, less the keys that cannot reach its stations. Whatever is not known to be out of
their reach stays in, so a new scenario key, a new family of policies and a user's own policy are all safe by default.

    left out        if
    [parent]        always, since the parent lives inside the delay models
    [backhaul]      the policy reads no gain and no backhaul delay
    traffic.rate    the policy reads no time, no copy expires, and no UE moves

A plan is made from the delays and the demand, so a run with one keeps the last two.
"""

import json

from cellcache.experiment.preparing import Experiment

# These are modules of `policies/families/`. A test holds the two lists against what each module reads.
BLIND_TO_BACKHAUL = ("arc", "belady", "fifo", "lazy", "lru", "priority", "s3fifo", "sieve", "tinylfu")
BLIND_TO_TIME = (*BLIND_TO_BACKHAUL, "gain", "qlru", "two_lru")


def may_keep_decisions(key: str) -> bool:
    """Whether there are runs in which a change of this scenario key changes no decision."""
    section = key.partition(".")[0]
    return section in ("parent", "backhaul") or key == "traffic.rate"


def decision_key(experiment: Experiment) -> str:
    """It has the names of the input files and not their contents, so it holds only while those stay as they are."""
    document = experiment.scenario.to_document()
    document.pop("parent", None)
    family = None if _has_plan(experiment) else _family(experiment)
    if family in BLIND_TO_BACKHAUL:
        document.pop("backhaul", None)
    times_matter = experiment.tuning.expires or experiment.workload.mobility is not None
    if family in BLIND_TO_TIME and not times_matter and "rate" in document["traffic"]:
        document["traffic"]["rate"] = "any"
    # The outages go in as the numbers of their requests, which is how the stations meet them.
    return json.dumps([document, repr(experiment.outages)], sort_keys=True)


def _family(experiment: Experiment) -> str | None:
    """The module of a built-in policy."""
    if not experiment.policy_source.is_built_in:
        return None
    return experiment.policy.react.__module__.rpartition(".")[2]


def _has_plan(experiment: Experiment) -> bool:
    """A placer is not asked about, since it runs the family `static`, which is in neither list."""
    scenario = experiment.scenario
    return bool(scenario.association or getattr(scenario.policy, "plan", None))
