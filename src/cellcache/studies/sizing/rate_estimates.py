"""Estimates a metric at any request rate from the decisions at one rate, so that a search can start near its answer.

The stations decide once. For another rate, the same requests then come closer together or further apart, and only their
delays are worked out. That leaves out the stations, the making of requests, and most of the warm-up.

It is only an estimate: at another rate, moving UEs would have asked from other places, and other copies would have
expired. So a search never gives one as its answer.
"""

from dataclasses import replace

from cellcache.experiment.preparing import Experiment
from cellcache.metrics.table import Metric, figures_in
from cellcache.model.requests import Requests
from cellcache.policies.request_loop import Findings
from cellcache.results.counting.tally import Tally
from cellcache.simulation.simulator import decisions_of
from cellcache.traffic.source import Remarks

_WARMUP_OF_LINKS = 5000  # Requests. Queues fill far sooner than caches do.
_MOST_REQUESTS_KEPT = 2_000_000  # Each takes about 60 bytes.


def can_estimate(experiment: Experiment) -> bool:
    """A day's peak keeps to its hours at any rate, so requests that follow one cannot just be moved closer together."""
    traffic = experiment.scenario.traffic
    return traffic.rate is not None and (traffic.peak or 1) == 1


class RateEstimates:
    """It holds the decisions of one experiment, from shortly before the end of its warm-up."""

    def __init__(self, experiment: Experiment, metric: Metric) -> None:
        traffic = experiment.scenario.traffic
        assert traffic.rate is not None
        self._metric = metric
        self._rate = traffic.rate

        # A parent's cache is part of the delay model, and needs the whole warm-up.
        first_kept = 0 if experiment.parent else max(traffic.warmup - _WARMUP_OF_LINKS, 0)
        self._parts = _decisions_from(experiment, first_kept)
        # The outages are already in the requests' zones and in the findings, so only the warm-up needs a new number.
        shortened = traffic.model_copy(update={"warmup": traffic.warmup - first_kept})
        self._experiment = replace(experiment, scenario=experiment.scenario.model_copy(update={"traffic": shortened}))

    def at(self, rate: float) -> float | None:
        """The metric, or None if the run would have no such figure or would stop at an overload."""
        stretch = self._rate / rate
        tally = Tally(self._experiment)
        for requests, findings in self._parts:
            tally.add(requests._replace(times=requests.times * stretch), findings.holders, findings.inserted)
        tally.close()
        if tally.failure:
            return None
        result = tally.outcome("done", 0.0, Remarks()).result
        return figures_in(result.model_dump())[self._metric.name]


def _decisions_from(experiment: Experiment, first: int) -> list[tuple[Requests, Findings]]:
    """Those for the request with this number and the later ones, as far as there is room."""
    parts = []
    served = 0
    for requests, findings in decisions_of(experiment):
        rows = slice(max(first - served, 0), None)
        served += requests.length
        if served > first:
            parts.append((requests.select(rows), Findings(findings.holders[rows], findings.inserted[rows])))
        if served >= first + _MOST_REQUESTS_KEPT:
            break
    return parts
