"""`cellcache run`, `serve`, `simulate` and `agent`."""

import dataclasses
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal

from cyclopts import Parameter

from cellcache.cli.options import ANONYMOUS, UNCHANGED, Changes, Credentials, Json, Out, Port, ScenarioName
from cellcache.errors import ClusterError, InputError

if TYPE_CHECKING:
    from cellcache.cli.display import RunBar

Resume = Annotated[str | None, Parameter(help="Go on with the run in this folder.")]
WithDashboard = Annotated[bool, Parameter(help="Serve the run's web page while it goes.")]
_PAGE_REFRESH = 1.2  # Seconds for an open page to get the last figures.


def _flag(text: str) -> Parameter:
    return Parameter(help=text, group="The cluster")


@Parameter(name="*")
@dataclass(frozen=True, kw_only=True)
class Cluster:
    broker: Annotated[
        tuple[str, ...], _flag("mqtt://host:port or mqtts://user@host:port; one for each server. Default: embedded.")
    ] = ()
    listen: Annotated[str | None, _flag("user@host:port for the embedded broker. Default: a loopback port.")] = None
    run_id: Annotated[str | None, _flag("The run's name on the broker.")] = None
    window: Annotated[int | None, _flag("Requests in flight. Default: adaptive.")] = None
    pace: Annotated[float | None, _flag("Replay at this many times the requests' own clock.")] = None
    max_gap: Annotated[float | None, _flag("The longest wait between paced requests, in seconds. Default: 10.")] = None
    stations_per_process: Annotated[int | None, _flag("Default: 1.")] = None
    remote: Annotated[str | None, _flag("The stations that other hosts run: 0-49, or all.")] = None
    checkpoint_every: Annotated[float | None, _flag("Seconds. Default: 10.")] = None
    max_restarts: Annotated[int | None, _flag("Restarts between two checkpoints. Default: 10.")] = None
    patience: Annotated[float | None, _flag("Seconds to wait for an answer. Default: 20; 300 with --remote.")] = None
    max_message: Annotated[str | None, _flag("The largest MQTT message. Default: 256 KiB.")] = None


AS_USUAL = Cluster()


def _introduce_demo(scenario: str | None, changes: Changes) -> None:
    from cellcache.cli.display import tell

    if scenario in (None, "demo") and not Path("demo").is_file() and not changes.trace:
        tell("demo: a paper's setting, with files of 1 to 10 GB on an idle network. For a realistic one, name `city`.")


def _folder_and_options(
    out: Out, resume: Resume, cluster: Cluster, credentials: Credentials
) -> tuple[str, dict[str, Any]]:
    from cellcache.results.storing.folder import new_run_id

    if resume and out and Path(out).resolve() != Path(resume).resolve():
        raise InputError("--out: a resumed run stays in its own folder. Drop --out.")
    name, options = new_run_id(), dataclasses.asdict(cluster) | dataclasses.asdict(credentials)
    return resume or out or f"runs/{name}", options | ({} if resume or cluster.run_id is not None else {"run_id": name})


@contextmanager
def _run_bar(dashboard: bool, port: Port, credentials: Credentials) -> Iterator["RunBar"]:
    from cellcache.cli.display import RunBar

    with ExitStack() as cleanup:
        server = None
        if dashboard:
            from cellcache.viewers.server import Dashboard

            server = Dashboard("127.0.0.1", port)
            cleanup.callback(server.close)
            cleanup.callback(lambda: time.sleep(_PAGE_REFRESH if server.feed.result else 0))
        yield RunBar(credentials, server)


def run(
    scenario: ScenarioName = None,
    /,
    *,
    changes: Changes = UNCHANGED,
    follow: Annotated[
        bool, Parameter(help="Take the trace's rows as they come, until Ctrl-C or a pipe's end.")
    ] = False,
    hold_back: Annotated[
        str | None,
        Parameter(help='With --follow, wait so long for late rows: "90 s". Default: 5 min; 0 for one file or a pipe.'),
    ] = None,
    out: Out = None,
    json: Json = False,
    resume: Resume = None,
    dashboard: WithDashboard = False,
    port: Port = None,
    cluster: Cluster = AS_USUAL,
    credentials: Credentials = ANONYMOUS,
) -> None:
    """Run a scenario on a cluster of processes over MQTT."""
    from cellcache import engines
    from cellcache.cli.display import show_run, tell

    if hold_back is not None and not follow:
        raise InputError("--hold-back is for a log that is being written. Add --follow, or drop it.")
    folder, options = _folder_and_options(out, resume, cluster, credentials)
    if follow:
        from cellcache.serving.following.follower import Follower, hold_back_for
        from cellcache.serving.live_run import check_for_following, run_live

        if resume:
            raise InputError(
                "--follow cannot find its place again. Drop it to finish what was recorded, or start anew."
            )
        followed = changes.applied_to(scenario, is_live=True)
        check_for_following(followed.traffic)
        seconds = hold_back_for(followed.traffic, hold_back)
        follower = Follower(followed.traffic, seconds)
        if seconds and hold_back is None:
            tell(f"Rows that have times wait {seconds:g} s for late files. --hold-back changes that.")
        start = partial(run_live, followed, Path(folder), follower, takes_asks=False, **options)
    elif resume:
        is_given = scenario or changes != UNCHANGED
        given = changes.applied_to(scenario or str(Path(resume, "scenario.toml"))) if is_given else None
        start = partial(engines.resume, folder, _scenario=given, **options)
    else:
        start = partial(engines.run, changes.applied_to(scenario), out=folder, **options)
        _introduce_demo(scenario, changes)
    with _run_bar(dashboard, port, credentials) as bar:
        show_run(lambda: start(_observer=bar), bar, folder, json)


def serve(
    scenario: ScenarioName = None,
    /,
    *,
    origin: Annotated[str | None, Parameter(help="Run an HTTP gateway to this URL.")] = None,
    gateway_host: Annotated[str | None, Parameter(help="Where the gateway listens. Default: 127.0.0.1.")] = None,
    gateway_port: Annotated[int | None, Parameter(help="Default: 8080, or any free one.")] = None,
    changes: Changes = UNCHANGED,
    out: Out = None,
    json: Json = False,
    resume: Resume = None,
    dashboard: WithDashboard = False,
    port: Port = None,
    cluster: Cluster = AS_USUAL,
    credentials: Credentials = ANONYMOUS,
) -> None:
    """Serve real clients, over MQTT and HTTP, until Ctrl-C. The run's folder replays what they asked."""
    from cellcache.cli.display import show_run, tell
    from cellcache.serving.live_run import check_for_asks, run_live

    if changes.trace:
        raise InputError("--trace: serve takes its requests from clients. To follow a log, use `run --follow`.")
    if resume and (scenario or changes != UNCHANGED):
        raise InputError("--resume: a served run keeps its scenario. Drop the options that change it.")
    if origin is None and (gateway_host or gateway_port is not None):
        raise InputError("the gateway needs --origin, the URL of the server that has the content.")
    folder, options = _folder_and_options(out, resume, cluster, credentials)
    given, gateway = None, None
    if not resume:
        given = dataclasses.replace(changes, trace="-").applied_to(
            scenario, is_live=True
        )  # Any trace clears [traffic].
        check_for_asks(given.traffic)
    if origin is not None:
        from cellcache.serving.gateway.server import Gateway

        gateway = Gateway(origin, gateway_host or "127.0.0.1", gateway_port)
        tell(f"Gateway: {gateway.url}")
    with _run_bar(dashboard, port, credentials) as bar:
        show_run(
            lambda: run_live(given, Path(folder), gateway, takes_asks=True, _observer=bar, **options), bar, folder, json
        )


def simulate(
    scenario: ScenarioName = None, /, *, changes: Changes = UNCHANGED, out: Out = None, json: Json = False
) -> None:
    """Run a scenario in one process, with the same result."""
    from cellcache import engines
    from cellcache.cli.display import ProgressBar, show_run
    from cellcache.results.storing.folder import new_run_id

    loaded, folder, bar = changes.applied_to(scenario), out or f"runs/{new_run_id()}", ProgressBar()
    _introduce_demo(scenario, changes)
    show_run(lambda: engines.simulate(loaded, out=folder, _observer=bar), bar, folder, json)


def agent(
    role: Annotated[Literal["station"], Parameter(help="The other agents run with the launcher.")],
    /,
    *,
    stations: Annotated[str, Parameter(help="Which, such as 0-49.")],
    broker: Annotated[tuple[str, ...], Parameter(help="The run's broker; one for each server.")],
    run_id: Annotated[str, Parameter(help="The run's name there.")],
    policy: Annotated[str | None, Parameter(help="This host's copy of the run's policy file, if it has one.")] = None,
    patience: Annotated[float, Parameter(help="Seconds to wait for word of the run. Default: 600.")] = 600.0,
    out: Annotated[Path | None, Parameter(help="The folder for logs. Default: runs/ID-agents.")] = None,
    credentials: Credentials = ANONYMOUS,
) -> None:
    """Run some of a run's stations on this host."""
    from cellcache.broker.address import Address
    from cellcache.cli.display import Plain, tell
    from cellcache.cluster.options import checked, parse_stations
    from cellcache.cluster.remote_host import Host
    from cellcache.run_kinds import STATION_SHELLS

    address, claimed = Address.parse(broker, credentials.access()), checked("--stations", parse_stations, stations)
    host = Host(address, run_id, claimed, patience, Plain())
    state = host.serve(policy, out or Path(f"runs/{run_id}-agents"), STATION_SHELLS)
    if state == "failed":
        raise ClusterError("the run failed. Its launcher has the cause.")
    tell(f"the run is {state}")
