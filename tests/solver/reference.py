"""Small knapsacks, and their optima by methods that share nothing with the solver."""

import itertools
import math
from fractions import Fraction

import numpy as np

from coerr.solver.knapsack import Knapsack


def knapsack_of(price, value, budget, forced=()):
    """Rows of offers; the column for renting nothing is added, and is disallowed at the `forced` sites."""
    price = np.array([[0, *row] for row in price], dtype=np.int64)
    allowed = np.ones(price.shape, dtype=bool)
    allowed[list(forced), 0] = False
    return Knapsack(price, np.array([[0, *row] for row in value], dtype=float), allowed, budget)


def random_knapsack(random, price, value):
    """Disallow some cells and fill them with rubbish, force some sites, and draw a budget that can be met."""
    price[:, 0], value[:, 0] = 0, 0
    allowed = random.random(price.shape) < 0.85
    allowed[~allowed.any(axis=1), 0] = True
    rows = [row[usable].tolist() for row, usable in zip(price, allowed, strict=True)]
    least, most = sum(map(min, rows)), sum(map(max, rows))
    budget = least + (most - least) * int(random.integers(0, 12)) // 10
    return Knapsack(price, np.where(allowed, value, 1e20), allowed, budget)


def exhaustive(knapsack):
    """Every rental that fits, as (exact value, cost)."""
    rows = [
        [(Fraction(value), price) for value, price, allowed in zip(*row, strict=True) if allowed]
        for row in zip(knapsack.value.tolist(), knapsack.price.tolist(), knapsack.allowed.tolist(), strict=True)
    ]
    rentals = (
        (sum(value for value, _ in rental), sum(price for _, price in rental)) for rental in itertools.product(*rows)
    )
    return [(value, cost) for value, cost in rentals if cost <= knapsack.budget]


def dynamic_programme(knapsack):
    """The optimum and its least cost, from the best value at each exact cost. Exact for whole values."""
    best = np.full(knapsack.budget + 1, -np.inf)
    best[0] = 0
    for prices, values, allowed in zip(knapsack.price, knapsack.value, knapsack.allowed, strict=True):
        before, best = best, np.full(len(best), -np.inf)
        for price, value in zip(prices[allowed], values[allowed], strict=True):
            if price <= knapsack.budget:
                best[price:] = np.maximum(best[price:], before[: len(best) - price] + value)
    return best.max(), int(best.argmax())


def assert_feasible(knapsack, solution):
    """The choice is allowed, fits the budget, rents nothing useless, and is what the solution says it is."""
    taken = np.arange(len(knapsack.price)), solution.choice
    assert knapsack.allowed[taken].all()
    assert solution.cost == sum(knapsack.price[taken].tolist()) <= knapsack.budget
    assert abs(solution.value - math.fsum(knapsack.value[taken])) <= 1e-12 * np.abs(knapsack.value[taken]).sum()
    assert (knapsack.value[taken][knapsack.allowed[:, 0] & (solution.choice > 0)] > 0).all()
