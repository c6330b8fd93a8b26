"""Works out which run a viewer means."""

import time
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

from pydantic import ValidationError

from cellcache.broker.address import Access, Address
from cellcache.broker.polled import PolledClient
from cellcache.cluster.local_runs import local_runs
from cellcache.errors import InputError, quoted
from cellcache.observer import Observer
from cellcache.results.result import Result
from cellcache.viewers.feed import BrokerFeed, Feed, folder_feed

_WAIT_FOR_START = 10.0
_WAIT_FOR_RETAINED = 0.7


def broker_runs(address: Address) -> list[Result]:
    """Newest first."""
    runs: dict[str, Result] = {}

    def hear(topic: str, payload: bytes) -> None:
        with suppress(ValidationError):
            runs[topic] = Result.model_validate_json(payload).model_copy(update={"run_id": topic.split("/")[1]})

    client = PolledClient(address, ["cellcache/+/metrics"], hear)
    client.connect()
    client.poll_for(_WAIT_FOR_RETAINED)
    client.close()
    return sorted(runs.values(), key=lambda run: -(run.updated or 0))


def open_feed(run: str | None, broker: str | Sequence[str], access: Access, observer: Observer) -> Feed:
    """`run` is an id or a folder. Without one, take the newest live run."""
    if broker:
        address = Address.parse(broker, access)
        names = (
            [run] if run else [each.run_id for each in sorted(broker_runs(address), key=lambda each: each.has_ended)]
        )
        if not names:
            raise InputError(f"the broker at {address} knows no run. Name one to wait for it.")
        return BrokerFeed(address, str(names[0]))
    folder = Path(run).resolve() if run else None
    for attempt in range(round(_WAIT_FOR_START / 0.1)):
        if live := [
            each for each in local_runs() if run in (None, each.run_id) or Path(each.folder).resolve() == folder
        ]:
            if len(live) > 1:
                observer.tell(f"showing the newest of: {', '.join(each.run_id for each in live)}")
            return BrokerFeed(Address.parse(live[0].broker, access), live[0].run_id, live[0])
        for place in [Path(run), Path("runs", run)] if run else []:
            if (place / "result.json").is_file():
                return folder_feed(place)
        if not attempt:
            observer.tell("waiting for a run to start")
        time.sleep(0.1)
    what = f"no live run or result folder is named {quoted(run)}" if run else "no run is live on this host"
    raise InputError(f"{what}. Start one with `cellcache run`, name a run's folder, or pass --broker.")
