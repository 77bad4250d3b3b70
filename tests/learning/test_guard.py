"""One wrong figure does not steer a fleet, a real boom does, and ordinary demand passes untouched."""

import functools
from dataclasses import replace

import numpy as np
import pytest

from coerr.backtest.derive import derive_fleet
from coerr.backtest.replay import replay
from coerr.backtest.scenario import Scenario
from coerr.learning.guard import Guard
from coerr.learning.policy import Evidence
from coerr.model.fields import validate
from coerr.model.fleet import Fleet
from coerr.model.spec import FleetSpec
from coerr.traces.bundled import bundled_trace
from tests.support.api import MONDAY

SLOT = 10_800
CAPACITY = 900  # of the largest default offer
USUAL = [100] * 24
LOAD = {"name": "load", "min": -1e12, "max": 1e12}
SIZES = {"big": 800, "mid": 450, "low": 200, "small": 60, "tiny": 40, "least": 20}
DAY = np.array([0.3, 0.3, 0.8, 1.1, 1.2, 1.1, 0.9, 0.5])
KNOWN, AFTER = 28 * 8, 14 * 8


def fleet_of(**fields):
    return Fleet(validate(FleetSpec, {"budget": 8, "sites": [{"id": site} for site in SIZES], **fields}))


def screen(demands, loads=None, capacity=CAPACITY):
    """The guard after one site's reports, and the demand that it let the policy learn from each."""
    fleet, site = fleet_of(context=[LOAD]), np.array([0])
    guard, learned = Guard(fleet), []
    for index, demand in enumerate(demands):
        slot = MONDAY + index * SLOT
        contexts = fleet.contexts.scale(slot, np.array([[loads[index] if loads else np.nan]], dtype=float))
        evidence = Evidence(slot, site, contexts, np.array([demand], dtype=float), np.array([False]))
        learned.append(guard.screen(evidence, site, np.array([capacity], dtype=float)).demand[0])
    return guard, learned


def test_a_spike_is_learned_as_a_few_times_the_peak_and_leaves_the_peak_alone():
    guard, learned = screen([*USUAL, 50_000, 100, 5_000])
    assert learned[-3:] == [400, 100, 400]
    assert [(doubt.sent, doubt.peak) for doubt in guard.doubts] == [(50_000, 100), (5_000, 100)]


@pytest.mark.parametrize("apart", [0, 7, 55], ids=["in a row", "daily", "weekly"])
def test_a_boom_is_believed_at_its_third_report(apart):
    guard, learned = screen([*USUAL, *[5_000, *[100] * apart] * 4])
    assert learned[len(USUAL) :: apart + 1] == [400, 400, 5_000, 5_000]
    assert len(guard.confirmed) == 1


def test_spikes_that_are_weeks_apart_or_of_other_sizes_bear_nothing_out():
    assert max(screen([*USUAL, *[5_000, *[100] * 70] * 5])[1]) == 400
    assert max(screen([*USUAL, 5_000, 5_000, 2**32 - 1])[1]) == 400


def test_an_old_peak_halves_in_90_days():
    once = [*USUAL, *[5_000] * 3]
    assert screen([*once, *[100] * 700, 15_000])[1][-1] == 15_000
    assert screen([*once, *[100] * 730, 15_000])[1][-1] == 2_500


def test_a_new_site_is_judged_by_what_it_could_serve():
    assert screen([3, 2, 10 * CAPACITY])[1] == [3, 2, 10 * CAPACITY]  # two nights, and then a busy morning
    assert screen([2**32 - 1, 100])[1] == [CAPACITY, 100]
    assert screen([0] * 50 + [CAPACITY])[1][-1] == CAPACITY


def test_capacity_to_spare_does_not_blind_the_guard():
    assert screen([*USUAL, 50_000], capacity=1e9)[1][-1] == 400


def test_a_wrong_daily_context_is_not_borne_out_by_being_sent_all_day():
    guard, learned = screen([100] * 40, [*[-20] * 24, *[-1e9] * 16])
    assert learned == [100] * 40
    assert [(doubt.figure, round(doubt.learned)) for doubt in guard.doubts] == [("load", -20)] * 9
    assert len(guard.confirmed) == 1


def test_a_flag_that_is_raised_for_the_first_time_is_believed():
    assert screen([100] * 41, [*[0] * 40, 1])[0].doubts == []


@functools.cache
def town(policy):
    fleet, count = fleet_of(policy=policy), KNOWN + AFTER
    noise = np.random.default_rng(0).uniform(0.9, 1.1, (count, len(SIZES)))
    demand = np.round(np.outer(np.resize(DAY, count), list(SIZES.values())) * noise)
    return Scenario(fleet, MONDAY + SLOT * np.arange(count), demand, np.empty((*demand.shape, 0)), fleet.offers)


def served_by_day(truth, told):
    vms = replay(told).vms
    return np.minimum(truth.demand, 150 * vms)[KNOWN:].reshape(-1, 8 * len(SIZES)).sum(axis=1)


@pytest.mark.long
@pytest.mark.parametrize("policy", ["coerr", "coerr-plus"])
def test_one_wrong_figure_costs_little_with_the_guard_and_much_without(policy):
    truth = town(policy)
    clean, vms = served_by_day(truth, truth), replay(truth).vms

    def with_one(site, value, spike_guard=True):
        demand = truth.demand.copy()
        demand[np.flatnonzero(vms[:KNOWN, site])[-1], site] = value
        told = replace(truth, demand=demand).amended(policy={"name": policy, "spike_guard": spike_guard})
        return served_by_day(truth, told)

    for site in (0, 2, 4):
        for value in (0, 899, 50_000, 1e15):
            served = with_one(site, value)
            assert served.sum() >= 0.98 * clean.sum()
            assert (served >= 0.9 * clean).all()
    assert with_one(4, 1e15, spike_guard=False).sum() < 0.98 * clean.sum()


@pytest.mark.long
@pytest.mark.parametrize("policy", ["coerr", "coerr-plus"])
def test_ordinary_demand_is_learned_exactly_as_without_the_guard(policy):
    trace = bundled_trace()
    trace = replace(trace, slots=trace.slots[:600], demand=trace.demand[:600])
    scenario = Scenario.of(trace, Fleet(derive_fleet(trace)))
    guarded, plain = (replay(scenario.amended(policy={"name": policy, "spike_guard": on})) for on in (True, False))
    assert (guarded.vms == plain.vms).all()
