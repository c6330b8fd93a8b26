"""An exact, distributed emulator of caching in small-cell networks.

Describe a network, its traffic and a caching policy as a *scenario*, and then serve its requests with either of two
engines. `simulate` runs in your own process. `run` starts a process for each station, and these talk over MQTT. Both
give the same result, bit for bit.

```python
import cellcache

scenario = cellcache.load_scenario("demo", policy="2lru-dd", overrides={"traffic.requests": 20_000})
result = cellcache.simulate(scenario)
print(result.hit_ratio, result.mean_delay_s)

assert cellcache.run(scenario, out="results").digest == result.digest
```

| To | Use |
|---|---|
| describe an experiment | `load_scenario`, which gives a `Scenario` |
| serve its requests | `simulate`, `run` or `resume`, which give a `Result` |
| read a stored result | `load_result` |
| compare policies or settings | `sweep` |
| find the capacity or rate that meets a target, or split a budget of storage | `size` |
| choose each cache's files ahead, or bound what any such choice can achieve | `plan` |
| see a trace's hit ratio at every size of cache | `curve` |
| write a policy of your own | `policy`, `Station` and `Request` |
| handle what goes wrong | `InputError`, `RunFailed` and `Interrupted` |

These names are the whole public API. Submodules are private, and so are names and arguments that start with `_`.
"""

from importlib import import_module
from typing import TYPE_CHECKING

# Type checkers and editors read these imports. A running program uses `__getattr__` instead.
if TYPE_CHECKING:
    from cellcache.engines import plan as plan
    from cellcache.engines import resume as resume
    from cellcache.engines import run as run
    from cellcache.engines import simulate as simulate
    from cellcache.errors import InputError as InputError
    from cellcache.policies.definition import policy as policy
    from cellcache.policies.station_and_request import Request as Request
    from cellcache.policies.station_and_request import Station as Station
    from cellcache.results.result import Interrupted as Interrupted
    from cellcache.results.result import Result as Result
    from cellcache.results.result import RunFailed as RunFailed
    from cellcache.results.result import load_result as load_result
    from cellcache.scenarios.loading import load_scenario as load_scenario
    from cellcache.scenarios.schema import Scenario as Scenario
    from cellcache.studies.curves.library import curve as curve
    from cellcache.studies.library import sweep as sweep
    from cellcache.studies.sizing.library import size as size

# The module of each public name. It is loaded on first use, so that the command line starts quickly.
_HOMES = {
    "InputError": "errors",
    "Request": "policies.station_and_request",
    "Station": "policies.station_and_request",
    "policy": "policies.definition",
    "Interrupted": "results.result",
    "Result": "results.result",
    "RunFailed": "results.result",
    "Scenario": "scenarios.schema",
    "curve": "studies.curves.library",
    "load_result": "results.result",
    "load_scenario": "scenarios.loading",
    "plan": "engines",
    "sweep": "studies.library",
    "size": "studies.sizing.library",
    "resume": "engines",
    "run": "engines",
    "simulate": "engines",
}
__all__ = list(_HOMES)


def __getattr__(name: str) -> object:
    if name not in _HOMES:
        raise AttributeError(f"module 'cellcache' has no attribute {name!r}")
    home = import_module(f"cellcache.{_HOMES[name]}")
    return getattr(home, name)


def __dir__() -> list[str]:
    return __all__
