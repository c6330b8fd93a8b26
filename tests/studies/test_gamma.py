"""The key `gamma_share` of `2lru-dd`. The naive policy checks its effect, and the releases' checkpoints its default."""

import pytest

from cellcache import InputError, load_scenario
from cellcache.studies.sweeps.point_keys import point_key
from cellcache.studies.sweeps.points import points_of
from cellcache.studies.sweeps.sweep_file import Sweep


def test_only_a_share_other_than_the_default_makes_a_new_point():
    (plain,) = points_of(Sweep.load(None, {"policies": ["2lru-dd"]}))
    whole, tenth = points_of(Sweep.load(None, {"policies": ["2lru-dd"], "vary": {"policy.gamma_share": [1, 0.1]}}))
    assert plain.scenario.to_document()["policy"] == {"name": "2lru-dd"}  # As earlier releases stored it.
    assert point_key(plain, "simulate") == point_key(whole, "simulate") != point_key(tenth, "simulate")


@pytest.mark.parametrize("share", [0, -0.1, 1.5, "nan", "exact"])
def test_a_share_outside_the_papers_range_is_refused(share):
    with pytest.raises(InputError, match=r"policy\.gamma_share"):
        load_scenario(policy="2lru-dd", overrides={"policy.gamma_share": share})
