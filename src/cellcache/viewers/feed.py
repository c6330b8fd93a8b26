"""The latest that is known of one run, from its broker or from its folder. Every viewer shows a feed.

The hard part is to know that a run has died. The broker then publishes the run's *will*, which says that it has failed.
But a broker also does that when it merely loses one connection or shuts down, while the run goes on. So a will is held
in doubt. It is believed only if the run's process has gone, or if the run is silent for longer than it would itself
wait for the broker.
"""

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

# All in seconds.
_STALE_AFTER = 5.0
_ASK_AGAIN_AFTER = 2.0
_TIME_TO_RECONNECT = 3.0
_TIME_TO_DIE = 1.0  # For so long after a will, the collector of a dying run may still be heard.
_TIME_TO_STORE = 0.3  # The launcher stores the result just after the supervisor has gone.


class Feed:
    """What a viewer shows: a run's latest `result`, and the `view` that the dashboard needs besides.

    A viewer calls `poll` again and again, and `on_result` is called for each new result. This base class never changes,
    and so serves for a finished run.
    """

    def __init__(self, result: Result | None = None, view: View | None = None) -> None:
        self.result = result
        self.view = view or View()
        self.on_result: Callable[[Result], None] = lambda _: None

    @property
    def has_ended(self) -> bool:
        return self.result is not None and self.result.has_ended

    @property
    def is_stale(self) -> bool:
        """Whether a run that should be publishing has been silent for a while."""
        return False

    def poll(self, wait: float) -> None:
        """Take in any news, waiting up to `wait` seconds for it."""
        time.sleep(wait)

    def close(self) -> None:
        """Let go of the broker, if there is one."""


def folder_feed(folder: Path) -> Feed:
    """The feed of a stored run. Its figures can be shown even if its `view.json` is absent or damaged."""
    view = None
    with suppress(OSError, ValidationError):
        view = View.model_validate_json((folder / "view.json").read_bytes())
    return Feed(load_result(folder), view)


class BrokerFeed(Feed):
    """The feed of a run on a broker. `local` is given if the run was found among this host's own."""

    def __init__(self, address: Address, run_id: str, local: LocalRun | None = None) -> None:
        super().__init__()
        self._topics = Topics.fresh(run_id)
        self._was_found_locally = local is not None
        self._last_payload = b""  # That of `result`.
        self._heard_at = time.monotonic()

        # See `_ask_for_missed`.
        self._asked_at = time.monotonic()
        self._trusts_map = False
        self._trusts_end = False

        self._will: Result | None = None  # One that is held in doubt.
        self._doubted_since = 0.0

        self._client = PolledClient(address, [self._topics.map, self._topics.detail, self._topics.metrics], self._hear)
        self._client.connect()
        self._local = local or _find_on_this_host(address, run_id)

    @property
    def is_stale(self) -> bool:
        return not self.has_ended and time.monotonic() > self._heard_at + _STALE_AFTER

    def poll(self, wait: float) -> None:
        self._client.poll(wait)
        self._ask_for_missed()
        if self._will:
            self._weigh(self._will)
        if self._was_found_locally and not self._client.is_connected:
            self._end_if_gone()

    def close(self) -> None:
        self._client.close()

    def _hear(self, topic: str, payload: bytes) -> None:
        with suppress(ValidationError):
            if topic == self._topics.map:
                self.view = View(map=Map.model_validate_json(payload), detail=self.view.detail)
            elif topic == self._topics.detail:
                self.view = View(map=self.view.map, detail=Detail.model_validate_json(payload))
            elif payload != self._last_payload:  # A second copy is no sign of life.
                self._hear_result(payload)

    def _hear_result(self, payload: bytes) -> None:
        result = Result.model_validate_json(payload)
        is_will = result.state == "failed" and result.updated is None  # A will is written before any figures.
        if not is_will:
            self._last_payload = payload
            self._take(result)
        elif not self._will and not self.has_ended:
            self._will = result
            self._doubted_since = time.monotonic()

    def _take(self, result: Result) -> None:
        self.result = result
        self._heard_at = time.monotonic()
        has_outlived_will = self._heard_at > self._doubted_since + _TIME_TO_DIE
        if has_outlived_will or result.has_ended:
            self._will = None
        self.on_result(result)

    def _ask_for_missed(self) -> None:
        """Now and then, ask the broker again for the retained messages that are sent only once.

        Those are the map and a run's last messages. NATS stores a retained message after it has passed it on, so a
        subscription made in between gets an older one, or none. So each is trusted only once it has been asked for
        again after it came.
        """
        now = time.monotonic()
        if now < self._asked_at + _ASK_AGAIN_AFTER:
            return
        self._asked_at = now
        if not self._trusts_map:
            self._trusts_map = self.view.map is not None
            self._client.subscribe_again(self._topics.map)
        is_silent = now > self._heard_at + _ASK_AGAIN_AFTER
        if is_silent and not self._trusts_end:
            self._trusts_end = self.has_ended
            self._client.subscribe_again(self._topics.detail)
            self._client.subscribe_again(self._topics.metrics)

    def _weigh(self, will: Result) -> None:
        """End the feed if the will has been in doubt for long enough."""
        if not self._client.is_connected:
            self._doubted_since = time.monotonic()  # Silence proves nothing while this viewer cannot hear.
        has_gone = self._local is not None and not self._local.is_alive
        runs_patience = (will.patience_s or 0) + _TIME_TO_RECONNECT
        wait = _TIME_TO_DIE if has_gone else runs_patience
        if time.monotonic() > self._doubted_since + wait:
            latest = self.result or will
            self._take(latest.model_copy(update={"state": will.state, "error": will.error}))

    def _end_if_gone(self) -> None:
        """End the feed if the run's process has gone. An embedded broker goes with its run, and can send no will."""
        if self._local and self.result and not self.has_ended and not self._local.is_alive:
            self._take(_last_word(self._local, self.result))


def _find_on_this_host(address: Address, run_id: str) -> LocalRun | None:
    with suppress(OSError):
        for run in local_runs():
            if run.run_id == run_id and run.broker == str(address):
                return run
    return None


def _last_word(run: LocalRun, latest: Result) -> Result:
    """How a run that has gone ended: by its folder, unless that has only the result of an earlier attempt."""
    time.sleep(_TIME_TO_STORE)
    with suppress(InputError):
        stored = load_result(run.folder)
        if (stored.updated or 0) >= (latest.updated or 0):
            return stored
    return latest.model_copy(update={"state": "failed", "error": "its processes have gone"})
