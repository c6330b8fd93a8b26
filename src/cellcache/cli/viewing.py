"""`cellcache watch` and `cellcache dashboard`: the commands that look at a run from outside."""

import sys
import threading
from contextlib import closing
from typing import Annotated

from cyclopts import Parameter

from cellcache.cli.options import NO_CREDENTIALS, Credentials, Port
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
    credentials: Credentials = NO_CREDENTIALS,
) -> None:
    """Follow a run in the terminal, or list a broker's runs."""
    from cellcache.cli.progress import MessagePrinter
    from cellcache.viewers.finding_runs import open_feed
    from cellcache.viewers.terminal import watch_as_json, watch_in_terminal

    as_json = json or not sys.stdout.isatty()
    if broker and not run:
        _list_runs(broker, credentials, as_json)
        return
    follow = watch_as_json if as_json else watch_in_terminal
    with closing(open_feed(run, broker, credentials.access(), MessagePrinter())) as feed:
        result = follow(feed, patience)
    if result.state == "failed":
        raise ClusterError(f"the run failed: {result.error}")


def _list_runs(broker: Broker, credentials: Credentials, as_json: bool) -> None:
    from cellcache.broker.address import Address
    from cellcache.cli.display import print_table
    from cellcache.viewers.finding_runs import broker_runs

    runs = broker_runs(Address.parse(broker, credentials.access()))
    if as_json:
        for run in runs:
            print(run.model_dump_json())
        return
    rows = [["Run", "State", "Policy", "Requests"]]
    for run in runs:
        rows.append([str(run.run_id), run.state, run.policy, f"{run.total_requests:,}"])
    print_table(rows)
    print("To follow one, add its id.")


def dashboard(
    run: Run = None,
    *,
    broker: Broker = (),
    host: Annotated[str, Parameter(help="Where to listen. Default: loopback.")] = "127.0.0.1",
    port: Port = None,
    credentials: Credentials = NO_CREDENTIALS,
) -> None:
    """Serve a web page of a live or finished run, and Prometheus metrics, until Ctrl-C."""
    from cellcache.cli.progress import MessagePrinter
    from cellcache.viewers.finding_runs import open_feed
    from cellcache.viewers.server import Dashboard

    feed = open_feed(run, broker, credentials.access(), MessagePrinter())
    with closing(Dashboard(host, port)) as server:
        server.feed = feed
        print(f"Dashboard: {server.url}", flush=True)
        threading.Event().wait()  # Nothing sets it, so only Ctrl-C ends this.
