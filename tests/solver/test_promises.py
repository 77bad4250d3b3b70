"""Each promise of `solve`, on a knapsack small enough to work out by eye."""

import numpy as np
import pytest

from coerr.solver.bound import spend_curve
from coerr.solver.exact import solve
from coerr.solver.knapsack import Knapsack
from tests.solver.reference import knapsack_of

MILLION = 10**6


def choice(*args, **kwargs):
    return solve(knapsack_of(*args, **kwargs)).choice.tolist()


@pytest.mark.usefixtures("every_route")
class TestOnEveryRoute:
    def test_passes_over_the_best_value_for_money_when_two_others_fill_the_budget(self):
        assert choice([[6], [5], [5]], [[7], [5], [5]], budget=10) == [0, 1, 1]

    def test_float_rounding_does_not_justify_a_more_expensive_rental(self):
        assert 0.1 + 0.2 > 0.3
        assert choice([[2], [5], [6]], [[0.1], [0.2], [0.3]], budget=7) == [0, 0, 1]

    def test_a_huge_site_does_not_blur_the_choice_among_tiny_ones(self):
        assert choice([[1], [6], [5], [5]], [[1e20], [7e-12], [5e-12], [5e-12]], budget=11) == [1, 0, 1, 1]

    def test_one_millionth_over_a_huge_budget_is_over(self):
        half = 10**18 // 2
        assert choice([[half], [half + 1], [half]], [[5], [9], [3]], budget=10**18) == [0, 1, 0]

    def test_prices_may_sum_beyond_64_bits(self):
        price = 10**18 // 2 + 20 - np.arange(40)[:, None]
        solution = solve(knapsack_of(price, 100.0 - np.arange(40)[:, None], budget=10**18))
        assert (solution.value, solution.cost, solution.status) == (160, 10**18, "optimal")


def test_of_two_offers_of_equal_value_takes_the_cheaper_whatever_their_order():
    assert choice([[4, 2], [2, 4]], [[0.1 + 0.2, 0.3], [0.3, 0.1 + 0.2]], budget=100) == [2, 1]


def test_at_equal_value_and_price_takes_the_lower_column():
    assert choice([[3, 3, 3]], [[0.2, 0.3, 0.1 + 0.2]], budget=3) == [2]


def test_a_zero_budget_still_takes_free_offers_that_are_worth_something():
    assert choice([[0, 1], [0, 0], [0, 0]], [[2, 9], [0, -1], [1, 3]], budget=0) == [1, 0, 2]


def test_a_forced_site_takes_its_least_loss_that_is_worth_the_money():
    assert choice([[1, 2], [1, 2]], [[-5, -1], [3, 4]], budget=3, forced=[0]) == [2, 1]


def test_a_fleet_of_no_sites_rents_nothing():
    solution = solve(Knapsack(np.zeros((0, 4), dtype=np.int64), np.zeros((0, 4)), np.zeros((0, 4), dtype=bool), 5))
    assert (solution.choice.tolist(), solution.value, solution.cost, solution.status) == ([], 0, 0, "optimal")


def test_sites_without_offers_rent_nothing():
    assert choice([[], []], [[], []], budget=5) == [0, 0]


def test_refuses_forced_sites_that_the_budget_cannot_pay():
    with pytest.raises(ValueError, match="must fit the budget"):
        choice([[10**18]] * 19, [[1]] * 19, budget=10**18, forced=range(19))


@pytest.mark.parametrize(("budget", "shadow_price"), [(0, 5), (1, 5), (2, 3), (5, 3), (6, 1), (8, 0)])
def test_shadow_price_is_the_worth_of_the_next_unit_of_money(budget, shadow_price):
    knapsack = knapsack_of([[2 * MILLION, 4 * MILLION]] * 2, [[10, 12], [1, 12]], budget * MILLION)
    assert solve(knapsack).shadow_price == pytest.approx(shadow_price)


def test_spend_curve_follows_each_upper_hull_beyond_the_cheapest_option():
    knapsack = knapsack_of(
        np.array([[2, 4, 6], [2, 4, 6], [1, 3, 9]]) * MILLION,
        [[10, 12, 11], [1, 12, 12], [-7, 1, 4]],
        budget=MILLION,
        forced=[2],
    )
    worth, price = spend_curve(knapsack)
    assert worth == pytest.approx([5, 4, 3, 1, 0.5])
    assert (price / MILLION).tolist() == [2, 2, 4, 2, 6]


def test_spend_curve_is_empty_where_nothing_gains():
    worth, price = spend_curve(knapsack_of([[1, 2]], [[0, -3]], budget=5))
    assert len(worth) == len(price) == 0
