"""Policies by name."""

import inspect
import pkgutil
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from importlib import import_module
from typing import Literal

from cellcache.errors import InputError, suggestion

BetaBasis = Literal["gain", "gain per byte"]


@dataclass(frozen=True)
class Policy:
    name: str
    react: Callable[..., None]
    beta: BetaBasis | None
    virtual: bool

    @property
    def defaults(self) -> dict[str, float | bool]:
        """The function's parameters after the station and the request."""
        _, _, *parameters = inspect.signature(self.react).parameters.values()
        return {parameter.name: parameter.default for parameter in parameters}


def policy(
    name: str, *, beta: BetaBasis | None = None, virtual: bool = False
) -> Callable[[Callable[..., None]], Policy]:
    """Make a policy of a function of a station, a request and any parameters with defaults.

    `beta` says what the function passes to `station.scaled`, and `virtual` that it uses `station.virtual`.
    They give its scenarios the keys `policy.beta` and `policy.virtual_capacity`.
    """
    return lambda react: Policy(name, react, beta, virtual)


@cache
def built_in_policies() -> dict[str, Policy]:
    families = import_module("cellcache.policies.families")
    names = (module.name for module in pkgutil.iter_modules(families.__path__, f"{families.__name__}."))
    members = (member for name in names for member in vars(import_module(name)).values())
    return {member.name: member for member in members if isinstance(member, Policy)}


def find_policy(name: str) -> Policy:
    known = built_in_policies()
    if name not in known:
        raise InputError(f"there is no policy {name!r}. {suggestion(name, known)}")
    return known[name]
