"""`cellcache watch` and `cellcache dashboard`."""

import sys
import threading
from contextlib import closing
from typing import Annotated

from cyclopts import Parameter

from cellcache.cli.options import ANONYMOUS, Credentials, Port
from cellcache.errors import ClusterError

Run = Annotated[
    str | None, Parameter(name=["RUN", "--run-id"], help="A run's id or folder. Default: the newest live one.")
]
Broker = Annotated[tuple[str, ...], Parameter(help="The run's broker. Default: look for the run on this host.")]


def watch(
    run: Run = None,
    *,
    broker: Broker = (),
    json: Annotated[bool, Parameter(help="Print each message as a line of JSON, as when piped.")] = False,
    patience: Annotated[float, Parameter(help="Seconds of silence before giving up. Default: 60.")] = 60.0,
    credentials: Credentials = ANONYMOUS,
) -> None:
    """Follow a run in the terminal, or list a broker's runs."""
    from cellcache.broker.address import Address
    from cellcache.cli.display import Plain, print_table
    from cellcache.viewers.finding_runs import broker_runs, open_feed
    from cellcache.viewers.terminal import watch_as_json, watch_in_terminal

    as_json = json or not sys.stdout.isatty()
    if broker and not run:
        runs = broker_runs(Address.parse(broker, credentials.access()))
        if as_json:
            sys.stdout.writelines(each.model_dump_json() + "\n" for each in runs)
        else:
            rows = [[str(each.run_id), each.state, each.policy, f"{each.total_requests:,}"] for each in runs]
            print_table([["Run", "State", "Policy", "Requests"], *rows])
            print("To follow one, add its id.")
        return
    with closing(open_feed(run, broker, credentials.access(), Plain())) as feed:
        result = (watch_as_json if as_json else watch_in_terminal)(feed, patience)
    if result.state == "failed":
        raise ClusterError(f"the run failed: {result.error}")


def dashboard(
    run: Run = None,
    *,
    broker: Broker = (),
    host: Annotated[str, Parameter(help="Where to listen. Default: loopback.")] = "127.0.0.1",
    port: Port = None,
    credentials: Credentials = ANONYMOUS,
) -> None:
    """Serve a web page of a live or finished run, and Prometheus metrics, until Ctrl-C."""
    from cellcache.cli.display import Plain
    from cellcache.viewers.finding_runs import open_feed
    from cellcache.viewers.server import Dashboard

    feed = open_feed(run, broker, credentials.access(), Plain())
    with closing(Dashboard(host, port)) as server:
        server.feed = feed
        print(f"Dashboard: {server.url}", flush=True)
        threading.Event().wait()
