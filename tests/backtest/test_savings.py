from dataclasses import replace

import numpy as np
import pytest

from coerr.backtest import baselines
from coerr.backtest.compare import compare
from coerr.backtest.replay import replay
from coerr.backtest.savings import words
from coerr.backtest.savings.estimate import FloorSaving, Saving, Savings, estimate_savings, names_for_savings
from coerr.backtest.savings.search import search_amounts
from coerr.backtest.suggestions import suggested_min_return
from coerr.model.documents import parse_yaml
from tests.backtest.scenarios import NAN, noisy_demand, scenario_of

BUSY_BY_DAY = [[0, 0], [20, 20]] * 21  # three weeks of twelve-hour slots


def savings_of(scenario, *rivals):
    return estimate_savings(compare(scenario, names_for_savings(scenario, rivals)))


def searched(curve, targets, guess=80, least=0, most=400):
    tried = []
    search_amounts(lambda amounts: tried.extend(amounts) or list(map(curve, amounts)), targets, guess, least, most)
    return tried


def saving(against, percent, reached=True):
    return Saving(against, percent, reached, 100, 500, 100 - (percent or 0), 500 if reached else 480, {"budget": 1})


@pytest.mark.parametrize("curve", [lambda x: x**0.8, lambda x: x / (x + 40), lambda x: max(x - 10, 0)])
@pytest.mark.parametrize("needed", [[70, 68, 67.9, 50], [300, 25], [80]])
def test_the_search_ends_just_above_the_least_amount_for_each_target(curve, needed):
    tried = searched(curve, [curve(each) for each in needed])
    for amount in needed:
        assert min(each for each in tried if each >= amount) <= 1.03 * amount
    assert len(tried) <= 10


def test_the_search_finds_targets_below_a_knee_while_another_is_out_of_reach():
    def curve(amount):
        return min(amount, 100) ** 6 + amount * 1e-3

    needed = [40, 55, 70, 80, 90, 97]
    tried = searched(curve, [*map(curve, needed), 2 * curve(400)], guess=130)
    for amount in needed:
        assert min(each for each in tried if each >= amount) <= 1.04 * amount


def test_the_search_stays_within_its_bounds_and_gives_up_only_after_all_the_money():
    assert max(searched(lambda x: min(x, 50), [60], most=10**6)) == 10**6
    assert min(searched(lambda x: x, [1], least=30)) == 30


@pytest.mark.parametrize(
    "fields",
    [
        {},
        {"min_return": 2, "start_cost": 1},
        {"budget": 4, "period_budget": {"period": "day", "amount": 4}},
        {"sites": [{"id": "a", "min_vms": 1}, {"id": "b"}]},
        {"rules": [{"name": "alive", "min_sites": 1}]},
    ],
)
def test_the_printed_settings_give_the_printed_saving(fields):
    scenario = replace(scenario_of(BUSY_BY_DAY, hours=12, **fields), reports="all")
    rival = compare(scenario, ["even"]).runs["even"]
    savings = savings_of(scenario, "even")
    run = replay(scenario.amended(**parse_yaml(words.settings_to_paste(savings))))
    assert run.total_utility >= rival.total_utility == 21 * 20
    assert savings.recommended.percent == round(100 * (1 - run.vms.sum() / rival.vms.sum()), 1)
    assert 10 < savings.recommended.percent <= 50  # the rival's nights are wasted, and its days are not
    assert not run.unmet


def test_a_rival_that_forecasts_moves_money_with_the_same_pacing():
    """Held to 2 VMs a slot it serves 20 tasks a day. With the week's money it rents 4 by day and none by night."""
    scenario = scenario_of(BUSY_BY_DAY, hours=12)
    [found] = savings_of(scenario, "last-week").rivals
    assert found.rival_settings == {"budget": 4, "period_budget": {"period": "week", "amount": 28}}
    assert baselines.last_week(scenario).total_utility <= 21 * 20
    assert found.rival_utility >= 19 * 40
    assert not found.saves or found.percent < 10


@pytest.mark.parametrize(("budget", "rivals"), [(2, {"even"}), (4, {"even", "hpa"})])
def test_an_autoscaler_that_outspends_the_fleet_is_no_rival_in_the_papers_units(budget, rivals):
    savings = savings_of(scenario_of([[20, 20]] * 14, hours=24, budget=budget), "even", "hpa")
    assert {each.against for each in savings.rivals} == rivals


def test_the_saving_is_on_what_the_rival_spent_and_not_on_its_budget():
    [found] = savings_of(scenario_of([[10]] * 14, hours=24, budget=50), "best-fixed").rivals
    assert (found.rival_spend, found.saves) == (14, False)


@pytest.mark.parametrize(("demand", "fields"), [([[0, 0]] * 3, {}), ([[5]] * 3, {"budget": 0}), ([[5]], {})])
def test_with_nothing_to_save_it_says_so(demand, fields):
    savings = savings_of(scenario_of(demand, **fields), "coerr-plus")
    assert words.headline(savings)[0].startswith("Against best-fixed, coerr-plus saves nothing")
    assert parse_yaml(words.settings_to_paste(savings)) is None


def test_slots_of_a_week_have_no_period_to_move_money_in():
    savings = savings_of(scenario_of([[20, 0]] * 8, hours=168), "even")
    assert savings.period is None
    assert "period_budget" not in savings.rivals[0].settings


def test_a_loss_to_the_strongest_rival_comes_before_any_win():
    savings = Savings("week", (saving("last-week", -4.0), saving("yesterday", 0.0), saving("even", 20.0)), None)
    assert words.headline(savings) == [
        "Against last-week, the strongest rival, coerr-plus loses: it needs 4.0% more money for that utility "
        "(104 in place of 100).",
        "For the utility of even, coerr-plus needs 20.0% less money (80 in place of 100).",
        "It saves nothing against yesterday.",
    ]
    assert "# It saves nothing against last-week or yesterday." in words.settings_to_paste(savings)
    assert [row[1] for row in words.savings_table(savings)[1:]] == ["none: 4.0% more", "none", "20.0%"]


def test_under_min_return_the_strongest_rival_is_not_the_one_that_spends_everything():
    savings = savings_of(scenario_of([[20, 1]] * 7, hours=24, budget=4, min_return=5), "even", "best-fixed")
    assert [(each.against, each.rival_utility) for each in savings.rivals] == [("best-fixed", 140), ("even", 147)]


def test_no_money_is_saved_by_leaving_a_rule_unmet():
    """The cheap site is down all the time, so the rule costs twice what the pacing keeps back for it."""
    sites = [{"id": "a"}, {"id": "b", "offers": [{"vms": 1, "price": 2, "capacity": 10, "saving_ms": 1000}]}]
    demand = [[NAN, 10 * (day % 7 == 0)] for day in range(21)]
    scenario = scenario_of(demand, hours=24, sites=sites, rules=[{"name": "alive", "min_sites": 1}])
    assert savings_of(scenario, "even").rivals[0].spend == 42


def test_in_real_units_no_settings_are_recommended_that_match_only_a_rival_weaker_than_hpa():
    savings = Savings("month", (saving("hpa", -4.0), saving("even", 50.0)), None, must_match="hpa")
    assert words.settings_to_paste(savings) == (
        "# No settings to paste: none that were tried let coerr-plus match hpa for less money.\n"
    )
    assert not words.headline(savings)[0].startswith("coerr-plus saves no money against any rival")


def test_a_utility_out_of_reach_is_no_saving():
    savings = Savings("week", (saving("last-week", None, reached=False), saving("even", 0.0)), None)
    assert words.headline(savings)[0].startswith("coerr-plus saves no money against any rival")
    assert "fell 20 seconds short" in words.headline(savings)[1]
    assert savings.as_json()["settings"] is None


@pytest.mark.parametrize(
    ("percent", "kept", "ending"),
    [(50, 96, "by 50.0% and keep 96.0% of its utility."), (97, 3, "try a lower one."), (0, 100, "no money.")],
)
def test_a_min_return_that_saves_nothing_or_costs_much_is_called_so(percent, kept, ending):
    floor = FloorSaving(75, True, percent, kept, 100 - percent, kept, 100, 100, {})
    assert words.floor_in_words(floor).endswith(ending)


@pytest.mark.parametrize(("own", "floor"), [(0, 2), (6, 6)])
def test_min_return_is_measured_against_the_same_budget_without_it(own, floor):
    scenario = scenario_of(noisy_demand(32, 3), budget=6, policy="coerr-plus", min_return=own)
    found = savings_of(scenario, "even").floor
    spent = [replay(scenario.amended(min_return=each)).vms.sum() for each in (floor, 0)]
    assert (found.min_return, found.suggested, [found.spend, found.spend_without]) == (floor, not own, spent)
    assert found.percent == round(100 * (1 - np.divide(*spent)), 1) > 0


@pytest.mark.parametrize(
    ("terms", "floor"), [({}, 75), ({"price_per_vm": 0.5}, 150), ({"saving_ms": 20}, 0.6), ({"price_per_vm": 0}, None)]
)
def test_the_suggested_min_return_follows_price_and_saving(terms, floor):
    assert suggested_min_return(scenario_of([[1]], site_defaults=terms).fleet) == floor
