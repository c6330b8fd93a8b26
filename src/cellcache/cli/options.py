"""Arguments that several commands share.

A dataclass that is marked `Parameter(name="*")` is a group of options: a command takes it as one argument, and Cyclopts
gives each of its fields a flag. Values stay text here. The scenario's own checks read them, so that a flag takes the
same spellings as its key in a file.
"""

import dataclasses
from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Annotated, Any

from cyclopts import Parameter

from cellcache.readers.traces.options import DECLARATIONS

if TYPE_CHECKING:
    from cellcache.broker.address import Access
    from cellcache.scenarios.schema import Scenario, Traffic

ScenarioName = Annotated[str | None, Parameter(help="A TOML file or a bundled name. Default: a demonstration.")]
Out = Annotated[str | None, Parameter(help="The folder for the results. Default: a new one under runs/.")]
Json = Annotated[bool, Parameter(help="Print one JSON document instead of a table.")]
TracePath = Annotated[
    str | None, Parameter(help="Replay this file, folder, quoted glob or - instead.", allow_leading_hyphen=True)
]
Port = Annotated[int | None, Parameter(help="The dashboard's port. Default: 8050, or any free one.")]
Settings = Annotated[tuple[str, ...], Parameter(help="Set section.key=value. Repeatable.", json_list=False)]


def seeds_in(option: str | None) -> list[str] | str | None:
    """`--seeds` is a list if it has a comma, and otherwise a count. So "7," is the one seed 7."""
    if option and "," in option:
        return [seed for seed in option.split(",") if seed]
    return option


def _flags_of_trace_options() -> type:
    """A dataclass with a flag for each of the `TraceKeys`: a switch, a flag that can be repeated, or a plain one."""
    flags: list[tuple[str, Any, Any]] = []
    for declared in DECLARATIONS:
        parameter = Parameter(help=declared.option.help, group="Reading a trace", json_list=False)
        if declared.type is bool:
            flags.append((declared.name, Annotated[bool, parameter], False))
        elif declared.option.gather:
            flags.append((declared.name, Annotated[tuple[str, ...], parameter], ()))
        else:
            flags.append((declared.name, Annotated[str | None, parameter], None))
    return dataclasses.make_dataclass("_TraceFlags", flags, frozen=True, kw_only=True)


if TYPE_CHECKING:
    _TraceFlags = object  # A type checker cannot follow a class that is built at run time.
else:
    _TraceFlags = _flags_of_trace_options()


@Parameter(name="*")
@dataclass(frozen=True, kw_only=True)
class Reading(_TraceFlags):
    """Options that say how to read a trace. Each sets the key of its name in [traffic]."""

    def overrides(self) -> dict[str, object]:
        """The flags that were given, as dotted keys of a scenario."""
        overrides = {}
        for declared in DECLARATIONS:
            value = getattr(self, declared.name)
            if declared.option.gather:
                value = declared.option.gather(value)
            if value:
                overrides[f"traffic.{declared.name}"] = value
        return overrides

    def checked(self) -> dict[str, object]:
        """The overrides, checked now. A sweep applies them later, when an error could no longer name its flag."""
        self.traffic(["-"])  # Any trace will do, since it is not opened.
        return self.overrides()

    def traffic(self, trace: list[str]) -> "Traffic":
        """The [traffic] of a scenario that reads these files in this way."""
        from cellcache.scenarios.loading import load_scenario

        flags = self.overrides()
        return load_scenario({"traffic": {"trace": trace}}, overrides=flags, _flags=flags).traffic


@Parameter(name="*")
@dataclass(frozen=True, kw_only=True)
class Changes(Reading):
    """Options that change a scenario."""

    trace: TracePath = None
    policy: Annotated[str | None, Parameter(help="Use this policy instead: a name, a planner or a .py file.")] = None
    set: Settings = ()

    def applied_to(
        self, source: "str | Scenario | None", *, is_live: bool = False, takes: Callable[[str], bool] = lambda _: True
    ) -> "Scenario":
        """Load a scenario with these changes, but only with those dotted keys that it `takes`.

        Where a flag and `--set` name the same key, `--set` wins.
        """
        from cellcache.scenarios.document import parse_setting
        from cellcache.scenarios.loading import load_scenario

        flags = self.overrides()
        settings = dict(map(parse_setting, self.set))
        return load_scenario(
            source,
            trace=self.trace,
            policy=self.policy,
            overrides={key: value for key, value in (flags | settings).items() if takes(key)},
            _flags=flags.keys() - settings.keys(),
            _is_live=is_live,
        )


def _access(text: str) -> Parameter:
    return Parameter(help=text, group="Broker access")


@Parameter(name="*")
@dataclass(frozen=True, kw_only=True)
class Credentials:
    """Options that name the files with which a client gets access to a broker."""

    password_file: Annotated[str | None, _access("A file with the password. Default: $CELLCACHE_PASSWORD.")] = None
    ca_file: Annotated[str | None, _access("Who signs the broker's certificate. Default: the system's list.")] = None
    cert_file: Annotated[str | None, _access("This client's certificate.")] = None
    key_file: Annotated[str | None, _access("Its key, if that is in another file.")] = None

    def access(self) -> "Access":
        from cellcache.broker.address import Access

        return Access.gather(**dataclasses.asdict(self))


# What a command gets for a group of which no flag is given.
NO_READING_FLAGS = Reading()
NO_CHANGES = Changes()
NO_CREDENTIALS = Credentials()
