"""The keys of [policy], which depend on the policy named."""

import math

from cellcache.errors import InputError, suggestion
from cellcache.policies.registry import Policy, find_policy
from cellcache.scenarios import values
from cellcache.scenarios.document import Document
from cellcache.scenarios.schema import CAPACITY, PolicyChoice
from cellcache.scenarios.values import Codec


def _keys(policy: Policy) -> dict[str, Codec]:
    keys = {
        name: Codec(values.flag if isinstance(default, bool) else values.real(-math.inf, math.inf))
        for name, default in policy.defaults.items()
    }
    if "q" in keys:
        keys["q"] = Codec(values.real(0, 1))
    if policy.beta:
        keys["beta"] = Codec(values.beta)
    if policy.virtual:
        keys["virtual_capacity"] = values.per_station(CAPACITY)
    return keys


def check_policy(choice: PolicyChoice, document: Document) -> PolicyChoice:
    """The same choice with its parameters checked, and their defaults filled in."""
    try:
        policy = find_policy(choice.name)
    except InputError as error:
        raise document.error("policy.name", str(error)) from None
    keys = _keys(policy)
    settings: dict[str, object] = dict(policy.defaults)
    for name, value in (choice.model_extra or {}).items():
        if name not in keys:
            problem = f"unknown key for {policy.name}. {suggestion(name, ['name', *keys])}"
            raise document.error(f"policy.{name}", problem)
        try:
            settings[name] = keys[name].write(keys[name].parse(value))
        except ValueError as error:
            raise document.error(f"policy.{name}", str(error)) from None
    return PolicyChoice.model_validate({"name": policy.name} | settings)


def policy_settings(choice: PolicyChoice) -> dict[str, object]:
    """A checked choice's keys as values."""
    keys = _keys(find_policy(choice.name))
    return {name: keys[name].parse(value) for name, value in (choice.model_extra or {}).items()}
