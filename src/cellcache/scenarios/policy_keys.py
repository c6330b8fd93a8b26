"""The keys of [policy], which depend on the policy named."""

import math
from collections.abc import Callable

from cellcache.errors import InputError, suggestion
from cellcache.planning.plan import PLACERS
from cellcache.policies.finding import PolicySource, find_policy
from cellcache.scenarios import values
from cellcache.scenarios.document import Document
from cellcache.scenarios.schema import CAPACITY, ROUTERS, PolicyChoice
from cellcache.scenarios.values import Codec

_BY_TYPE: dict[type, Callable[[object], object]] = {
    bool: values.flag,
    int: values.whole(-(2**63), 2**63 - 1),
    float: values.real(-math.inf, math.inf),
}
_BY_TYPE[str] = lambda value: value if value == "" else values.text(value)

# Stored runs and sweep points are known by their keys, and those of earlier releases lack these. So each is left out of
# a scenario while it has its default.
_ADDED_LATER = {"qlru-dd": "fill", "2lru-dd": "gamma_share"}


def policy_source(name: str) -> PolicySource:
    """Under a planner or a router, stations decide nothing themselves."""
    return find_policy("static" if name in PLACERS + ROUTERS else name, PLACERS + ROUTERS)


def _gamma_share(value: object) -> float:
    share = values.real(0, 1)(value)
    if share == 0:
        raise ValueError("with 0, no file would ever be cached. Use a number above 0, up to 1.")
    return share


def policy_keys(name: str) -> dict[str, Codec]:
    policy = policy_source(name).policy
    keys = {key: Codec(_BY_TYPE.get(type(default), _BY_TYPE[float])) for key, default in policy.defaults.items()}
    if "q" in keys:
        keys["q"] = Codec(values.real(0, 1))
    if name == "2lru-dd":
        keys["gamma_share"] = Codec(_gamma_share)
    if policy.beta:
        keys["beta"] = Codec(values.beta)
    if policy.virtual:
        keys["virtual_capacity"] = values.per_station(CAPACITY)
    if name == "static":
        keys["plan"] = Codec(values.text)
    return keys


def check_policy(choice: PolicyChoice, document: Document) -> PolicyChoice:
    """The same choice with its parameters checked, and their defaults filled in."""
    try:
        keys = policy_keys(choice.name)
    except InputError as error:
        raise document.error("policy.name", str(error)) from None
    defaults = policy_source(choice.name).policy.defaults
    settings: dict[str, object] = dict(defaults)
    for name, value in (choice.model_extra or {}).items():
        if name not in keys:
            raise document.error(
                f"policy.{name}", f"unknown key for {choice.name}. {suggestion(name, ['name', *keys])}"
            )
        try:
            settings[name] = keys[name].write(keys[name].parse(value))
        except ValueError as error:
            raise document.error(f"policy.{name}", str(error)) from None
    added_key = _ADDED_LATER.get(choice.name)
    if added_key and settings[added_key] == defaults[added_key]:
        del settings[added_key]
    if "plan" in keys and "plan" not in settings:
        raise document.error("policy.plan", "static needs a plan. Name the folder that `cellcache plan` wrote.")
    return PolicyChoice.model_validate({"name": choice.name} | settings)


def policy_settings(choice: PolicyChoice) -> dict[str, object]:
    """A checked choice's keys as values. It is checked again, because a user's policy may have been edited since."""
    keys, checked = policy_keys(choice.name), check_policy(choice, Document({}))
    return {name: keys[name].parse(value) for name, value in (checked.model_extra or {}).items()}
