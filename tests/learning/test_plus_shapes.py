"""coerr-plus in the loop, on demand whose best rental is plain to see."""

from dataclasses import replace

import numpy as np
import pytest

from coerr.backtest.baselines import hindsight
from coerr.backtest.replay import replay
from tests.support.demand import daily_demand, scenario_of

pytestmark = pytest.mark.long

SIZES = [600, 400, 250, 120, 60, 30]
WEEK = 56


def share_of_hindsight(scenario, since=0):
    return replay(scenario).utility[since:].sum() / hindsight(scenario).utility[since:].sum()


def test_a_cold_fleet_spreads_its_budget_over_as_many_sites_as_it_can():
    assert sorted(replay(scenario_of(daily_demand(SIZES, 1))).vms[0]) == [0, 0, 2, 2, 2, 2]


@pytest.mark.parametrize("blind", [False, True])
def test_steady_demand_is_learned_within_a_week(blind):
    assert share_of_hindsight(scenario_of(daily_demand(SIZES, 28), blind=blind), since=WEEK) > 0.96


def test_a_step_change_is_followed_within_a_week():
    demand = daily_demand(SIZES, 49)
    demand[4 * WEEK :] = demand[4 * WEEK :, ::-1]
    assert share_of_hindsight(scenario_of(demand), since=5 * WEEK) > 0.93


@pytest.mark.parametrize("size", [600, 600_000, 6e8])
def test_a_site_that_dies_is_given_up_however_big_it_was(size):
    demand = daily_demand([size, *SIZES[1:]], 49)
    demand[4 * WEEK :, 0] = 0
    by_day = replay(scenario_of(demand)).vms[6 * WEEK :, 0].reshape(-1, 8)[:, 2:7]
    assert (by_day > 0).mean() < 0.1


@pytest.mark.parametrize("blind", [False, True])
@pytest.mark.parametrize("by_night", [0, 1])
def test_a_site_that_was_quiet_is_found_when_it_becomes_busy(blind, by_night):
    demand = daily_demand([*SIZES[1:], 1000], 91)
    demand[: 6 * WEEK, -1] = 0
    demand[:, -1] *= np.tile([by_night] * 2 + [1] * 5 + [by_night], 91)
    vms = replay(scenario_of(demand, blind=blind)).vms[:, -1]
    assert (vms[WEEK : 6 * WEEK] > 0).mean() < 0.1
    assert (vms[10 * WEEK :].reshape(-1, 8)[:, 3:6] > 0).mean() > 0.9


@pytest.mark.parametrize("seed", range(3))
def test_a_meter_stuck_at_zero_for_the_first_two_days_is_forgiven_by_the_fifth(seed):
    demand = daily_demand([800, 450, 200, 60, 40, 20], 10, seed=seed)
    metered = demand.copy()
    metered[:16, 0] = 0
    stuck, clean = (replay(scenario_of(each)).served.reshape(-1, 8).sum(axis=1) for each in (metered, demand))
    assert (stuck[4:] >= 0.9 * clean[4:]).all()


def test_a_slot_dated_ten_years_ahead_changes_no_other_rental():
    demand = daily_demand(SIZES, 35)
    demand[3 * WEEK :, -1] *= 40
    clean, when = scenario_of(demand), 3 * WEEK - 3
    misled = scenario_of(np.insert(demand, when, demand[when], axis=0))
    misled = replace(misled, slots=np.insert(clean.slots, when, clean.slots[when] + 3650 * 86_400))
    vms = replay(clean).vms
    assert (vms[-WEEK:, -1] > 0).mean() > 0.6
    assert np.array_equal(np.delete(replay(misled).vms, when, axis=0), vms)


def test_a_fleet_whose_vms_are_nearly_full_seldom_probes():
    demand = np.full((8 * WEEK, 7), [2000.0, 280, 280, 280, 20, 20, 20])
    vms = replay(scenario_of(demand, budget=12)).vms
    assert 0 < np.count_nonzero(vms[2 * WEEK :, 4:]) < 3 * 42 / 9  # less often than the longest revisit interval


@pytest.mark.long
def test_busy_sites_are_found_though_one_slot_cannot_repay_a_start():
    demand = daily_demand([*SIZES[1:], 1000], 28)
    demand[:WEEK, -1] = 0
    vms = replay(scenario_of(demand, start_cost=800)).vms
    assert (vms[WEEK:, 0] > 0).mean() > 0.9
    assert (vms[-WEEK:, -1] > 0).mean() > 0.9


def test_a_new_site_is_tried_at_once_and_kept_if_it_is_busy():
    demand = daily_demand([*SIZES[1:], 900], 21)
    demand[: 2 * WEEK + 3, -1] = np.nan
    vms = replay(scenario_of(demand)).vms[2 * WEEK + 3 :, -1]
    assert vms[0] > 0
    assert (vms > 0).mean() > 0.9


@pytest.mark.parametrize("start_cost", [0, 75])
def test_a_fleet_with_no_demand_saves_its_money_and_still_notices_when_some_comes(start_cost):
    demand = daily_demand(SIZES, 84)
    demand[: 3 * WEEK] = 0
    scenario = scenario_of(demand, start_cost=start_cost)
    run = replay(scenario)
    assert run.vms[WEEK : 3 * WEEK].sum() < 0.25 * 8 * 2 * WEEK
    assert run.utility[10 * WEEK :].sum() > 0.9 * hindsight(scenario).utility[10 * WEEK :].sum()


@pytest.mark.parametrize("blind", [False, True])
def test_the_unit_of_demand_does_not_matter(blind):
    demand = daily_demand(SIZES, 7)
    tiny, plain, huge = (
        replay(scenario_of(demand * scale, blind=blind, site_defaults={"tasks_per_vm": 150 * scale})).vms
        for scale in (2.0**-20, 1, 2.0**20)
    )
    assert np.array_equal(tiny, plain)
    assert np.array_equal(huge, plain)


def test_one_site_a_thousand_times_the_rest_does_not_blur_them():
    assert share_of_hindsight(scenario_of(daily_demand([300_000, *SIZES], 21), budget=14), since=WEEK) > 0.97


def test_a_tight_budget_is_not_eaten_by_looking_around():
    demand = daily_demand([150, 150] + [20] * 38, 42)
    assert share_of_hindsight(scenario_of(demand, budget=4), since=2 * WEEK) > 0.9


@pytest.mark.parametrize("high", [1, 1e9])
def test_a_context_is_followed_even_if_it_is_not_monotone_or_its_range_is_far_too_wide(high):
    weather = np.random.default_rng(1).random((6 * WEEK, 4))
    demand = 20 + 1000 * (weather - 0.5) ** 2
    terms = {"budget": 4, "context": [{"name": "weather", "min": 0, "max": high}]}
    told = share_of_hindsight(scenario_of(demand, sent={"weather": weather}, **terms), since=3 * WEEK)
    assert told > 0.95
    assert share_of_hindsight(scenario_of(demand, **terms), since=3 * WEEK) < 0.75


def test_sixteen_useless_contexts_do_little_harm():
    demand = daily_demand(SIZES, 21)
    sent = {f"c{n}": np.random.default_rng(n + 1).random(demand.shape) for n in range(16)}
    context = [{"name": name, "min": 0, "max": 1} for name in sent]
    assert share_of_hindsight(scenario_of(demand, sent=sent, context=context), since=WEEK) > 0.97


def test_plain_coerr_sees_past_saturation_to_a_bigger_offer():
    demand = np.full((4 * WEEK, 3), [2000.0, 100.0, 100.0])
    vms = replay(scenario_of(demand, policy="coerr", context=[], budget=6, blind=True)).vms
    assert np.median(vms[-WEEK:, 0]) == 6
