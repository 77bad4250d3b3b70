"""Which under-explored sites a slot rents: Algorithm 1, lines 6 to 13."""

from dataclasses import dataclass, replace

import numpy as np

from coerr.learning.policy import Forecast, Policy, SlotView
from coerr.model.arrays import BoolArray, IntArray
from coerr.model.fleet import Fleet
from coerr.model.money import total
from coerr.model.offers import Offers, taken
from coerr.solver.exact import solve
from coerr.solver.knapsack import Knapsack
from coerr.solver.ruled.minima import cheap_choice
from coerr.solver.slot_model import all_rows

_SHARE_OF_THE_TIME = 0.25


@dataclass(frozen=True)
class Exploration:
    under_explored: BoolArray
    explored_now: BoolArray
    takes_all: bool  # of the money
    allowed: BoolArray  # the options that are left to the knapsack
    least: IntArray | None  # the cheapest choice among those, where it explores
    pins: bool = False  # whether an explored site gets its smallest offer and no more

    @classmethod
    def nothing(cls, offers: Offers) -> "Exploration":
        no_site = np.zeros(len(offers.vms), dtype=bool)
        return cls(no_site, no_site, False, offers.allowed, None)


def explore(
    fleet: Fleet, policy: Policy, slot: SlotView, forecast: Forecast, count: IntArray, budget: int
) -> Exploration:
    """The paper's three cases, which know no rules.

    The paper pins a site that it explores to its smallest offer, since a bare mean of too few reports cannot be
    trusted. A forecast with an interval allows for its own doubt, so there the smallest offer is only a lower bound.
    """
    offers = slot.offers
    under_explored = forecast.under_explored & offers.available
    if not under_explored.any():  # (15)
        return Exploration.nothing(offers)

    smallest, floor = offers.smallest(), offers.floor()
    spare = budget - offers.cost(floor)
    extra = np.where(offers.pinned, 0, taken(offers.price, smallest))
    under_explored &= extra <= spare  # a site that can never be afforded would keep the fleet exploring for ever
    takes_all = bool(under_explored.any()) and total(extra[under_explored]) >= spare
    pins = policy.interval(forecast) is None
    if takes_all:  # (13)
        idle = (slot.running == 0) & (fleet.spec.start_cost > 0)
        order = np.lexsort((-forecast.mean, idle, count > 0, extra))
        explored_now = _while_money_lasts(order[under_explored[order]], extra, spare)
        settled = np.ones(len(floor), dtype=bool)
    else:  # (14)
        explored_now = settled = under_explored
    least = np.where(explored_now, smallest, floor)
    allowed = _narrowed(offers, explored_now, settled & pins, least)
    return Exploration(under_explored, explored_now, takes_all and pins, allowed, least, pins)


def within_rules(
    fleet: Fleet, offers: Offers, plain: Exploration, count: IntArray, budget: int, seconds: float
) -> Exploration:
    """The paper's choice if the rules can hold around it. Otherwise all that they allow, the least seen first."""
    if not plain.under_explored.any():
        return replace(plain, least=None)
    knapsack = Knapsack(offers.price, np.zeros(offers.price.shape), plain.allowed, budget, fleet.rule_rows(offers))
    rows = all_rows(knapsack)
    if not rows.excess(least := cheap_choice(knapsack, rows)).any():
        return replace(plain, least=least)

    worth = (plain.under_explored / (1 + count))[:, None] * (offers.vms > 0)
    least = solve(replace(knapsack, value=worth, allowed=offers.allowed), _SHARE_OF_THE_TIME * seconds).choice
    explored_now = plain.under_explored & (least > 0)
    # Where a minimum needs a larger offer than the smallest, the knapsack says which.
    allowed = _narrowed(offers, explored_now, explored_now & (least == offers.smallest()) & plain.pins, least)
    # A site that the rules shut out would keep the fleet exploring for ever.
    return Exploration(plain.under_explored & explored_now.any(), explored_now, False, allowed, least, plain.pins)


def _narrowed(offers: Offers, rented: BoolArray, pinned: BoolArray, choice: IntArray) -> BoolArray:
    allowed = np.where(pinned[:, None], np.arange(offers.vms.shape[1]) == choice[:, None], offers.allowed)
    allowed[rented, 0] = False
    return allowed


def _while_money_lasts(order: IntArray, price: IntArray, budget: int) -> BoolArray:
    # Each price fits the budget, so the running sum passes the budget before it could overflow.
    within = np.logical_and.accumulate(np.cumsum(price[order]) <= budget)
    chosen = np.zeros(len(price), dtype=bool)
    chosen[order[within]] = True
    return chosen
