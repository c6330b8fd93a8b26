"""Picks how a policy's stations are run: compiled for a function, and as plain Python for a class."""

from collections.abc import Sequence

from cellcache.model.radio import Radio
from cellcache.policies.compiled_group import CompiledGroup
from cellcache.policies.definition import Policy
from cellcache.policies.plain.group import PlainGroup
from cellcache.policies.station_group import StationGroup, StationSpec, Tuning


def host_stations(
    specs: Sequence[StationSpec], radio: Radio, policy: Policy, tuning: Tuning, holder_words: int | None = None
) -> StationGroup:
    """Make the group that runs these stations in this process.

    If `radio` has only some of the network's zones, give the whole network's `holder_words`, which may be more.
    """
    group_class = PlainGroup if policy.is_class else CompiledGroup
    return group_class(specs, radio, policy, tuning, holder_words or radio.coverage.holder_words)
