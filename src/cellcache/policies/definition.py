"""What a policy is: the `@policy` decorator, and the record that it makes of a function or a class."""

import inspect
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Literal

from cellcache.errors import InputError

BetaBasis = Literal["gain", "gain per byte"]
Parameter = float | int | bool | str
_RESERVED_KEYS = ("name", "beta", "virtual_capacity", "plan", "label")  # They mean something else in [policy].


@dataclass(frozen=True)
class Policy:
    """A policy's code, with the options that it gave to `policy`, which explains them."""

    name: str
    react: Callable[..., Any]  # A function to compile, or a class that is run as plain Python.
    beta: BetaBasis | None = None
    virtual: bool = False
    nearest_only: bool = False
    foresees: bool = False
    own_copy: Callable[[], Callable[..., Any]] | None = None  # Loads the class anew, with globals of its own.

    @property
    def is_class(self) -> bool:
        return inspect.isclass(self.react)

    @property
    def parameters(self) -> list[inspect.Parameter]:
        """The parameters that a scenario can set: all of a class's, or a function's after the station and request."""
        parameters = list(inspect.signature(self.react).parameters.values())
        return parameters if self.is_class else parameters[2:]

    @property
    def defaults(self) -> dict[str, Parameter]:
        return {parameter.name: parameter.default for parameter in self.parameters}


def policy(
    name: str,
    *,
    beta: BetaBasis | None = None,
    virtual: bool = False,
    nearest_only: bool = False,
    foresees: bool = False,
) -> Callable[[Callable[..., Any]], Any]:
    """Make a caching policy of a function or a class. Each station calls it for each request in its range.

    ```python
    @policy("sometimes")
    def sometimes(station, request, q=0.1):
        if request.held or station.chance(q):
            station.cache.insert(request.file, request.size)
    ```

    A function takes a `Station`, a `Request`, and then any parameters with defaults, which become keys of a scenario's
    `[policy]`. It is compiled, so it must keep to numbers, `if`, loops and `math`, and keep its state in the station.

    A class has a method `react(self, station, request)`, and takes its parameters in `__init__`. It runs as plain
    Python, with one instance for each station. It is much slower, but may keep any state and use any library.

    Args:
        name: What results call the policy.
        beta: What the policy passes to `station.scaled`, if it calls that: `"gain"` or `"gain per byte"`. It adds the
            key `policy.beta`.
        virtual: Whether the policy uses `station.virtual`. It adds the key `policy.virtual_capacity`.
        nearest_only: Whether only the UE's nearest station calls the policy. The others still serve what they hold.
        foresees: Whether the policy reads `request.next_asked`. All requests are then read before the run starts, so
            it cannot be a live one, and the network must have only one station.

    Raises:
        InputError: If the function or class does not have that form.
    """
    if not isinstance(name, str) or beta not in (None, "gain", "gain per byte"):
        raise InputError('write @policy("a-name"), with beta="gain" or "gain per byte" if it needs one.')

    def define(react: Any) -> Any:
        defined = Policy(name, react, beta, virtual, nearest_only, foresees)
        _check_form(defined)
        _check_parameters(defined)
        if not defined.is_class:
            return defined
        react._cellcache_policy = defined  # A class stays a class, so that others can extend it.
        return react

    return define


def _check_form(defined: Policy) -> None:
    parameters = inspect.signature(defined.react).parameters.values()
    if defined.is_class:
        if not callable(getattr(defined.react, "react", None)):
            raise InputError("a policy's class needs a method react(self, station, request).")
    elif len(parameters) < 2 or any(parameter.kind != parameter.POSITIONAL_OR_KEYWORD for parameter in parameters):
        raise InputError("a policy takes (station, request), and then any parameters with defaults.")


def _check_parameters(defined: Policy) -> None:
    allowed_types = Parameter if defined.is_class else int | float
    allowed = "text, a number, True or False" if defined.is_class else "a number, True or False"
    for parameter in defined.parameters:
        if not isinstance(parameter.default, allowed_types) or parameter.name in _RESERVED_KEYS:
            raise InputError(
                f"the parameter {parameter.name!r} needs {allowed} as its default, "
                f"and a name other than {', '.join(_RESERVED_KEYS)}."
            )


def policy_of(member: object) -> Policy | None:
    """Return the policy that the decorator made of a module's member, if any. A subclass does not inherit one."""
    found = vars(member).get("_cellcache_policy") if inspect.isclass(member) else member
    return found if isinstance(found, Policy) else None
