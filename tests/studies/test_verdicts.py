import csv
import json
from pathlib import Path

import numpy as np
import pytest
from helpers import cli

from cellcache import load_scenario, plan, simulate, sweep
from cellcache.metrics.convergence import converged_after, settled_after
from cellcache.metrics.formatting import percent, with_interval
from cellcache.metrics.series import Interval
from cellcache.metrics.table import Totals
from cellcache.studies.judging.claims import judged, under_each
from cellcache.studies.judging.convergence import Convergence
from cellcache.studies.judging.figures import Figures, difference_of_largest, falls
from cellcache.studies.papers import delay_policies_on_traces, qlru_hs
from cellcache.studies.sweeps.points import points_of
from cellcache.studies.sweeps.sweep_file import Sweep
from cellcache.studies.tables.table import Row, Table
from cellcache.version import VERSION

NOISE = np.array([[-1], [1], [0], [0.5], [-0.5]])  # Its interval is ± 0.98.


@pytest.mark.parametrize(
    ("means", "verdict"), [([1, 3], "reproduced"), ([0.9, 3], "inconclusive"), ([0.9, -1], "not reproduced")]
)
def test_a_difference_inside_its_interval_is_inconclusive(means, verdict):
    assert Figures.of(NOISE + means).above() == Figures.of(-NOISE - means).below() == verdict


def test_one_seed_decides_nothing():
    one = np.array([[0.5, 0.7]])
    assert (
        Figures.of(one).above() == Figures.quantile(one, 0.5).above() == Figures.largest(one).above() == "inconclusive"
    )


def test_a_trend_allows_noise_but_no_turn():
    wobble = NOISE * [0, 0, 1, 0]
    verdicts = [falls(wobble + means) for means in ([5, 3, 3.5, 1], [5, 2, 4, 1], [1, 1, 1, 1])]
    assert verdicts == ["reproduced", "not reproduced", "inconclusive"]


def test_a_stated_share_must_be_met_within_five_points():
    share = Figures.of(0.76 + NOISE / 1000)
    assert (share.about(0.84), share.about(0.84, is_share=True)) == ("reproduced", "not reproduced")


def table_of(metric, by_policy, key="policy.q"):
    """Each policy's figures have a row for each seed, and a column for each setting."""
    rows = [
        Row(
            policy=policy,
            settings={key: setting},
            seed=seed,
            state="done",
            figures={metric: value},
            total_requests=32_000_000,
        )
        for policy, samples in by_policy.items()
        for setting, column in enumerate(zip(*samples, strict=True))
        for seed, value in enumerate(column)
    ]
    settings = sorted({row.settings[key] for row in rows})
    return Table(title="", vary={key: settings}, summary=[], points=rows)


def converging(*columns):
    """After about these numbers of requests. With None, two of five seeds have not converged by 4 million."""
    noise = 10 ** (NOISE.ravel() / 20)
    cut_off = [3.9e6, 3.8e6, 3.7e6, None, None]
    samples = zip(*(cut_off if count is None else count * noise for count in columns), strict=True)
    return table_of("converged_after", {"qlru-hs": list(samples)})


@pytest.mark.parametrize(
    ("columns", "exponent", "verdict"),
    [
        ((1e5, None), 6.5, "not reproduced"),  # The first column is too early, whatever the second is.
        ((3e6, None), 6.5, "inconclusive"),
        ((None,), 5, "not reproduced"),
        ((None,), 8, "inconclusive"),
        ((1e6, 2e6), 6, "reproduced"),
    ],
)
def test_a_run_that_has_not_converged_leaves_only_its_own_upper_end_open(columns, exponent, verdict):
    assert Convergence.of(converging(*columns), "qlru-hs").near(exponent) == verdict


def test_a_run_that_has_not_converged_is_later_than_an_early_one():
    early, unknown = (Convergence.of(converging(count), "qlru-hs") for count in (1e5, None))
    assert early.sooner_than(unknown) == "reproduced"
    assert unknown.sooner_than(early) == "not reproduced"
    assert unknown.sooner_than(unknown) == "inconclusive"


@pytest.mark.parametrize(
    ("figure", "true_means", "truth"),
    [
        (Figures.largest, np.zeros(8), 0),
        (Figures.largest, np.array([9, 0, 0]), 9),
        (Figures.least, np.zeros(8), 0),
        (lambda samples: Figures.ranked(samples, rank=2), np.array([[9, 8], [0, 0], [0, 0]]), 0),
        (lambda samples: difference_of_largest(samples[..., :3], samples[..., 3:]), np.array([1, 1, 1, 0]), 1),
    ],
)
def test_the_interval_of_an_extreme_holds_the_truth_even_where_columns_tie(figure, true_means, truth):
    """Of eight tied columns, the interval of each seed's own maximum holds the truth in under 2% of trials."""
    trials = true_means + np.random.default_rng(1).normal(size=(5, 1000, *true_means.shape))
    found = figure(trials)
    assert np.mean((found.lows <= truth) & (truth <= found.highs)) > 0.935
    assert abs(np.mean(found.means) - truth) < 0.7
    assert np.mean(found.highs - found.lows) < 4.5  # One column's own interval is 2.3 wide.


def test_a_policy_beats_the_others_only_if_it_clearly_beats_each():
    ours = np.full((5, 2), 100.0)
    delays = {"qlru-hs": ours, "close": ours + 1 + NOISE / 10, "erratic": ours + 2 + 5 * NOISE, "iga": ours}
    table = table_of("mean_delay_s", delays)
    for row in table.points:
        row.figures["delay_saving"] = 0.5
    assert next(qlru_hs.by_capacity(table, qlru_hs.Rivals("close", "close"))).verdict == "reproduced"
    assert next(qlru_hs.by_capacity(table, qlru_hs.Rivals("close", "erratic"))).verdict == "inconclusive"


def test_noise_alone_makes_no_largest_gain():
    """Each rival is level with the policy on average, and 12% behind it at some density in each seed."""
    gains = 0.15 * np.eye(5) - 0.03
    policies = [*delay_policies_on_traces.BASELINES, "qlru-dd", "greedy-ad", "greedy-hr"]
    table = table_of("mean_delay_s", {"2lru-dd": np.ones((5, 5))} | dict.fromkeys(policies, 1 / (1 - gains)))
    *_, claim = delay_policies_on_traces._by_density(table)
    assert float(claim.measured.partition("%")[0]) == 0


def test_no_interval_is_resampled_for_what_may_lie_beyond_all_instances():
    gaps = np.random.default_rng(1).uniform(size=(20, 9))
    assert Figures.quantile(gaps, 0.95).within(0.85, 1) == "reproduced"
    assert Figures.quantile(gaps, 1).below(2) == "inconclusive"
    assert Figures.quantile(gaps[:5], 0.95).below(2) == "inconclusive"
    assert Figures.quantile(gaps[:2], 0.5).below(2) == "inconclusive"


def test_a_lopsided_interval_is_given_by_its_ends():
    assert str(Figures(np.array([0.1]), np.array([0.09]), np.array([0.2]))) == "10.00% (9.00% to 20.00%)"


def test_readings_are_named_where_they_change_the_verdict():
    def claims(verdict):
        return [judged("same", "", "", "reproduced"), judged("differs", "", "", verdict)]

    found = under_each({"one": "reproduced", "other": "inconclusive"}, claims)
    assert [(c.claim, c.reading) for c in found] == [("same", None), ("differs", "one"), ("differs", "other")]


def intervals(saving):
    ends, draws = np.arange(1, 2001) * 5000, np.random.default_rng(1)
    delays = 1 - saving(ends) + draws.normal(0, 0.005, len(ends))
    return [Interval(end, 0, Totals(5000, delay=d, no_cache_delay=1)) for end, d in zip(ends, delays, strict=True)]


def test_a_delay_that_still_falls_has_not_converged():
    creeping = intervals(lambda ends: 0.5 + 0.01 * np.log10(ends))
    assert settled_after(creeping) < 50_000 and converged_after(creeping) is None
    assert 150_000 < converged_after(intervals(lambda ends: 0.5 * np.minimum(ends / 300_000, 1))) < 400_000
    assert converged_after(intervals(lambda ends: 0.5 + 0 * ends)) < 50_000


@pytest.mark.slow
def test_a_broken_policy_flips_verdicts():
    Path("broken.py").write_text(
        "from cellcache import policy\n@policy('broken')\nclass Never:\n    def react(self, station, request): ...\n"
    )
    keys = {"traffic.files": 100, "traffic.requests": 20_000, "traffic.warmup": 10_000, "network.ues": 100}

    def verdicts(policy):
        policies = [policy | {"label": "qlru-hs"}, {"name": "qlru-dd", "label": "dd"}, "gdsize-all", "iga"]
        vary = {"network.capacity": ["50 GB", "1 TB"]}
        table = sweep("qlru-hs", policies=policies, vary=vary, overrides=keys, seeds=5, jobs=1, out="out")
        last = table.model_copy(update={"vary": {"network.capacity": ["1 TB"]}})
        last.points = [row for row in table.points if row.settings["network.capacity"] == "1 TB"]
        close = Figures.of(qlru_hs.saving_share(last, "qlru-hs", "iga")).above(0.95)
        return [next(qlru_hs.by_capacity(table, qlru_hs.Rivals("dd", "gdsize-all"))).verdict, close]

    assert verdicts({"name": "qlru-hs", "q": 0.01}) == ["reproduced"] * 2
    assert verdicts({"name": "broken.py"}) == ["not reproduced"] * 2


@pytest.mark.slow
@pytest.mark.parametrize("regime", ["slow", "fast"])
def test_a_plan_over_the_spread_foretells_its_run(regime):
    keys = {"traffic.files": 200, "traffic.size": "1 Mbit", "network.capacity": "10 files", "radio.regime": regime}
    keys |= {"radio.spread": 9, "traffic.requests": 200_000}
    at_means, over = (
        load_scenario(policy="greedy-ad", overrides=keys | {"radio.plans": way}) for way in ("mean", "spread")
    )
    delay = simulate(over).mean_delay_s
    assert abs(plan(over).mean_delay_s / delay - 1) < 0.025 < abs(plan(at_means).mean_delay_s / delay - 1)


def stored_rows(figure):
    return list(csv.DictReader(Path(f"out/{figure}/results.csv").read_text().splitlines()))


def first_setting(figure, policy, metric):
    """The two seeds' figures."""
    return np.array([float(row[metric]) for row in stored_rows(figure) if row["policy"] == policy][:2])


def reproduce_quickly(name, figure):
    """The claims, from two seeds: one would leave each claim inconclusive, whatever was measured."""
    process = cli("reproduce", name, "--quick", "--seeds", 2, "--json", "--out", "out", timeout=600)
    assert process.returncode == 0, process.stderr
    assert Path(f"out/report-figures/{figure}.png").exists()
    assert len(points_of(Sweep.load(f"out/{figure}/sweep.toml"))) == len(stored_rows(figure))
    assert json.loads(Path("out/claims.json").read_text())["version"] == VERSION
    return json.loads(process.stdout)["claims"]


def claim_on(claims, start):
    return next(claim for claim in claims if claim["claim"].startswith(start))


def in_percent(shares):
    """The mean of two seeds and Student's interval, worked out apart from the code under test."""
    return with_interval(percent, shares.mean(), 12.7062 * abs(shares[0] - shares[1]) / 2)


@pytest.mark.long
def test_a_quick_reproduction_of_qlru_hs():
    claims = reproduce_quickly("qlru-hs", "figure-3")
    ours, theirs = (first_setting("figure-3", policy, "mean_delay_s") for policy in ("qlru-hs", "gdsf-all"))
    claim = claim_on(claims, "Fig. 3: at 10 GB")
    assert (claim["measured"], claim["verdict"]) == (in_percent(1 - ours / theirs), "not reproduced")
    assert claim_on(claims, "Fig. 3: all are equal")["verdict"] == "reproduced"


@pytest.mark.long
def test_a_quick_reproduction_of_delay_policies():
    claims = reproduce_quickly("delay-policies", "figure-7")
    for figure, part in (("figure-4-long", "measured"), ("figure-4-gamma", "note")):
        ours, theirs = (first_setting(figure, policy, "delay_saving") for policy in ("2lru-dd", "qlru-dd"))
        assert in_percent(ours / theirs) in claim_on(claims, "Observation 3: and it ends")[part]
    assert claim_on(claims, "Observation 4: qLRU-Δd beats")["verdict"] == "not reproduced"  # Its caches are still cold.


@pytest.mark.long
def test_a_quick_reproduction_of_association():
    claims = reproduce_quickly("association", "figure-3c")
    ours, theirs = (first_setting("figure-4", name, "hit_ratio") for name in ("assoc-iterative", "assoc-decoupled"))
    claim = claim_on(claims, "Fig. 4")
    assert claim["measured"].startswith(f"the heuristic leads by {in_percent(ours / theirs - 1)}")
    assert claim["verdict"] == "not reproduced"


@pytest.mark.long
def test_a_quick_reproduction_of_network_aware():
    claims = reproduce_quickly("network-aware", "figures-3-4")
    claim = claim_on(claims, "Fig. 3a: hit ratio, non-cooperative")
    hits = first_setting("figures-3-4", "non-cooperative", "hit_ratio")
    assert (claim["measured"], claim["verdict"]) == (in_percent(hits), "inconclusive")
