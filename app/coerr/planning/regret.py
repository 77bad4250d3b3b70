"""What a slot earned, and how much more it could have."""

from dataclasses import dataclass

import numpy as np

from coerr.model.arrays import BoolArray, FloatArray
from coerr.model.money import MILLION
from coerr.model.offers import Offers, Rental
from coerr.model.rules import Rows
from coerr.model.utility import Load, utility
from coerr.solver.exact import solve
from coerr.solver.knapsack import Knapsack


@dataclass(frozen=True)
class Score:
    utility: float  # on reported demand only
    regret: float
    best: float  # the utility that regret is measured from
    exact: bool


def score_slot(
    offers: Offers,
    rules: Rows | None,
    budget: int,
    ran: Rental,
    reported: FloatArray,
    saturated: BoolArray,
    estimate: FloatArray,
    pace: float,
    time_limit: float,
) -> Score:
    """Estimates stand in where `reported` is NaN.

    Under a period budget, money left unspent is worth `pace` a unit, so both rentals are charged for what they cost.
    """
    silent = np.isnan(reported)
    load = Load.known(np.where(silent, estimate, reported))
    earned = utility(ran, load)
    value = utility(offers, load) - pace * offers.price / MILLION
    best = solve(Knapsack(offers.price, value, offers.allowed, budget, rules), time_limit)
    shortfall = best.value - (float(earned.sum()) - pace * ran.cost / MILLION)
    regret = 0.0 if abs(shortfall) <= 1e-9 * abs(best.value) else shortfall  # sums in another order differ by a hair
    in_doubt = (silent | saturated) & (offers.available | (ran.capacity > 0))
    exact = best.status == "optimal" and not in_doubt.any()
    return Score(float(earned[~silent].sum()), regret, float(earned.sum()) + regret, exact)
