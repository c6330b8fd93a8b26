"""`cellcache run` and `cellcache simulate`."""

from typing import Annotated, Any

from cyclopts import Parameter

from cellcache.cli.options import UNCHANGED, Changes, Json, Out, ScenarioName


def run(
    scenario: ScenarioName = None,
    /,
    *,
    changes: Changes = UNCHANGED,
    out: Out = None,
    json: Json = False,
    broker: Annotated[str | None, Parameter(help="mqtt://host:port. Default: an embedded broker.")] = None,
    run_id: Annotated[str | None, Parameter(help="The run's name on the broker.")] = None,
    window: Annotated[int | None, Parameter(help="Requests in flight. Default: adaptive.")] = None,
    max_message: Annotated[str, Parameter(help="The largest MQTT message. Default: 256 KiB.")] = "256 KiB",
) -> None:
    """Run a scenario on a cluster of processes over MQTT."""
    from cellcache import engines
    from cellcache.cli.display import show_run
    from cellcache.results.folder import new_run_id

    options: dict[str, Any] = {"broker": broker, "window": window, "max_message": max_message}
    name = new_run_id()
    loaded, folder = changes.applied_to(scenario), out or f"runs/{name}"
    identity = name if run_id is None else run_id
    show_run(lambda shown: engines.run(loaded, out=folder, run_id=identity, _observer=shown, **options), folder, json)


def simulate(
    scenario: ScenarioName = None, /, *, changes: Changes = UNCHANGED, out: Out = None, json: Json = False
) -> None:
    """Run a scenario in one process, with the same result."""
    from cellcache import engines
    from cellcache.cli.display import show_run
    from cellcache.results.folder import new_run_id

    loaded, folder = changes.applied_to(scenario), out or f"runs/{new_run_id()}"
    show_run(lambda shown: engines.simulate(loaded, out=folder, _observer=shown), folder, json)
