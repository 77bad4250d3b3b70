"""What a slot earned, and how much more it could have."""

from dataclasses import dataclass

import numpy as np

from coerr.model.arrays import BoolArray, FloatArray
from coerr.model.money import MILLION
from coerr.model.network import Network, known_load
from coerr.model.offers import Offers, Rental
from coerr.model.rules import Rows
from coerr.model.utility import Load, utility
from coerr.solver.exact import solve
from coerr.solver.knapsack import Knapsack, Solution
from coerr.solver.routed.problem import RoutedProblem
from coerr.solver.routed.search import solve_routed


@dataclass(frozen=True)
class Score:
    utility: float  # on reported demand only
    regret: float
    best: float  # the utility that regret is measured from
    exact: bool
    finished: bool  # whether the search for the best rental ended within its time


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
    network: Network | None = None,
) -> Score:
    """Estimates stand in where `reported` is NaN. Both are the demand of each site's own users.

    Under a period budget, money left unspent is worth `pace` a unit, so both rentals are charged for what they cost.
    """
    silent, running = np.isnan(reported), ran.vms > 0
    demand = np.where(silent, estimate, reported)
    earned = float(utility(ran, known_load(network, running, demand)).sum())
    on_reports = float(utility(ran, known_load(network, running, np.nan_to_num(reported))).sum())
    best = best_rental(offers, rules, budget, demand, pace, time_limit, network, running)
    shortfall = best.value - (earned - pace * ran.cost / MILLION)
    regret = 0.0 if abs(shortfall) <= 1e-9 * abs(best.value) else shortfall  # sums in another order differ by a hair
    in_doubt = (silent | saturated) & (offers.available | (ran.capacity > 0) | (network is not None))
    exact = best.status == "optimal" and not in_doubt.any()
    return Score(on_reports, regret, earned + regret, exact, best.status in ("optimal", "approximate"))


def best_rental(
    offers: Offers,
    rules: Rows | None,
    budget: int,
    demand: FloatArray,
    pace: float,
    time_limit: float,
    network: Network | None = None,
    before: BoolArray | None = None,
) -> Solution:
    """For known demand, less `pace` for each unit of money. Under routing, the search starts from `before`."""
    load, charges = Load.known(demand), pace * offers.price / MILLION
    if network is None:
        return solve(Knapsack(offers.price, utility(offers, load) - charges, offers.allowed, budget, rules), time_limit)
    problem = RoutedProblem(network, offers, load, Knapsack(offers.price, -charges, offers.allowed, budget, rules))
    return solve_routed(problem, np.zeros(len(demand), dtype=bool) if before is None else before, time_limit)
