"""The solver against exhaustive search and dynamic programming, on seeded random knapsacks."""

from dataclasses import replace
from fractions import Fraction

import numpy as np
import pytest

from coerr.solver.exact import solve
from tests.solver.reference import assert_feasible, dynamic_programme, exhaustive, random_knapsack

pytestmark = pytest.mark.usefixtures("every_route")

SMALL_CASES = 120
LARGE_CASES = 12

PRICES = {
    "few, some free": lambda random, shape: random.integers(0, 6, shape),
    "with a common divisor": lambda random, shape: random.integers(0, 9, shape) * 250_000,
    "millionths": lambda random, shape: random.integers(1, 10**7, shape),
    "sums overflow": lambda random, shape: random.integers(1, 10**18, shape),
    "huge and nearly equal": lambda random, shape: random.integers(1, 4, shape) * 10**17 + random.integers(0, 3, shape),
}


def small_knapsacks(prices, values):
    for seed in range(SMALL_CASES):
        random = np.random.default_rng(seed)
        shape = random.integers(1, 6), random.integers(2, 5)
        knapsack = random_knapsack(random, PRICES[prices](random, shape), values(random, shape))
        if knapsack.budget < 2**62:
            yield knapsack


@pytest.mark.parametrize("prices", PRICES)
@pytest.mark.parametrize("unit", [0.1, 1e-12, 1e19 / 3])
def test_finds_the_cheapest_best_rental_though_values_are_rounded(prices, unit):
    for whole in small_knapsacks(prices, lambda random, shape: random.integers(-2, 8, shape).astype(float)):
        value, cost = max(exhaustive(whole), key=lambda rental: (rental[0], -rental[1]))
        knapsack = replace(whole, value=whole.value * unit)
        solution = solve(knapsack)
        assert_feasible(knapsack, solution)
        assert (round(solution.value / unit), solution.cost) == (value, cost)
        assert (solution.status, solution.gap) == ("optimal", 0)


@pytest.mark.parametrize("prices", PRICES)
def test_is_optimal_to_a_billionth_when_magnitudes_are_mixed(prices):
    def values(random, shape):
        return random.choice([1, 1, 1, -1], shape) * 10 ** random.uniform(-12, 20, shape)

    for knapsack in small_knapsacks(prices, values):
        solution = solve(knapsack)
        assert_feasible(knapsack, solution)
        assert solution.status == "optimal"
        taken = knapsack.value[np.arange(len(solution.choice)), solution.choice]
        optimum = max(value for value, _ in exhaustive(knapsack))
        assert optimum - sum(map(Fraction, taken)) <= 1e-9 * max(abs(optimum), np.abs(taken).max())


def unrelated(random, sites):
    return random.integers(0, 30, (sites, 5)), random.integers(-20, 200, (sites, 5))


def saturated_at_one_price(random, sites):
    demand = random.choice([40, 250, 700, 5000], (sites, 1))
    return np.tile([0, 2, 4, 6], (sites, 1)), np.minimum(demand, [0, 300, 600, 900]) * [0, 27, 28, 29]


def saturated_at_own_prices(random, sites):
    return random.integers(10, 40, (sites, 1)) * [0, 1, 2, 3], np.tile([0, 810, 1695, 2580], (sites, 1))


def few_kinds(random, sites):
    kind = random.integers(0, 3, sites)
    return random.integers(1, 60, (3, 5))[kind], random.integers(1, 60, (3, 5))[kind]


def nearly_proportional(random, sites):
    price = random.integers(1, 60, (sites, 4))
    return price, 3 * price + random.integers(0, 2, price.shape)


def even_prices_but_one(random, sites):
    price = 2 * random.integers(1, 30, (sites, 3))
    value = 5 * price
    price[0, 1] += 1
    return price, value


def sixty_four_offers(random, sites):
    shape = sites // 10 + 1, 65
    return random.integers(1, 200, shape), random.integers(1, 999, shape)


@pytest.mark.parametrize(
    "family",
    [
        unrelated,
        saturated_at_one_price,
        saturated_at_own_prices,
        few_kinds,
        nearly_proportional,
        even_prices_but_one,
        sixty_four_offers,
    ],
)
@pytest.mark.long
def test_agrees_with_dynamic_programming(family):
    for seed in range(LARGE_CASES):
        random = np.random.default_rng(seed)
        price, value = family(random, int(random.integers(10, 120)))
        whole = random_knapsack(random, price, value.astype(float))
        knapsack = replace(whole, value=whole.value / 10)
        solution = solve(knapsack, time_limit=60)
        assert_feasible(knapsack, solution)
        assert (round(solution.value * 10), solution.cost, solution.status) == (*dynamic_programme(whole), "optimal")
