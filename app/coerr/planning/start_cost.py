"""What starting VMs costs a slot, once the slots that they are expected to stay have paid their part.

At the going price of money, each site's future is a small dynamic programme over its offers. It says what it is worth
to enter the next slot with each offer running, which is at most the cost of starting that offer then.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from coerr.learning.cells import CellStats
from coerr.learning.policy import SlotView
from coerr.model.arrays import FloatArray
from coerr.model.fleet import Fleet
from coerr.model.money import MILLION
from coerr.planning.exploration import explore
from coerr.planning.loads import expected_load
from coerr.planning.problem import Problem
from coerr.solver.bound import shadow_price
from coerr.solver.knapsack import Knapsack

RowsUnder = Callable[[FloatArray], CellStats]  # every site's row under these contexts
# A forecast that knows its own spread allows for it. A bare mean does not, and would chase its own noise far ahead.
_HALVINGS_OF_A_BARE_MEAN = 6  # of its weight, over the whole look ahead


def full_charges(fleet: Fleet, slot: SlotView) -> FloatArray:
    """Site × option: the cost of the VMs that each option would start."""
    return np.asarray(fleet.spec.start_cost * np.maximum(slot.offers.vms - slot.running[:, None], 0))


def net_charges(problem: Problem, rows_under: RowsUnder) -> FloatArray:
    """The same, less what each option spares later slots. Those are taken to have this slot's offers and money."""
    fleet, policy, slot, now = problem.fleet, problem.policy, problem.slot, problem.forecast
    offers, ahead, exploring, pace = slot.offers, fleet.lookahead, problem.limits.exploration, problem.limits.pace
    charges, lengths = full_charges(fleet, slot), np.diff([0, *ahead])
    discounts = 0.5 ** (lengths / ahead[-1] * (0 if policy.interval(now) else _HALVINGS_OF_A_BARE_MEAN))
    start_cost, head_start = fleet.spec.start_cost * offers.vms, np.zeros(offers.vms.shape)
    for offset, slots, discount in reversed(list(zip(ahead, lengths, discounts, strict=True))):
        start = slot.start + offset * fleet.grid.seconds
        later = replace(slot, start=start, contexts=fleet.contexts.moved(start, slot.contexts))
        stats = rows_under(later.contexts)
        forecast = policy.forecast(later, stats)
        forecast = replace(forecast, mean=np.where(stats.count > 0, forecast.mean, now.mean))
        value = problem.value_of(expected_load(policy, forecast, problem.adjustments))
        allowed = explore(fleet, policy, later, forecast, stats.count, exploring).allowed
        # Money that went elsewhere would have to start VMs there too, and spread that over the same slots.
        going_rate = max(shadow_price(Knapsack(offers.price, value - charges / ahead[-1], allowed, slot.budget)), pace)

        worth = np.where(allowed, slots * (value - going_rate * offers.price / MILLION) + head_start, -np.inf)
        stepping_down = np.maximum.accumulate(worth, axis=1)
        stepping_up = np.maximum.accumulate((worth - start_cost)[:, ::-1], axis=1)[:, ::-1] + start_cost
        best = np.maximum(stepping_down, stepping_up)
        head_start = discount * (best - best[:, :1])
    return charges - head_start
