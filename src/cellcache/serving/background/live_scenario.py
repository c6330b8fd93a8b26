"""Makes a live run's scenario agree with its background.

The live run has a recording for its trace, with a clock and numbers of its own. Whatever the scenario ties to its own
traffic's clock or numbers must be said anew in those terms.
"""

from cellcache.errors import InputError
from cellcache.experiment.outages import outages_of
from cellcache.experiment.ues import movements_of
from cellcache.readers.movements.tracks import usual_start
from cellcache.scenarios.loading import load_scenario
from cellcache.scenarios.schema import Scenario
from cellcache.serving.background.plan import Background


def fitted_to(live: Scenario, background: Background) -> Scenario:
    overrides: dict[str, object] = {
        "traffic.warmup": background.plan.warmup,
        "outages": _renumbered_outages(live, background),
    }
    if isinstance(live.traffic.ttl, str):  # The trace's own lifetimes are in its records.
        overrides["traffic.ttl"] = None

    movements = live.network.user_files.get("mobility")
    trace_start = background.setting.catalogue.start
    if movements and trace_start and live.network.mobility_start is None:
        overrides["network.mobility_start"] = usual_start(movements_of(live.network).times, trace_start)
    return load_scenario(live, overrides=overrides, _is_live=True)


def _renumbered_outages(live: Scenario, background: Background) -> list[dict[str, object]]:
    """One that is over before the warm-up begins is left out."""
    setting = background.setting
    if live.outages and live.traffic.chunk and not setting.scenario.traffic.trace:
        raise InputError("outages: traffic.chunk would change the numbers of the background's requests. Drop one.")
    left_out = background.plan.left_out
    renumbered = []
    for given, outage in zip(live.outages, outages_of(setting, setting.deployment.stations), strict=True):
        if outage.end > left_out:
            keys = {"station": given.station, "start": max(outage.start - left_out, 0), "cache": given.cache}
            renumbered.append(keys if given.end is None else keys | {"end": outage.end - left_out})
    return renumbered
