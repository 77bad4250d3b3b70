"""A rental within a factor δ of the best."""

from coerr.model.errors import InvalidInput
from coerr.solver.engine import DEFAULT_TIME_LIMIT, solve_slot
from coerr.solver.knapsack import Knapsack, Solution


def approximate(knapsack: Knapsack, delta: float, time_limit: float = DEFAULT_TIME_LIMIT) -> Solution:
    """A rental with `delta` × value ≥ optimum: the exact search, stopped as soon as its bound proves that much.

    Sites that must be rented at a loss count in both value and optimum. Where they make the optimum negative, no
    rental can meet the inequality, and the optimum itself is returned. The status is "optimal" where the search
    happens to prove it. "time_limit" and "failed" mean what they do for `solve`, and only `gap` is then promised.
    """
    if not delta > 1:
        raise InvalidInput("delta", f"should be above 1, not {delta}; use the exact solver for the optimum")
    return solve_slot(knapsack, delta, time_limit, "auto")
