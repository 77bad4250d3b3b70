"""The least that a slot must spend, on `min_vms` and the rules' minima, and whether they can hold at all."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from weakref import WeakKeyDictionary

import numpy as np

from coerr.model.arrays import IntArray
from coerr.model.errors import InvalidInput, quote
from coerr.model.fleet import Fleet, require_payable
from coerr.model.money import format_money
from coerr.model.offers import Offers
from coerr.solver.effort import Effort
from coerr.solver.exact import solve
from coerr.solver.knapsack import Knapsack
from coerr.solver.ruled.minima import MaximaBroken, conflict

_SECONDS_FOR_THE_CHEAPEST = 2.0
_SECONDS_FOR_A_CONFLICT = 20.0
_usual: WeakKeyDictionary[Fleet, IntArray] = WeakKeyDictionary()


@dataclass(frozen=True)
class Floor:
    pinned: int  # what `min_vms` costs in this slot, without which there is no rental
    needed: int  # the same with the rules' minima, as nearly as they can be met
    usual: int  # `needed` at the fleet's own prices, with every site available
    choice: IntArray | None = None  # a rental that costs `needed`, where there are rules


def floor_of(fleet: Fleet, offers: Offers, budget: int) -> Floor:
    pinned = require_payable(offers, budget)
    if not fleet.rules:
        return Floor(pinned, pinned, fleet.floor_cost)
    if fleet not in _usual:
        _usual[fleet] = _cheapest(fleet, fleet.offers, _steady_budget(fleet))
    usual = fleet.offers.cost(_usual[fleet])
    choice = _usual[fleet] if offers is fleet.offers and usual <= budget else _cheapest(fleet, offers, budget)
    return Floor(pinned, offers.cost(choice), usual, choice)


def _cheapest(fleet: Fleet, offers: Offers, budget: int) -> IntArray:
    knapsack = Knapsack(offers.price, -offers.price.astype(np.float64), offers.allowed, budget, fleet.rule_rows(offers))
    with naming_broken_maxima(fleet):
        return solve(knapsack, _SECONDS_FOR_THE_CHEAPEST).choice


@contextmanager
def naming_broken_maxima(fleet: Fleet) -> Iterator[None]:
    """A site's `min_vms` and a rule's maximum are both promises, so a slot that sets them at odds is refused."""
    try:
        yield
    except MaximaBroken as error:
        assert fleet.rules
        names = ", ".join(map(quote, fleet.rules.names(error.rows)))
        limit = f"the rules {names}" if names else "the budget"
        raise InvalidInput("sites", f"min_vms cannot be kept within {limit} at this slot's prices; lower it") from None


def _steady_budget(fleet: Fleet) -> int:
    """The most that every slot can have."""
    if fleet.period_amount is None:
        return fleet.budget
    return min(fleet.budget, fleet.period_amount // fleet.slots_in_longest_period)


def require_satisfiable(fleet: Fleet) -> None:
    """Refuse rules that cannot all hold within the fleet's money, and name no more of them than conflict."""
    if not fleet.rules:
        return
    offers, rules, budget = fleet.offers, fleet.rules, _steady_budget(fleet)
    knapsack = Knapsack(offers.price, np.zeros(offers.price.shape), offers.allowed, budget, rules.rows(offers))
    owner = np.append(0, rules.bound_of_row + 1)  # the budget's row comes first
    found = conflict(
        knapsack, [owner == each for each in range(len(rules.bounds) + 1)], Effort(_SECONDS_FOR_A_CONFLICT)
    )
    if found is None:
        return
    bounds = [rules.bounds[each - 1] for each in found if each]
    parts = [f"{quote(bound.rule)} ({bound})" for bound in bounds]
    if 0 in found:
        money = f"the budget of {format_money(budget)}"
        if budget < fleet.budget:
            money = f"period_budget ({format_money(budget)} for each of {fleet.slots_in_longest_period} slots at most)"
        parts.append(money)
    unpinned = replace(knapsack, allowed=(offers.vms > 0) | (np.arange(offers.vms.shape[1]) == 0))
    if offers.pinned.any() and not conflict(unpinned, [np.isin(owner, found)], Effort(_SECONDS_FOR_A_CONFLICT)):
        parts.append("the sites' min_vms")
    if len(parts) > 1:
        raise InvalidInput("rules", f"{', '.join(parts[:-1])} and {parts[-1]} cannot hold together; loosen one of them")
    [bound] = bounds
    short = bound.rows(offers, 0).excess(np.where(offers.allowed, offers.vms, 0).argmax(axis=1)) > 0
    raise InvalidInput("rules", f"{parts[0]} is more than the sites{bound.among(short)} offer; lower it or add sites")
