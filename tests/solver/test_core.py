"""The rules that shrink a core keep a best plan, on knapsacks where that plan needs many like moves."""

import math

from coerr.solver.bound import relax
from coerr.solver.core import Plan, open_core
from coerr.solver.enumeration import enumerate_plans
from coerr.solver.menu import undominated
from tests.solver.reference import knapsack_of

# The anchor rents all 20 small sites and has 1 left. The best plan drops the five worst to pay 6 for the large one,
# which gains 600 - (101 + ... + 105) = 85 and loses 15 against the bound of 100.
KNAPSACK = knapsack_of([[6], *[[1]] * 20], [[600], *[[101 + rank] for rank in range(20)]], budget=21)


def whole_core():
    menu = undominated(KNAPSACK)
    return open_core(menu, relax(menu, KNAPSACK.budget), KNAPSACK.budget)


def best_gain(core):
    plan, proved = enumerate_plans(core, Plan(), math.inf)
    assert proved
    return plan.gain


def test_thinning_keeps_eleven_moves_of_each_price_where_prices_reach_six():
    core = whole_core().thinned()
    assert (len(whole_core()), len(core), best_gain(core)) == (21, 1 + 11, 85)


def test_twins_are_kept_while_their_losses_together_are_allowed():
    core = whole_core().without_twins(most_loss=15)
    assert (len(core), best_gain(core)) == (1 + 5, 85)
