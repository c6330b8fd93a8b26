"""Arguments that several commands share."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Annotated

from cyclopts import Parameter

if TYPE_CHECKING:
    from cellcache.scenarios.schema import Scenario

ScenarioName = Annotated[str | None, Parameter(help="A TOML file or a bundled name. Default: a demonstration.")]
Out = Annotated[str | None, Parameter(help="The folder for the results. Default: a new one under runs/.")]
Json = Annotated[bool, Parameter(help="Print one JSON document instead of a table.")]


@Parameter(name="*")
@dataclass(frozen=True, kw_only=True)
class Changes:
    """Options that change a scenario."""

    trace: Annotated[str | None, Parameter(help="Replay this trace instead.", allow_leading_hyphen=True)] = None
    policy: Annotated[str | None, Parameter(help="Use this policy instead.")] = None
    set: Annotated[tuple[str, ...], Parameter(help="Set section.key=value. Repeatable.", json_list=False)] = ()

    def applied_to(self, source: str | None) -> "Scenario":
        from cellcache.scenarios.document import parse_setting
        from cellcache.scenarios.loading import load_scenario

        overrides = dict(map(parse_setting, self.set))
        return load_scenario(source, trace=self.trace, policy=self.policy, overrides=overrides)


UNCHANGED = Changes()
