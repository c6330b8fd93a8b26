"""The keys of [policy], which depend on the policy named.

A policy declares its parameters with their defaults, and the type of a default decides the parameter's check. A checked
`PolicyChoice` holds its keys as a file would have them, and `policy_settings` gives them as values.
"""

import math
from collections.abc import Callable

from cellcache.errors import InputError, suggestion
from cellcache.planning.plan import PLACERS
from cellcache.policies.finding import PolicySource, find_policy
from cellcache.scenarios import key_values
from cellcache.scenarios.document import Document
from cellcache.scenarios.migrations import LATER_PARAMETERS
from cellcache.scenarios.schema import CAPACITY, ROUTERS, PolicyChoice
from cellcache.settings import values
from cellcache.settings.values import Codec


def _text_or_empty(value: object) -> str:
    return "" if value == "" else values.text(value)


_ANY_NUMBER = values.real(-math.inf, math.inf)
_CHECKS_BY_TYPE: dict[type, Callable[[object], object]] = {
    bool: values.switch,
    int: values.whole(-(2**63), 2**63 - 1),
    float: _ANY_NUMBER,
    str: _text_or_empty,
}


def policy_source(name: str) -> PolicySource:
    """The policy that stations run. Under a planner or a router they decide nothing, so it is `static`."""
    central_names = PLACERS + ROUTERS
    return find_policy("static" if name in central_names else name, central_names)


def policy_keys(name: str) -> dict[str, Codec]:
    """The keys that [policy] can have besides this `name`."""
    policy = policy_source(name).policy
    keys = {}
    for key, default in policy.defaults.items():
        keys[key] = Codec(_CHECKS_BY_TYPE.get(type(default), _ANY_NUMBER))
    if "q" in keys:
        keys["q"] = Codec(values.real(0, 1))
    if name == "2lru-dd":
        keys["gamma_share"] = Codec(key_values.gamma_share)
    if policy.beta:
        keys["beta"] = Codec(key_values.beta)
    if policy.virtual:
        keys["virtual_capacity"] = values.per_station(CAPACITY)
    if name == "static":
        keys["plan"] = Codec(values.text)
    return keys


def check_policy(choice: PolicyChoice, document: Document) -> PolicyChoice:
    """The same choice with its parameters checked, and their defaults filled in. Errors name the document's lines."""
    try:
        keys = policy_keys(choice.name)
    except InputError as error:
        raise document.error("policy.name", str(error)) from None
    defaults = policy_source(choice.name).policy.defaults
    settings: dict[str, object] = dict(defaults)
    for name, value in (choice.model_extra or {}).items():
        if name not in keys:
            problem = f"unknown key for {choice.name}. {suggestion(name, ['name', *keys])}"
            raise document.error(f"policy.{name}", problem)
        codec = keys[name]
        try:
            settings[name] = codec.write(codec.parse(value))
        except ValueError as error:
            raise document.error(f"policy.{name}", str(error)) from None
    later = LATER_PARAMETERS.get(choice.name)
    if later and settings[later] == defaults[later]:
        del settings[later]
    if "plan" in keys and "plan" not in settings:
        raise document.error("policy.plan", "static needs a plan. Name the folder that `cellcache plan` wrote.")
    return PolicyChoice.model_validate({"name": choice.name} | settings)


def policy_settings(choice: PolicyChoice) -> dict[str, object]:
    """A checked choice's keys as values. It is checked again, because a user's policy may have been edited since."""
    keys = policy_keys(choice.name)
    checked = check_policy(choice, Document({}))
    return {name: keys[name].parse(value) for name, value in (checked.model_extra or {}).items()}
