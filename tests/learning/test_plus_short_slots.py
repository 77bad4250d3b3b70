"""What coerr-plus forecasts minutes ahead, and after shifts, saturation and bursts."""

import numpy as np
import pytest
from scipy.signal import lfilter

from coerr.learning.cells import CellStats
from coerr.learning.plus import distribution
from tests.learning.watcher import Watcher


def per_day(minutes):
    return 1440 // minutes


def noisy(expected, noise=0.04):
    return expected * np.random.default_rng(0).lognormal(0, noise, np.shape(expected))


def wave(minutes, days):
    return 1000 * (1 + 0.4 * np.sin(np.arange(days * per_day(minutes)) * 2 * np.pi / per_day(minutes)))


def followed(watcher, demand, since, ahead=1):
    """The forecast of each slot from `since` on, made `ahead` slots after the last report."""
    made = []
    for index, row in enumerate(demand[:-ahead]):
        watcher.tell(index, row)
        if index + ahead >= since:
            made.append(watcher.forecast(index + ahead))
    return made


def means(forecasts):
    return np.array([each.mean for each in forecasts])


@pytest.mark.parametrize("ahead", [1, 3])
def test_each_site_learns_whether_to_follow_its_last_report(ahead):
    """The best forecast of a random walk is its last value, and that of plain noise is its mean."""
    steps = np.random.default_rng(0).normal(0, 0.02, (720, 8))
    demand = 1000 * np.exp(np.hstack([steps[:, :4].cumsum(axis=0), steps[:, 4:]]))
    watcher = Watcher(8, slot_minutes=10)
    made = followed(watcher, demand, 432, ahead)
    errors = np.log(means(made) / demand[432:])
    assert errors[:, :4].std() < 1.15 * 0.02 * np.sqrt(ahead)
    assert errors[:, 4:].std() < 1.15 * 0.02
    low, high = np.stack([watcher.policy.interval(each) for each in made], axis=1)
    held = (low <= demand[432:]) & (demand[432:] <= high)
    assert 0.72 < held[:, :4].mean() < 0.9
    assert 0.72 < held[:, 4:].mean() < 0.9


@pytest.mark.parametrize(("factor", "is_wider"), [(1.2, True), (0.8, False)])
def test_a_surprise_at_all_other_sites_moves_a_calm_site_the_same_way_for_a_while(factor, is_wider):
    calm = noisy(np.full((300, 9), 1000.0))
    surprised = calm.copy()
    surprised[-1, 1:] *= factor
    watchers = [Watcher(9, slot_minutes=10).tell_all(demand) for demand in (calm, surprised)]
    before, after = (each.forecast(300) for each in watchers)
    assert 0.05 < (after.mean[0] / before.mean[0] - 1) / (factor - 1) < 0.5
    widths = [np.subtract(*watchers[0].policy.interval(each))[0] for each in (before, after)]
    assert (widths[1] / widths[0] > 2) == is_wider
    assert watchers[1].mean(320)[0] == pytest.approx(watchers[0].mean(320)[0], rel=0.005)


def test_one_wild_report_hardly_moves_the_other_sites():
    calm = noisy(np.full((300, 9), 1000.0))
    wild = calm.copy()
    wild[-1, 0] *= 1000
    before, after = (Watcher(9, slot_minutes=10).tell_all(demand).mean(300)[1:] for demand in (calm, wild))
    assert after == pytest.approx(before, rel=0.01)


def test_hours_of_lower_bounds_do_not_replace_the_known_peak():
    """The site is cut off at its mean, so half of each day's reports say only that it was full."""
    demand = noisy(wave(60, 21), 0.01)[:, None]
    watcher, made = Watcher(1, slot_minutes=60).tell_all(demand[: 14 * 24]), []
    for index in range(14 * 24, 21 * 24):
        made.append(watcher.mean(index)[0])
        watcher.tell(index, np.minimum(demand[index], 1000), demand[index] > 1000)
    assert made[-24:][3:10] == pytest.approx(demand[-24:, 0][3:10], rel=0.15)


def test_a_job_at_the_top_of_each_hour_is_expected_and_so_is_its_end():
    expected = wave(10, 5) + 600 * (np.arange(720) % 6 == 0)
    made = followed(Watcher(1, slot_minutes=10), noisy(expected, 0.02)[:, None], 576)
    assert means(made)[:, 0] == pytest.approx(expected[576:], rel=0.12)


def test_a_dip_in_the_last_reports_fades_from_later_forecasts():
    expected = wave(15, 8)
    demand = noisy(expected)[: 7 * 96, None]
    demand[-3:] /= 2
    watcher = Watcher(1, slot_minutes=15).tell_all(demand)
    soon, later, tomorrow = (watcher.mean(7 * 96 + slots)[0] / expected[7 * 96 + slots] for slots in (0, 8, 90))
    assert soon < 0.65
    assert soon < later < tomorrow
    assert tomorrow == pytest.approx(1, abs=0.12)


def test_the_interval_for_tomorrow_allows_for_a_level_that_wanders():
    """The level moves 1% a slot and returns in half a day, so tomorrow is six times as unsure as the next slot."""
    level = lfilter([1], [1, -(1 - 1 / 72)], np.random.default_rng(0).normal(0, 0.01, (9 * 144, 8)), axis=0)
    demand, watcher, held = 1000 * np.exp(level), Watcher(8, slot_minutes=10), []
    for index, row in enumerate(demand[:-144]):
        watcher.tell(index, row)
        if index > 5 * 144 and index % 12 == 0:
            low, high = watcher.policy.interval(watcher.forecast(index + 144))
            held.append((low <= demand[index + 144]) & (demand[index + 144] <= high))
    assert 0.55 < np.mean(held) < 0.92


def test_a_late_report_is_not_taken_for_the_last_one():
    demand = noisy(np.full((300, 1), 1000.0))
    demand[290] = np.nan
    watcher = Watcher(1, slot_minutes=10).tell_all(demand[:290])
    for index in range(291, 300):
        watcher.tell(index, demand[index])
    before = watcher.mean(300)
    watcher.tell(290, [2000.0])
    assert watcher.mean(300) == pytest.approx(before, rel=0.05)


def test_a_site_that_starts_with_no_demand_is_forecast_once_it_has_some():
    expected = np.where(np.arange(432) % 144 < 36, 0, 1000.0)
    made = followed(Watcher(1, slot_minutes=10), noisy(expected)[:, None], 340)
    assert means(made) == pytest.approx(1000, rel=0.15)


@pytest.mark.parametrize("minutes", [15, 60, 180])
def test_lasting_growth_is_followed_at_once_and_not_counted_twice(minutes):
    known, factors = 8 * per_day(minutes), np.array([3, 10, 100])
    demand = noisy(np.full((known + 48, 3), 1000.0))
    demand[known:] *= factors
    watcher = Watcher(3, slot_minutes=minutes)
    assert means(followed(watcher, demand, known + 2)) / factors == pytest.approx(1000, rel=0.15)


def test_growth_that_ends_is_taken_back_and_never_reached_next_week():
    demand = noisy(np.full((9 * 24, 1), 1000.0))
    demand[-3:] *= 10
    watcher = Watcher(1, slot_minutes=60).tell_all(demand)
    assert watcher.mean(len(demand)) == pytest.approx(10_000, rel=0.15)
    assert watcher.mean(len(demand) + 7 * 24) == pytest.approx(1000, rel=0.15)
    watcher.tell(len(demand), [1000.0])
    assert [watcher.mean(len(demand) + later)[0] for later in (1, 6, 22)] == pytest.approx([1000] * 3, rel=0.2)


@pytest.mark.parametrize("minutes", [15, 180])
def test_a_site_that_stays_full_finds_twenty_times_its_demand_within_eight_slots(minutes):
    known = 8 * per_day(minutes)
    watcher = Watcher(1, slot_minutes=minutes).tell_all(noisy(np.full((known, 1), 1000.0)))
    for index in range(known, known + 8):
        capacity = watcher.policy.interval(watcher.forecast(index))[1]
        watcher.tell(index, np.minimum(capacity, 20_000), saturated=capacity < 20_000)
    assert 18_000 < watcher.mean(known + 8)[0] < 30_000


@pytest.mark.parametrize(("minutes", "every_days", "times"), [(15, 1, 5), (60, 7, 3), (180, 7, 3)])
def test_a_burst_that_repeats_is_expected_and_one_that_does_not_is_forgotten(minutes, every_days, times):
    period, first = every_days * per_day(minutes), 2 * per_day(minutes) + 3
    due = first + times * period
    usual = wave(minutes, 3 + times * every_days)
    demand = noisy(np.column_stack([usual, usual])[:due])
    demand[first::period, 0] *= 5
    demand[due - period, 1] *= 5
    watcher = Watcher(2, slot_minutes=minutes).tell_all(demand)
    repeated, once = watcher.policy.interval(watcher.forecast(due))[1] / usual[due]
    assert 4.5 < repeated < 7.5
    assert once < 2.5


def test_a_daily_ramp_is_expected_by_decisions_that_are_made_a_slot_early():
    expected = np.tile(np.concatenate([[1000.0] * 72, [1800], [3000] * 4, [1000] * 19]), 6)
    since = 5 * 96 + 72
    made = followed(Watcher(1, slot_minutes=15), noisy(expected, 0.02)[: since + 5, None], since, ahead=2)
    assert means(made)[:, 0] == pytest.approx(expected[since : since + 5], rel=0.25)


def test_a_site_with_rare_spikes_gets_a_longer_tail_than_one_with_plain_noise():
    rng = np.random.default_rng(0)
    demand = noisy(np.full((1200, 2), 1000.0))
    demand[:, 1] *= 1 + (rng.random(1200) < 0.04) * rng.exponential(0.3, 1200)
    watcher = Watcher(2, slot_minutes=10).tell_all(demand)
    forecast = watcher.forecast(1200)
    high = watcher.policy.interval(forecast)[1]
    far = forecast.mean + 3 * (high - forecast.mean)
    plain, spiky = forecast.mean - watcher.policy.expected_served(forecast, far[:, None])[:, 0]
    assert spiky > 5 * plain


@pytest.mark.parametrize("dispersion", [1e-6, 1e-3, 0.3, 20.0])
@pytest.mark.parametrize("tail", [0.0, 4.0])
def test_more_capacity_serves_more_at_a_falling_rate_up_to_the_mean(dispersion, tail):
    capacity = np.append(np.linspace(0, 400, 2001), 1e40)[None]
    served = distribution.served(np.array([100.0]), np.array([dispersion]), np.array([tail]), capacity)[0]
    rates = np.diff(served[:-1]) / 0.2
    assert (served[0], served[-1]) == (0, pytest.approx(100))
    assert (np.diff([1, *rates, 0]) < 1e-9).all()


@pytest.mark.parametrize("minutes", [10, 180])
def test_rows_of_the_second_release_keep_their_profile_and_learn_on(minutes):
    """Its rows were the first 147 numbers of today's, or 171 where slots are short."""
    known, width, expected = 4 * per_day(minutes), 171 if minutes < 180 else 147, wave(minutes, 5)
    demand = noisy(expected, 0.02)[:, None]
    watcher, upgraded = Watcher(1, slot_minutes=minutes).tell_all(demand[:known]), Watcher(1, slot_minutes=minutes)
    rows, layout, site = watcher.rows, watcher.policy.released_layouts()["coerr-plus 3"], np.array([0])
    assert layout.width == width
    upgraded.learner.table.put(site, site, layout.convert(CellStats(rows.count, rows.mean, rows.state[:, :width])))
    assert upgraded.mean(known + 20) == pytest.approx(watcher.mean(known + 20))
    for index in range(known, known + 7):
        upgraded.tell(index, demand[index])
        assert upgraded.mean(index + 1) == pytest.approx(expected[index + 1], rel=0.15)
