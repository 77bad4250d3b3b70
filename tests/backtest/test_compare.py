import pytest

from coerr.backtest.budgets import BudgetPoint, sweep_budget, what_more_money_buys
from coerr.backtest.compare import Outcome, compare
from coerr.backtest.wording import outcome_table, table_key
from coerr.model.errors import InvalidInput
from tests.backtest.scenarios import scenario_of


def more_money(scenario):
    return what_more_money_buys("hindsight", sweep_budget(compare(scenario, ["hindsight"])))


def test_an_outcome_has_every_figure_of_a_run():
    """An even spread serves 10 + 4 a slot where hindsight serves 20, of a demand of 35."""
    comparison = compare(scenario_of([[31, 4]] * 2, solver={"delta": 1.25}), ["even"])
    assert comparison.outcomes()[0] == Outcome("even", "baseline", 28, 70, 12, 12, 4, 4, 0.4, 2)
    assert outcome_table(comparison)[1] == ["even", "28", "70.0%", "12", "4", "40.0%", "2", "4"]


def test_with_no_demand_there_is_no_percentage():
    outcome = compare(scenario_of([[0, 0]]), ["even"]).outcomes()[0]
    assert (outcome.percent_of_hindsight, outcome.edge_share) == (None, None)


def test_a_baseline_that_cannot_run_is_skipped_unless_it_was_named():
    scenario = scenario_of([[1]], blind=True)
    comparison = compare(scenario)
    assert "yesterday" not in comparison.runs
    assert "blind" in comparison.notes[0]
    with pytest.raises(InvalidInput, match="blind"):
        compare(scenario, ["Yesterday"])


def test_a_misspelt_policy_is_refused_before_anything_runs():
    started = []
    with pytest.raises(InvalidInput, match='did you mean "linucb"'):
        compare(scenario_of([[1]]), ["even", "linubc"], lambda title, slots: started.append(title))
    assert not started


def test_more_money_is_answered_in_words():
    """Five VMs serve 50 tasks of 55, and a sixth the rest."""
    assert more_money(scenario_of([[20, 20, 15]], budget=5)) == (
        "With 6 a slot in place of 5 a slot, hindsight would have spent 1 more (+20.0%) and saved 5 more seconds of "
        "delay (+10.0%). The edge would have served 100.0% of demand, not 90.9%. "
        "Each extra unit of money saves 5 seconds, where today's saves 10 on average."
    )


def test_more_money_that_pays_for_no_offer_names_the_budget_that_does():
    answer = more_money(scenario_of([[20, 20]], budget=2))
    assert answer.startswith("Nothing.")
    assert "With 3 a slot it would have spent 1 more (+50.0%) and saved 10 more" in answer


def test_more_money_buys_nothing_where_all_demand_is_served():
    assert more_money(scenario_of([[5]], budget=2)).endswith("nor would it with 200% of the money.")


def test_the_sweep_scales_a_period_budget_and_leaves_out_what_cannot_pay_for_min_vms():
    period_budget, sites = {"period": "day", "amount": 3}, [{"id": "a", "min_vms": 1}, {"id": "b"}]
    scenario = scenario_of([[20, 20]] * 2, hours=12, period_budget=period_budget, sites=sites)
    points = sweep_budget(compare(scenario, ["hindsight"]))
    assert {factor: point.spend for factor, point in points.items()} == {0.8: 2, 1: 3, 1.2: 3, 1.5: 4, 2: 6}


def test_under_min_return_the_table_ranks_and_scores_by_what_is_left_after_its_charge():
    """An even spread serves 24 for 4 VMs, and hindsight 20 for 2. Each VM is charged 5."""
    comparison = compare(scenario_of([[20, 4]], budget=4, min_return=5), ["even"])
    header, even, best = outcome_table(comparison)
    assert (header[1:5], even[1:5]) == (
        ["utility (s)", "net (s)", "of hindsight", "regret (s)"],
        ["24", "4", "40.0%", "6"],
    )
    assert best[1:3] == ["20", "10"]
    assert "charge of 5 seconds" in table_key(comparison)
    assert [(each["charge"], each["net_utility"]) for each in comparison.as_json()["policies"]] == [(20, 4), (10, 10)]
    point = sweep_budget(comparison)[0.5]
    assert (point.utility, point.net_utility, point.hindsight, point.net_hindsight) == (14, 4, 20, 10)


def test_money_that_goes_unspent_buys_nothing_though_the_run_differs():
    points = {
        factor: BudgetPoint(factor, f"{10 * factor:g} a slot", 80, utility, 0.5, 200, utility, 200)
        for factor, utility in ((1.0, 100), (1.2, 101))
    }
    assert what_more_money_buys("coerr", points).startswith("Nothing. With 12 a slot in place of 10 a slot")
