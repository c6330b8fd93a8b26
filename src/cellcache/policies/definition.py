"""What a policy is."""

import inspect
from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal

from cellcache.errors import InputError

BetaBasis = Literal["gain", "gain per byte"]
_RESERVED = ("name", "beta", "virtual_capacity", "plan", "label")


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
    if not isinstance(name, str) or beta not in (None, "gain", "gain per byte"):
        raise InputError('write @policy("a-name"), with beta="gain" or "gain per byte" if it needs one.')

    def define(react: Callable[..., None]) -> Policy:
        parameters = list(inspect.signature(react).parameters.values())
        if len(parameters) < 2 or any(parameter.kind != parameter.POSITIONAL_OR_KEYWORD for parameter in parameters):
            raise InputError("a policy takes (station, request), and then any parameters with defaults.")
        for parameter in parameters[2:]:
            if not isinstance(parameter.default, int | float) or parameter.name in _RESERVED:
                raise InputError(
                    f"the parameter {parameter.name!r} needs a number, True or False as its default, and a name "
                    f"other than {', '.join(_RESERVED)}."
                )
        return Policy(name, react, beta, virtual)

    return define
