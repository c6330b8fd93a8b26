"""Decides once, and replays only the delays.

All that the tally learns from the stations is two masks for each request, and a few reports. A `Replayer` keeps those.
In a later run with the same decision key, they stand in for the stations. The requests are made and counted by the same
code as ever, so the outcome is that of a full run, bit for bit.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from cellcache.errors import InputError
from cellcache.experiment.preparing import Experiment
from cellcache.model.requests import Requests
from cellcache.observer import Observer
from cellcache.policies.request_loop import Findings
from cellcache.policies.station_group import Asked, Report
from cellcache.results.outcome import Outcome
from cellcache.simulation.decision_keys import decision_key
from cellcache.simulation.simulator import Stations, run_sequentially, stations_of

MOST_BYTES_KEPT = 1 << 28  # Two masks usually take 16 bytes, so this is room for 16 million requests.


class _Decisions(NamedTuple):
    """All that the stations gave in a whole run."""

    findings: Findings  # A row for each request.
    reports: list[Report]  # One for each stop, and then the last.


def _bytes_of(findings: Findings) -> int:
    return findings.holders.nbytes + findings.inserted.nbytes


class _Recording:
    """Real stations, whose answers are noted as they pass."""

    def __init__(self, stations: Stations) -> None:
        self._stations = stations
        self._findings: list[Findings] = []
        self._reports: list[Report] = []
        self._bytes = 0

    def serve(self, requests: Requests) -> Findings:
        findings = self._stations.serve(requests)
        self._bytes += _bytes_of(findings)
        self._findings.append(findings)
        if self._bytes > MOST_BYTES_KEPT:
            self._findings.clear()
        return findings

    def wipe(self, stations: Sequence[int]) -> None:
        self._stations.wipe(stations)

    def report(self, asked: Asked) -> Report:
        report = self._stations.report(asked)
        self._reports.append(report)
        return report

    def decisions(self) -> _Decisions | None:
        """None if there were too many to keep."""
        if not self._findings:
            return None
        holders = np.concatenate([findings.holders for findings in self._findings])
        inserted = np.concatenate([findings.inserted for findings in self._findings])
        return _Decisions(Findings(holders, inserted), self._reports)


class _Replay:
    """Stands in for the stations, and gives what they gave before."""

    def __init__(self, decisions: _Decisions) -> None:
        self._findings = decisions.findings
        self._reports = iter(decisions.reports)
        self._served = 0

    def serve(self, requests: Requests) -> Findings:
        rows = slice(self._served, self._served + requests.length)
        if rows.stop > len(self._findings.holders):
            raise InputError("the trace has grown since an earlier run of it. Use a copy that stays as it is.")
        self._served = rows.stop
        return Findings(self._findings.holders[rows], self._findings.inserted[rows])

    def wipe(self, stations: Sequence[int]) -> None:
        """The masks show what came of it."""

    def report(self, asked: Asked) -> Report:
        return next(self._reports)


class Replayer:
    """Simulates experiments, and runs the stations only for decisions that it does not have.

    It is for one study, during which the input files must not change.
    """

    def __init__(self) -> None:
        self.replays = 0  # How many runs needed no stations.
        self._kept: dict[str, _Decisions] = {}  # The one that was used longest ago comes first.

    def run(self, experiment: Experiment, observer: Observer) -> Outcome:
        key = decision_key(experiment)
        decisions = self._kept.pop(key, None)
        if decisions:
            self.replays += 1
            outcome = run_sequentially(experiment, observer, _Replay(decisions))
        else:
            recording = _Recording(stations_of(experiment))
            outcome = run_sequentially(experiment, observer, recording)
            if outcome.result.state == "done":
                decisions = recording.decisions()
        if decisions:
            self._keep(key, decisions)
        return outcome

    def _keep(self, key: str, decisions: _Decisions) -> None:
        self._kept[key] = decisions
        while sum(_bytes_of(kept.findings) for kept in self._kept.values()) > MOST_BYTES_KEPT:
            oldest = next(iter(self._kept))
            del self._kept[oldest]
