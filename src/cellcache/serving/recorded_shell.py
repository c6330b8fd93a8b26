"""The UE agent's shell for a recording that is still growing. A recovery is then a replay from the last checkpoint."""

import asyncio
import itertools
from collections import Counter
from multiprocessing.connection import Connection as Pipe

import numpy as np

from cellcache.agents.protocol.messages import Status
from cellcache.agents.ue import Epoch
from cellcache.cluster.job import Wiring
from cellcache.cluster.options import ClusterOptions
from cellcache.cluster.shells.ue import UeShell
from cellcache.errors import InputError
from cellcache.experiment.preparing import Experiment
from cellcache.experiment.traffic import recording_of
from cellcache.model.requests import MAX_REQUESTS, Requests
from cellcache.results.result import GatewayFigures
from cellcache.serving.intake import LAUNCHERS_FILE, Intake
from cellcache.traffic.recording import Records
from cellcache.traffic.replay import arrivals_of

_SECONDS_BETWEEN_LOOKS = 0.05
_LOOKS_BETWEEN_INTAKES = 10


class RecordedShell(UeShell):
    """Looks for new records and supplies them to the UE agent, until it is stopped or has the run's last request."""

    def __init__(
        self, experiment: Experiment, options: ClusterOptions, wiring: Wiring, epoch: Epoch, elapsed: float, pipe: Pipe
    ) -> None:
        super().__init__(experiment, options, wiring, epoch, elapsed, pipe)
        recording = recording_of(experiment.scenario.traffic, is_live=True)
        assert recording
        self._recording = recording
        self._revalidates = experiment.revalidates
        self._supplied = epoch.served  # How many requests the agent has been given, in all epochs.
        self._most_requests = experiment.workload.limit or MAX_REQUESTS
        # The times of requests count from the first record's.
        self._first_record_time = float(recording.read(0, 1)["time"][0]) if recording.length else None
        self._feeders_intake = Intake()
        self._sent_gateway: GatewayFigures | None = None
        self._skipped = Counter[str]()  # What this shell itself has turned away, by the reason.
        self._is_stopping = False
        self._exchange_intakes()

    def _stop(self) -> None:
        """A stop is the normal end of a live run, so it interrupts nothing. `_feed` winds the run up."""
        asyncio.get_running_loop().remove_reader(self._pipe.fileno())
        self._is_stopping = True

    def _status(self) -> Status:
        intake = self._feeders_intake
        skipped = self._skipped + Counter(intake.skipped)
        gateway = None
        # The viewings are too long to go with every commit. The collector keeps the figures that it was last sent.
        if intake.gateway and intake.gateway is not self._sent_gateway:
            self._sent_gateway = intake.gateway
            gateway = intake.gateway.model_dump()
        return super()._status()._replace(skipped=dict(skipped), notes=intake.notes, gateway=gateway)

    def _exchange_intakes(self) -> None:
        self._feeders_intake = Intake.load(self._recording.path.with_name(LAUNCHERS_FILE))

    def _next_requests(self, records: Records) -> Requests:
        """Turn the next records into requests, just as a replay will. They then count as supplied."""
        log = self._recording.log_of(records)
        assert log.times is not None
        if self._first_record_time is None:
            self._first_record_time = float(log.times[0])
        numbers = np.arange(self._supplied, self._supplied + len(records))
        self._supplied += len(records)
        arrivals = arrivals_of(log, log.times - self._first_record_time, revalidates=self._revalidates)
        return self._playback.requests_of(arrivals, numbers)

    async def _feed(self) -> None:
        await self._briefed.wait()
        for look in itertools.count():
            # The flag is read before the look, so that all that was recorded before a stop is served.
            is_last = self._is_stopping
            await self._catch_up()
            if is_last or self._supplied >= self._most_requests:
                break
            if look % _LOOKS_BETWEEN_INTAKES == 0:
                self._exchange_intakes()
            await asyncio.sleep(_SECONDS_BETWEEN_LOOKS)
        await self._wind_up()
        self._exchange_intakes()
        if self._feeders_intake.bad_input:
            raise InputError(self._feeders_intake.bad_input)
        self._post(self._agent.finish())

    async def _catch_up(self) -> None:
        """Supply all that is recorded."""
        while True:
            records = self._recording.read(self._supplied)
            if not len(records):
                return
            await self._supply(self._next_requests(records))

    async def _wind_up(self) -> None:
        await self._wait_for_commits()

    async def _wait_for_commits(self) -> None:
        while self._agent.committed < self._supplied:  # noqa: ASYNC110
            await asyncio.sleep(_SECONDS_BETWEEN_LOOKS)
