"""A scenario as the text of a file that accounts for every key, and the way back from that.

A key that the scenario leaves out is written with its default, or else named in a comment:

    [radio]
    regime = "slow"
    plans = "mean"  # filled in by default
    # path_loss: none
    # Not applicable here: max_snr.

The mark after a default matters. A run's fingerprint and a sweep point's key tell a key that was set to its default
from one that was left out, and those hashes must never change; see `migrations.py`. So loading leaves a marked key out
again, and gets the very scenario that was written. It does so only while the value is still the default. An edited
file therefore means just what it says, with or without its marks.
"""

import textwrap
from collections.abc import Iterable
from typing import Any

import tomli_w
from pydantic import ValidationError

from cellcache.errors import InputError
from cellcache.scenarios.defaults import DOES_NOT_APPLY, Default, Meaning, if_absent
from cellcache.scenarios.document import DEFAULT_MARK, Document, sections_of
from cellcache.scenarios.policy_keys import policy_keys
from cellcache.scenarios.schema import Outage, Scenario

_COMMENT_WIDTH = 100


def scenario_text(scenario: Scenario) -> str:
    tables = scenario.to_document()
    sections = sections_of(Scenario)
    del sections["outages"]  # They are a list, which is written among the keys at the top.
    top_keys = {key: value for key, value in tables.items() if key not in sections}
    parts = [tomli_w.dumps(top_keys) + _comment_on_outages(scenario)]
    for name, section in sections.items():
        if getattr(scenario, name) is None:
            parts.append(_comment(f"[{name}] is not given. Its keys are {', '.join(section.model_fields)}."))
        else:
            keys = _keys_of_policy(scenario, tables[name]) if name == "policy" else section.model_fields
            parts.append(_section_text(scenario, name, keys, tables.get(name, {})))
    return "\n".join(parts)


def _section_text(scenario: Scenario, section: str, keys: Iterable[str], table: dict[str, Any]) -> str:
    lines = [f"[{section}]\n"]
    inapplicable = []
    inner_tables = []  # TOML needs them after the section's other keys.
    for key in keys:
        if isinstance(table.get(key), dict):
            inner_tables.append("\n" + tomli_w.dumps({section: {key: table[key]}}))
        elif key in table:
            lines.append(tomli_w.dumps({key: table[key]}))
        else:
            case = if_absent(f"{section}.{key}", scenario)
            if case is DOES_NOT_APPLY:
                inapplicable.append(key)
            elif isinstance(case, Meaning):
                lines.append(_comment(f"{key}: {case.words}"))
            elif isinstance(case, Default):
                lines.append(f"{_on_one_line(key, case.value)}  {DEFAULT_MARK}\n")
    if inapplicable:
        lines.append(_comment(f"Not applicable here: {', '.join(inapplicable)}."))
    return "".join(lines + inner_tables)


def _on_one_line(key: str, value: object) -> str:
    """`key = value`. A table is written inline, so that one mark covers it."""
    if isinstance(value, dict):
        entries = ", ".join(_on_one_line(inner_key, inner_value) for inner_key, inner_value in value.items())
        return f"{key} = {{ {entries} }}"
    return tomli_w.dumps({key: value}).rstrip("\n")


def _keys_of_policy(scenario: Scenario, table: dict[str, Any]) -> list[str]:
    """The keys that [policy] has, and then those that it could have."""
    try:
        possible = policy_keys(scenario.policy.name)
    except InputError:  # The policy's file has gone since the scenario was loaded.
        return list(table)
    absent = [key for key in possible if key not in table]
    return [*table, *absent]


def _comment_on_outages(scenario: Scenario) -> str:
    if not scenario.outages:
        return _comment(f"[[outages]] is not given. Its keys are {', '.join(Outage.model_fields)}.")
    if any(outage.end is None for outage in scenario.outages):
        return _comment("end: an outage without one lasts until the run ends")
    return ""


def _comment(text: str) -> str:
    return textwrap.fill(text, _COMMENT_WIDTH, initial_indent="# ", subsequent_indent="# ") + "\n"


def drop_marked_defaults(document: Document) -> None:
    """Leave out again the keys that `scenario_text` filled in, but for any that are no longer at their defaults."""
    if not document.marked_keys:
        return
    try:
        as_written = Scenario.model_validate(document.tables)
    except ValidationError:  # The fault is reported later, unless an option mends it.
        return
    for key in document.marked_keys:
        case = if_absent(key, as_written)
        if isinstance(case, Default) and case.value == document.get(key):
            document.set(key, None, document.sources.get(key, ""))
