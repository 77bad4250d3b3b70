"""The minima of an operator's overrides, as far as a slot's money and the rules' maxima let a decision hold them."""

from dataclasses import replace

import numpy as np

from coerr.model.arrays import IntArray
from coerr.model.offers import Offers, taken
from coerr.model.rules import HARD, Rows
from coerr.solver.exact import solve
from coerr.solver.knapsack import Knapsack

_SHARE_OF_THE_TIME = 0.25


def with_minima(offers: Offers, min_vms: IntArray, budget: int, rules: Rows | None, seconds: float) -> Offers:
    """The offers that reach these minima, or that come as close to them as is possible."""
    maxima = rules.only(rules.rank == HARD) if rules and (rules.rank == HARD).any() else None
    raised = _at_least(offers, np.where(offers.available, min_vms, 0))
    if raised.floor_cost <= budget and not (maxima and maxima.excess(raised.floor()).any()):
        return raised
    reached = np.minimum(offers.vms, min_vms[:, None])
    knapsack = Knapsack(offers.price, reached.astype(np.float64), offers.allowed, budget, maxima)
    return _at_least(offers, taken(reached, solve(knapsack, _SHARE_OF_THE_TIME * seconds).choice))


def _at_least(offers: Offers, vms: IntArray) -> Offers:
    return replace(offers, allowed=offers.allowed & (offers.vms >= vms[:, None]))
