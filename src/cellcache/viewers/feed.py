"""The latest that is known of one run, from its broker or from its folder."""

import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

from pydantic import ValidationError

from cellcache.broker.address import Address
from cellcache.broker.polled import PolledClient
from cellcache.broker.topics import Topics
from cellcache.cluster.local_runs import LocalRun, local_runs
from cellcache.errors import InputError
from cellcache.results.presenting.dashboard_data import Detail, Map, View
from cellcache.results.result import Result, load_result

_STALE_AFTER = 5.0
_TIME_TO_RECONNECT = 3.0
_ASK_AGAIN_AFTER = 2.0
_DYING_TAKES = 1.0  # So long after a will, the collector of a dying run may still be heard.


class Feed:
    """This one never changes."""

    def __init__(self, result: Result | None = None, view: View | None = None) -> None:
        self.result, self.view = result, view or View()
        self.on_result: Callable[[Result], None] = lambda _: None

    @property
    def is_stale(self) -> bool:
        return False

    def poll(self, wait: float) -> None:
        time.sleep(wait)

    def close(self) -> None:
        """Let go of the broker, if there is one."""


def folder_feed(folder: Path) -> Feed:
    view = None
    with suppress(OSError, ValidationError):
        view = View.model_validate_json((folder / "view.json").read_bytes())
    return Feed(load_result(folder), view)


class BrokerFeed(Feed):
    def __init__(self, address: Address, run_id: str, local: LocalRun | None = None) -> None:
        super().__init__()
        self._topics, self._local = Topics.fresh(run_id), local
        self._client = PolledClient(address, [self._topics.map, self._topics.detail, self._topics.metrics], self._hear)
        self._heard_at = self._asked_at = time.monotonic()
        self._last_payload, self._trusts_map, self._trusts_end = b"", False, False
        self._will: Result | None = None
        self._doubted_at, self._twin = 0.0, local
        self._client.connect()
        with suppress(OSError):
            same = (run for run in local_runs() if (run.run_id, run.broker) == (run_id, str(address)))
            self._twin = local or next(same, None)  # The run, if it is on this host.

    @property
    def is_stale(self) -> bool:
        return not self._has_ended and time.monotonic() > self._heard_at + _STALE_AFTER

    @property
    def _has_ended(self) -> bool:
        return bool(self.result and self.result.has_ended)

    def poll(self, wait: float) -> None:
        self._client.poll(wait)
        self._ask_for_missed()
        if self._will:
            self._weigh(self._will)
        if (
            self._local
            and self.result
            and not self.result.has_ended
            and not self._client.is_connected
            and not self._local.is_alive
        ):
            self._take(self._last_word(self._local, self.result))

    def close(self) -> None:
        self._client.close()

    def _ask_for_missed(self) -> None:
        """NATS stores a retained message after it has passed it on, so a subscription made in between gets an older
        one, or none. The map and a run's last messages are sent only once.
        """
        if (now := time.monotonic()) < self._asked_at + _ASK_AGAIN_AFTER:
            return
        self._asked_at, is_silent = now, now > self._heard_at + _ASK_AGAIN_AFTER
        if not self._trusts_map:
            self._trusts_map = bool(self.view.map)
            self._client.subscribe_again(self._topics.map)
        if is_silent and not self._trusts_end:
            self._trusts_end = self._has_ended
            self._client.subscribe_again(self._topics.detail)
            self._client.subscribe_again(self._topics.metrics)

    def _weigh(self, will: Result) -> None:
        """A broker also sends a will when it loses one connection or shuts down, while the run goes on. So it counts
        only if the run's process has gone, or the run is silent for longer than it would wait for the broker.
        """
        if not self._client.is_connected:
            self._doubted_at = time.monotonic()
        patience = (will.patience_s or 0) + _TIME_TO_RECONNECT
        has_gone = self._twin and not self._twin.is_alive
        if time.monotonic() > self._doubted_at + (_DYING_TAKES if has_gone else patience):
            self._take((self.result or will).model_copy(update={"state": will.state, "error": will.error}))

    def _last_word(self, run: LocalRun, latest: Result) -> Result:
        """An embedded broker goes with its run, and can say nothing more."""
        time.sleep(0.3)
        with suppress(InputError):
            if ((stored := load_result(run.folder)).updated or 0) >= (latest.updated or 0):
                return stored
        return latest.model_copy(update={"state": "failed", "error": "its processes have gone"})

    def _hear(self, topic: str, payload: bytes) -> None:
        with suppress(ValidationError):
            if topic == self._topics.map:
                self.view = View(map=Map.model_validate_json(payload), detail=self.view.detail)
            elif topic == self._topics.detail:
                self.view = View(map=self.view.map, detail=Detail.model_validate_json(payload))
            elif payload != self._last_payload:  # A second copy is no sign of life.
                result = Result.model_validate_json(payload)
                if result.state != "failed" or result.updated is not None:
                    self._last_payload = payload
                    self._take(result)
                elif not (self._will or self._has_ended):  # A will, which was written before any figures.
                    self._will, self._doubted_at = result, time.monotonic()

    def _take(self, result: Result) -> None:
        self.result, self._heard_at = result, time.monotonic()
        if result.has_ended or self._heard_at > self._doubted_at + _DYING_TAKES:
            self._will = None
        self.on_result(result)
