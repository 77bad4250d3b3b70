import math
from dataclasses import replace

import numpy as np
import pytest

from coerr.backtest.paper.claims import judge
from coerr.backtest.paper.growth import EXPONENT, Growth, smooth_scenario
from coerr.backtest.paper.study import Setting, Study
from tests.backtest.scenarios import noisy_demand, trace_of


def test_a_study_takes_the_first_slots_of_the_ten_busiest_sites_with_the_papers_settings():
    study = Study(trace_of(np.tile([5, 0, *range(1, 11)], (3000, 1))), tasks_per_vm=150)
    assert "".join(study.trace.sites) == "adefghijkl"
    assert [setting.sites for setting in study.settings] == [5, 8, 10]
    assert list(study.budgets) == [4, 8, 12, 16, 20, 24]
    scenario = study.scenario(study.base)
    assert (scenario.demand.shape, scenario.fleet.spec.policy.exploration_scale) == ((2700, 5), 1)
    assert scenario.offers.capacity[0].tolist() == [0, 300, 600, 900]


def test_a_run_that_several_figures_use_is_played_once():
    played = []
    study = Study(trace_of(noisy_demand(16, 5)), watch=lambda title, slots: played.append(title) or (lambda: None))
    study.by_budget("linucb"), study.by_offers("linucb"), study.by_size("linucb")
    assert len(played) == 6 + 4


def test_the_slope_is_the_exponent_of_a_power_law():
    growth = Growth([10, 1000], {1.0: [3 * 10**0.7, 3 * 1000**0.7]})
    assert growth.slope(1.0) == pytest.approx(0.7)
    assert growth.bound_slope() == pytest.approx(0.8 + math.log(3) / math.log(100))


def test_smooth_demand_meets_the_holder_condition_and_is_unbiased():
    scenario, expected = smooth_scenario(2000)
    moved = np.linalg.norm(np.diff(scenario.contexts, axis=0), axis=2)
    assert (np.abs(np.diff(expected, axis=0)) <= 400 * math.pi * math.sqrt(2) * moved).all()
    assert (scenario.demand / expected).mean() == pytest.approx(1, abs=0.005)


def test_a_claim_can_hold_or_fail_or_lack_the_sites_to_be_tested():
    study = Study(trace_of(noisy_demand(16, 3)))
    growth = Growth([1000, 100_000], {1.0: [1, 100], 0.1: [1, 100**EXPONENT]})

    def verdicts(lost_in_each_slot):
        oracle = study.run("oracle", Setting(3))
        study.runs["coerr", Setting(3)] = replace(oracle, utility=oracle.utility - lost_in_each_slot)
        return {claim.text: claim.held for claim in judge(study, growth)}

    assert verdicts(1 / np.arange(1, 17))["COERR's regret is sublinear"] is True
    held = verdicts(np.ones(16))
    assert held["COERR's regret is sublinear"] is False
    assert held["The claims on more sites"] is None
    assert max(study.budgets) == 20  # 18 buys every offer of three sites
    assert [verdict for text, verdict in held.items() if "smooth demand" in text] == [False, True]
