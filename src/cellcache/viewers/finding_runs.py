"""Works out which run a viewer means: one on a named broker, a live one on this host, or a stored one."""

import time
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

from pydantic import ValidationError

from cellcache.broker.address import Access, Address
from cellcache.broker.polled import PolledClient
from cellcache.cluster.local_runs import LocalRun, local_runs
from cellcache.errors import InputError, quoted
from cellcache.observer import Observer
from cellcache.results.result import Result
from cellcache.viewers.feed import BrokerFeed, Feed, folder_feed

# All in seconds.
_WAIT_FOR_RETAINED = 0.7
_WAIT_FOR_START = 10.0
_LOOK_EVERY = 0.1


def open_feed(run: str | None, broker: str | Sequence[str], access: Access, observer: Observer) -> Feed:
    """The feed of the run whose id or folder is `run`, or of the newest live run if that is None.

    With no `broker`, it looks on this host, and waits a while in case the run is only just starting.
    """
    if broker:
        address = Address.parse(broker, access)
        return BrokerFeed(address, run or _newest_run_id(address))

    for attempt in range(round(_WAIT_FOR_START / _LOOK_EVERY)):
        if feed := _feed_on_this_host(run, access, observer):
            return feed
        if attempt == 0:
            observer.tell("waiting for a run to start")
        time.sleep(_LOOK_EVERY)
    problem = f"no live run or result folder is named {quoted(run)}" if run else "no run is live on this host"
    raise InputError(f"{problem}. Start one with `cellcache run`, name a run's folder, or pass --broker.")


def broker_runs(address: Address) -> list[Result]:
    """The latest result of each run that the broker knows of, with the newest first."""
    runs: dict[str, Result] = {}

    def hear(topic: str, payload: bytes) -> None:
        _, run_id, _ = topic.split("/")
        with suppress(ValidationError):
            runs[run_id] = Result.model_validate_json(payload).model_copy(update={"run_id": run_id})

    client = PolledClient(address, ["cellcache/+/metrics"], hear)
    client.connect()
    client.poll_for(_WAIT_FOR_RETAINED)
    client.close()
    return sorted(runs.values(), key=lambda run: run.updated or 0, reverse=True)


def _newest_run_id(address: Address) -> str:
    """The id of the broker's newest live run, or of its newest run if all have ended."""
    runs = broker_runs(address)
    if not runs:
        raise InputError(f"the broker at {address} knows no run. Name one to wait for it.")
    live = [run for run in runs if not run.has_ended]
    newest = live[0] if live else runs[0]
    return str(newest.run_id)


def _feed_on_this_host(run: str | None, access: Access, observer: Observer) -> Feed | None:
    """The feed of a live run of this name, or else of a stored one."""
    if live := [candidate for candidate in local_runs() if _is_meant(candidate, run)]:
        if len(live) > 1:
            observer.tell(f"showing the newest of: {', '.join(candidate.run_id for candidate in live)}")
        newest = live[0]
        return BrokerFeed(Address.parse(newest.broker, access), newest.run_id, newest)
    if run:
        for folder in (Path(run), Path("runs", run)):
            if (folder / "result.json").is_file():
                return folder_feed(folder)
    return None


def _is_meant(candidate: LocalRun, run: str | None) -> bool:
    if run is None or run == candidate.run_id:
        return True
    return bool(run) and Path(run).resolve() == Path(candidate.folder).resolve()
