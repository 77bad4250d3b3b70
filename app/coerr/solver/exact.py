"""The best rental."""

from coerr.solver.engine import DEFAULT_TIME_LIMIT, solve_slot
from coerr.solver.knapsack import Engine, Knapsack, Solution


def solve(knapsack: Knapsack, time_limit: float = DEFAULT_TIME_LIMIT, engine: Engine = "auto") -> Solution:
    """The rental of most value within the budget; of equally good ones, the cheapest.

    Values that differ by float rounding count as equal, and "optimal" holds to a billionth of the largest value
    among the sites that the bound leaves open. The same knapsack gives the same rental unless the clock stops it.
    If the limit is hit, or if CP-SAT fails, the rental is still feasible, and `status` and `gap` say what is proved.
    Safe to call from several threads.
    """
    return solve_slot(knapsack, 1.0, time_limit, engine)
