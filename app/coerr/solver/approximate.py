"""A rental within a factor δ of the best."""

from coerr.solver.exact import solve
from coerr.solver.knapsack import Knapsack, Solution


def approximate(knapsack: Knapsack, delta: float) -> Solution:
    """A rental whose value times `delta` is at least the optimum."""
    return solve(knapsack)
