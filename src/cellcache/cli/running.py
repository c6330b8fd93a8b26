"""`cellcache run`, `serve`, `simulate` and `agent`: the commands that serve requests.

`run` and `serve` first check all that they can, and only then open a dashboard and start the cluster.
"""

import dataclasses
import time
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal

from cyclopts import Parameter

from cellcache.cli.background_options import NO_BACKGROUND_FLAGS, BackgroundFlags
from cellcache.cli.gateway_options import NO_GATEWAY_FLAGS, GatewayFlags
from cellcache.cli.options import NO_CHANGES, NO_CREDENTIALS, Changes, Credentials, Json, Out, Port, ScenarioName
from cellcache.errors import ClusterError, InputError

if TYPE_CHECKING:
    from cellcache.cli.progress import RunBar
    from cellcache.results.result import Result

Resume = Annotated[str | None, Parameter(help="Go on with the run in this folder.")]
WithDashboard = Annotated[bool, Parameter(help="Serve the run's web page while it goes.")]

# A run that is ready to go. It lacks only the keyword `_observer`, and the cluster's options.
_Start = Callable[..., "Result"]

_LOOPBACK = "127.0.0.1"
_PAGE_REFRESH = 1.2  # Seconds for an open page to get the last figures.


def _flag(text: str) -> Parameter:
    return Parameter(help=text, group="The cluster")


@Parameter(name="*")
@dataclass(frozen=True, kw_only=True)
class Cluster:
    """Options that shape a cluster. They are checked, and get their defaults, in `cluster/options.py`."""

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


NO_CLUSTER_FLAGS = Cluster()


def run(
    scenario: ScenarioName = None,
    /,
    *,
    changes: Changes = NO_CHANGES,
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
    cluster: Cluster = NO_CLUSTER_FLAGS,
    credentials: Credentials = NO_CREDENTIALS,
) -> None:
    """Run a scenario on a cluster of processes over MQTT."""
    from cellcache import engines
    from cellcache.cli.display import show_run

    if hold_back is not None and not follow:
        raise InputError("--hold-back is for a log that is being written. Add --follow, or drop it.")
    folder, options = _folder_and_options(out, resume, cluster, credentials)
    if follow and resume:
        raise InputError("--follow cannot find its place again. Drop it to finish what was recorded, or start anew.")
    if follow:
        start = _following_run(scenario, changes, folder, hold_back)
    elif resume:
        start = _resumed_run(scenario, changes, folder)
    else:
        start = partial(engines.run, changes.applied_to(scenario), out=folder)
        _introduce_demo(scenario, changes)
    with _run_bar(dashboard, port, credentials) as bar:
        show_run(partial(start, _observer=bar, **options), bar, folder, json)


def _following_run(scenario: str | None, changes: Changes, folder: str, hold_back: str | None) -> _Start:
    from cellcache.cli.progress import tell
    from cellcache.serving.following.follower import Follower, hold_back_for
    from cellcache.serving.live_run import check_for_following, run_live

    loaded = changes.applied_to(scenario, is_live=True)
    check_for_following(loaded.traffic)
    seconds = hold_back_for(loaded.traffic, hold_back)
    follower = Follower(loaded.traffic, seconds)
    if seconds and hold_back is None:
        tell(f"Rows that have times wait {seconds:g} s for late files. --hold-back changes that.")
    return partial(run_live, loaded, Path(folder), follower, takes_asks=False)


def _resumed_run(scenario: str | None, changes: Changes, folder: str) -> _Start:
    """A scenario may be given, as when its trace has moved. The engine checks that it is still the run's own."""
    from cellcache import engines

    given = None
    if scenario or changes != NO_CHANGES:
        given = changes.applied_to(scenario or str(Path(folder, "scenario.toml")))
    return partial(engines.resume, folder, _scenario=given)


def serve(
    scenario: ScenarioName = None,
    /,
    *,
    gateway_flags: GatewayFlags = NO_GATEWAY_FLAGS,
    background_flags: BackgroundFlags = NO_BACKGROUND_FLAGS,
    changes: Changes = NO_CHANGES,
    out: Out = None,
    json: Json = False,
    resume: Resume = None,
    dashboard: WithDashboard = False,
    port: Port = None,
    cluster: Cluster = NO_CLUSTER_FLAGS,
    credentials: Credentials = NO_CREDENTIALS,
) -> None:
    """Serve real clients, over MQTT and HTTP, until Ctrl-C. The run's folder replays what they asked."""
    from cellcache.cli.display import show_run
    from cellcache.cli.progress import tell
    from cellcache.serving.live_run import check_for_asks, run_live

    background_flags.check(resumes=bool(resume))
    if changes.trace and not background_flags.background:
        raise InputError(
            "--trace: serve takes its requests from clients. Add --background, or to follow a log, use `run --follow`."
        )
    if resume and (scenario or changes != NO_CHANGES):
        raise InputError("--resume: a served run keeps its scenario. Drop the options that change it.")
    gateway_flags.check()
    for_broker = gateway_flags.left_for_broker(credentials, cluster.broker)
    folder, options = _folder_and_options(out, resume, cluster, for_broker)
    loaded = None
    if not resume and not background_flags.background:
        # Naming any trace clears [traffic]. The run then puts its own recording in that trace's stead.
        without_traffic = dataclasses.replace(changes, trace="-")
        loaded = without_traffic.applied_to(scenario, is_live=True)
        check_for_asks(loaded.traffic)
    gateway = gateway_flags.open(credentials, cluster.broker)
    if gateway:
        tell(f"Gateway: {gateway.url}")
    background = None
    if not resume and background_flags.background:
        loaded, background = background_flags.applied_to(scenario, changes, gateway.origin if gateway else None)
    start = partial(run_live, loaded, Path(folder), gateway, takes_asks=True, background=background)
    with _run_bar(dashboard, port, for_broker) as bar:
        show_run(partial(start, _observer=bar, **options), bar, folder, json)


def simulate(
    scenario: ScenarioName = None, /, *, changes: Changes = NO_CHANGES, out: Out = None, json: Json = False
) -> None:
    """Run a scenario in one process, with the same result."""
    from cellcache import engines
    from cellcache.cli.display import show_run
    from cellcache.cli.progress import ProgressBar
    from cellcache.results.storing.folder import new_run_id

    loaded = changes.applied_to(scenario)
    folder = out or f"runs/{new_run_id()}"
    bar = ProgressBar()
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
    credentials: Credentials = NO_CREDENTIALS,
) -> None:
    """Run some of a run's stations on this host."""
    from cellcache.broker.address import Address
    from cellcache.cli.progress import MessagePrinter, tell
    from cellcache.cluster.options import checked, parse_stations
    from cellcache.cluster.remote_host import Host
    from cellcache.run_kinds import STATION_SHELLS

    address = Address.parse(broker, credentials.access())
    claimed = checked("--stations", parse_stations, stations)
    host = Host(address, run_id, claimed, patience, MessagePrinter())
    state = host.serve(policy, out or Path(f"runs/{run_id}-agents"), STATION_SHELLS)
    if state == "failed":
        raise ClusterError("the run failed. Its launcher has the cause.")
    tell(f"the run is {state}")


def _introduce_demo(scenario: str | None, changes: Changes) -> None:
    """Tell a newcomer why the demo's delays are so long."""
    from cellcache.cli.progress import tell

    if scenario in (None, "demo") and not Path("demo").is_file() and not changes.trace:
        tell("demo: a paper's setting, with files of 1 to 10 GB on an idle network. For a realistic one: `downtown`.")


def _folder_and_options(
    out: Out, resume: Resume, cluster: Cluster, credentials: Credentials
) -> tuple[str, dict[str, Any]]:
    """The run's folder, and the keywords for its engine. By default, a new run's folder is named after its id."""
    from cellcache.results.storing.folder import new_run_id

    if resume and out and Path(out).resolve() != Path(resume).resolve():
        raise InputError("--out: a resumed run stays in its own folder. Drop --out.")
    options = dataclasses.asdict(cluster) | dataclasses.asdict(credentials)
    if resume:
        return resume, options
    new_id = new_run_id()
    if cluster.run_id is None:
        options["run_id"] = new_id
    return out or f"runs/{new_id}", options


@contextmanager
def _run_bar(with_dashboard: bool, port: Port, credentials: Credentials) -> Iterator["RunBar"]:
    """A run's progress bar. Its dashboard, if it has one, is served until the block ends."""
    from cellcache.cli.progress import RunBar

    if not with_dashboard:
        yield RunBar(credentials, None)
        return

    from cellcache.viewers.server import Dashboard

    with closing(Dashboard(_LOOPBACK, port)) as server:
        try:
            yield RunBar(credentials, server)
        finally:
            if server.feed.result:
                time.sleep(_PAGE_REFRESH)
