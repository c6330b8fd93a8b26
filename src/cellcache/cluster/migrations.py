"""What it takes to resume a run whose `run.json` an earlier release wrote. `resuming.py` has today's rules.

Such a run differs in up to three ways. Its trace was read by other rules; it noted fewer of its inputs; and its release
may have had a fault that has since been corrected, in which case the run must start anew.
"""

from collections.abc import Mapping

from cellcache.experiment.corrections import (
    falls_back_to_macro_cell,
    has_misread_columns,
    has_other_movements,
    has_other_placement,
    has_other_times,
    has_uncacheable,
)
from cellcache.results.storing.folder import Identity
from cellcache.scenarios.schema import Scenario

InputHashes = Mapping[str, str]  # By the inputs' names, as in `Identity.inputs`.

# The first release noted none of these inputs. Their names are stored, and so never change.
_IMPORTED_CODE = "code that the policy imports"
_PLAN = "plan"
_RULES = "rules of the model"
MOVEMENT_RULES = "rules for reading movements"  # No release before 0.2.0 noted this one.
_ADDED_LATER = (_IMPORTED_CODE, _PLAN, _RULES, MOVEMENT_RULES)


def scenario_as_begun(scenario: Scenario, stored: Identity) -> Scenario:
    """The scenario, set to read its trace by the rules under which the stored run began."""
    if stored.format == 1:
        return scenario.model_copy(update={"traffic": scenario.traffic.under_format_1_rules()})
    return scenario


def with_unnoted_inputs(stored: InputHashes, present: InputHashes) -> InputHashes:
    """The stored hashes, with the present ones for the inputs that their release did not note."""
    taken_on_trust = {name: present[name] for name in _ADDED_LATER if name in present}
    return {**taken_on_trust, **stored}


def fault_of(scenario: Scenario, stored: InputHashes, present: InputHashes) -> str | None:
    """What the stored run's release did wrong in this scenario, if anything, as words to follow "which"."""
    if MOVEMENT_RULES not in stored and has_other_movements(scenario):
        return "misread this file of movements"
    if _RULES in stored:  # Only releases with all the corrections below note their rules.
        return None
    if falls_back_to_macro_cell(scenario):
        return "left the users of a cell that is off the air uncovered"
    if has_other_placement(scenario) and stored.get(_PLAN) != present.get(_PLAN):
        return "planned for other demand or room than the run has"
    if has_other_times(scenario):
        return "misjudged which of this trace's times are whole seconds"
    if has_misread_columns(scenario):
        return "missed a column of this trace, such as its sites or disks"
    if has_uncacheable(scenario):
        return "cached requests that the trace calls uncacheable"
    return None
