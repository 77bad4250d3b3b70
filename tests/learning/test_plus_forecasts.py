"""What coerr-plus forecasts from given reports."""

import numpy as np
import pytest
from scipy import integrate, stats

from coerr.learning.plus import distribution, upgrade
from tests.learning.watcher import Watcher
from tests.support.demand import DAY_SHAPE, SLOT, daily_demand

YEAR = 365 * 86_400


@pytest.mark.parametrize("dispersion", [0.01, 0.4, 3.0])
def test_an_offer_is_valued_over_the_spread_of_demand(dispersion):
    root = stats.gamma(1 / dispersion, scale=10 * dispersion)
    capacity = np.array([[0, 30, 100, 900.0]])
    expected = [integrate.quad(lambda tasks: root.sf(np.sqrt(tasks)), 0, most)[0] for most in capacity[0]]
    mean, dispersions = np.array([root.moment(2)]), np.array([dispersion])
    assert upgrade.gamma_served(mean, dispersions, capacity)[0] == pytest.approx(expected, rel=1e-6)
    assert distribution.served(mean, dispersions, np.zeros(1), capacity)[0] == pytest.approx(expected, rel=0.03)
    assert distribution.interval(np.array([10.0]), dispersions)[1] == pytest.approx(root.ppf(0.9) ** 2, rel=1e-3)
    above = root.expect(lb=12, conditional=True)
    assert distribution.tail_mean(np.array([10.0]), dispersions, np.array([12.0])) == pytest.approx(above, rel=1e-6)


@pytest.mark.parametrize("noise", [0.05, 0.5])
def test_the_80_percent_interval_holds_about_that_often(noise):
    watcher, held = Watcher(12), []
    for index, demand in enumerate(daily_demand(np.geomspace(10, 1e5, 12), 42, noise)):
        if index >= 168:
            low, high = watcher.policy.interval(watcher.forecast(index))
            held.append((low <= demand) & (demand <= high))
        watcher.tell(index, demand)
    assert 0.74 < np.mean(held) < 0.92


def test_the_interval_widens_while_a_site_goes_unseen_and_still_holds_demand_that_drifts():
    rng, seen = np.random.default_rng(1), 28 * 8
    demand = daily_demand(np.full(60, 500), 56, noise=0.2)
    demand *= np.exp(rng.normal(0, 0.06, (56, 60)).cumsum(axis=0)).repeat(8, axis=0)
    watcher = Watcher(60).tell_all(demand[:seen])
    later = seen + np.array([0, 3, 10, 27]) * 8 + 4
    low, high = np.stack([watcher.policy.interval(watcher.forecast(index)) for index in later], axis=1)
    assert (np.diff(high / low, axis=0) > 0).all()
    assert 0.74 < ((low <= demand[later]) & (demand[later] <= high))[1:].mean() < 0.92


def test_the_week_ahead_has_the_days_shape_the_weekend_and_a_market_day():
    week = np.outer([1, 1, 1.6, 1, 1, 0.4, 0.4], DAY_SHAPE).ravel() * 500
    watcher = Watcher(1).tell_all(np.tile(week, 20)[:, None])
    assert [watcher.mean(20 * 56 + index)[0] for index in range(56)] == pytest.approx(week, rel=0.12)


def test_short_slots_learn_each_hour():
    day = 300 + 200 * np.sin(np.arange(24))
    watcher = Watcher(1, slot_minutes=60).tell_all(np.tile(day, 28)[:, None])
    assert [watcher.mean(28 * 24 + hour)[0] for hour in range(24)] == pytest.approx(day, rel=0.15)


def test_a_new_site_starts_like_the_median_one():
    demand = daily_demand([100, 200, 90_000, np.nan], 14, noise=0)
    assert Watcher(4).tell_all(demand).mean(14 * 8 + 4)[3] == pytest.approx(200 * 1.8, rel=0.35)


def test_a_site_seen_only_at_night_borrows_the_fleets_day():
    demand = daily_demand([100, 200, 300, 1000], 14, noise=0)
    demand[np.arange(len(demand)) % 8 > 1, 3] = np.nan
    assert Watcher(4).tell_all(demand).mean(14 * 8 + 4)[3] == pytest.approx(1000 * 1.8, rel=0.3)


def test_a_shock_to_the_others_lowers_the_forecast_of_a_site_that_did_not_report():
    demand = daily_demand([300] * 6, 23)
    demand[-16:, 0] = np.nan
    calm = Watcher(6).tell_all(demand).mean(len(demand) + 2)[0]
    demand[-16:] *= 0.3
    assert Watcher(6).tell_all(demand).mean(len(demand) + 2)[0] < 0.6 * calm


@pytest.mark.parametrize("policy", ["coerr", "coerr-plus"])
def test_months_of_saturation_raise_the_estimate_but_do_not_compound(policy):
    watcher = Watcher(1, policy=policy)
    for index in range(1500):
        watcher.tell(index, [300.0], saturated=True)
    assert 400 < watcher.mean(1500)[0] < 300 * 12


@pytest.mark.parametrize("policy", ["coerr", "coerr-plus"])
def test_a_low_lower_bound_is_no_evidence_against_a_high_estimate(policy):
    watcher = Watcher(1, policy=policy).tell_all(np.full((112, 1), 5000.0))
    for index in range(112, 168):
        watcher.tell(index, [300.0], saturated=True)
    assert watcher.mean(168)[0] == pytest.approx(5000, rel=0.1)


def test_reports_that_come_late_and_shuffled_teach_nearly_the_same():
    demand = daily_demand([100, 700], 28)
    late = Watcher(2)
    for index in np.argsort(np.arange(len(demand)) + np.random.default_rng(0).uniform(0, 24, len(demand))):
        late.tell(index, demand[index])
    assert late.mean(228) == pytest.approx(Watcher(2).tell_all(demand).mean(228), rel=0.06)


def test_a_report_from_a_year_ago_is_not_taken_for_news():
    watcher = Watcher(1).tell_all(daily_demand([100], 28))
    before = watcher.mean(224)
    watcher.tell(-YEAR // SLOT, [1000.0])
    assert watcher.mean(224) == pytest.approx(before, rel=0.03)


def test_one_report_from_the_far_future_does_not_stop_a_site_learning():
    watcher = Watcher(1)
    watcher.tell(500 * YEAR // SLOT, [5.0])
    assert watcher.tell_all(np.full((112, 1), 400.0)).mean(112) == pytest.approx(400, rel=0.1)


@pytest.mark.parametrize("when", [0, 1, 100])
@pytest.mark.parametrize("years", [1, 10])
def test_one_slot_dated_years_ahead_changes_no_forecast(when, years):
    clean, misled = Watcher(3), Watcher(3)
    for index, demand in enumerate(daily_demand([600, 200, 20], 14)):
        if index == when:
            misled.tell(years * YEAR // SLOT, [50.0, 7000.0, np.nan])
        found, expected = misled.forecast(index), clean.forecast(index)
        assert np.array_equal(found.mean, expected.mean)
        assert np.array_equal(found.shape, expected.shape)
        demand[1] = demand[1] if index % 20 == 3 else np.nan  # a site that is seldom rented
        clean.tell(index, demand)
        misled.tell(index, demand)


@pytest.mark.parametrize("wrong_slots", [0, 3])
def test_a_site_learns_on_after_years_of_silence_or_several_misdated_slots(wrong_slots):
    watcher, resumed = Watcher(1).tell_all(np.full((112, 1), 100.0)), 3 * YEAR // SLOT
    for index in range(wrong_slots):
        watcher.tell(10 * YEAR // SLOT + index, [100.0])
    for index in range(resumed, resumed + 56):
        watcher.tell(index, [400.0])
    assert watcher.mean(resumed + 56) == pytest.approx(400, rel=0.2)


@pytest.mark.parametrize(("start_cost", "vms"), [(0, 2), (300, 2), (800, 2), (1e6, 0)])
def test_a_new_site_is_tried_if_a_stay_could_repay_its_start(start_cost, vms):
    """A full VM saves about 400 s in a slot."""
    assert Watcher(1, start_cost=start_cost, budget=2).plan(0).vms.tolist() == [vms]


@pytest.mark.parametrize("years_later", [0, 6])
def test_a_fleet_with_a_year_of_history_exploits_at_once(years_later):
    watcher = Watcher(5).tell_all(daily_demand([600, 300, 200, 20, 0], 364))
    plan = watcher.plan(364 * 8 * (1 + years_later) + 4)
    assert (plan.phase, plan.vms.tolist()) == ("exploit", [6, 2, 0, 0, 0])


def _hostile_reports(watcher, count):
    """Any slot, any size of demand, and contexts that are missing or at their ends."""
    rng, sites = np.random.default_rng(3), len(watcher.contexts)
    index = 0
    for _ in range(count):
        index = rng.choice(
            [index + 1, index - 3, rng.integers(-30, 30) * YEAR // watcher.fleet.grid.seconds], p=[0.8, 0.15, 0.05]
        )
        watcher.contexts = rng.choice([np.nan, 0, 1e-18, 0.5, 1], watcher.contexts.shape)
        demand = rng.choice([0, 0, 1e-300, 1e-9, 0.5, 300, 1e15], sites)
        demand[0], demand[1] = 0, 1e15
        yield index, demand, rng.random(sites) < 0.3


@pytest.mark.parametrize(("minutes", "contexts"), [(1, 0), (7, 1), (180, 16), (1440, 2), (31 * 1440, 1)])
def test_any_reports_leave_everything_finite_and_in_range(minutes, contexts):
    context = [{"name": f"c{n}", "min": 0, "max": 1} for n in range(contexts)]
    watcher = Watcher(9, slot_minutes=minutes, context=context)
    with np.errstate(over="raise", divide="raise", invalid="raise"):
        for index, demand, saturated in _hostile_reports(watcher, 150):
            forecast, capacity = watcher.forecast(index), watcher.fleet.offers.capacity
            served = watcher.policy.hoped_served(forecast, capacity)
            low, high = watcher.policy.interval(forecast)
            assert ((served >= 0) & (served <= capacity * (1 + 1e-12))).all()
            assert ((low >= 0) & (low <= high) & np.isfinite(high)).all()
            assert (forecast.mean < 1e19).all()
            watcher.tell(index, demand, saturated)
    assert np.isfinite(watcher.rows.state).all()


@pytest.mark.parametrize(("minutes", "contexts"), [(5, 0), (60, 1), (180, 16)])
def test_a_sites_row_is_the_same_to_the_bit_whoever_reports_with_it(minutes, contexts):
    spec = {"slot_minutes": minutes, "context": [{"name": f"c{n}", "min": 0, "max": 1} for n in range(contexts)]}
    together, alone = Watcher(19, **spec), Watcher(19, **spec)
    rng = np.random.default_rng(0)
    for index, _, saturated in _hostile_reports(together, 60):
        demand, alone.contexts = rng.gamma(2, 100, 19), together.contexts
        demand[rng.random(19) < 0.3] = np.nan
        together.tell(index, demand, saturated)
        for site in (0, 7, 18):
            alone.tell(index, np.where(np.arange(19) == site, demand, np.nan), saturated)
    assert np.array_equal(together.rows.state[[0, 7, 18]], alone.rows.state[[0, 7, 18]])
