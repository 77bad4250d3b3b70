"""The linear relaxation, whose dual is the Lagrangian bound of the budget row."""

from dataclasses import dataclass

import numpy as np

from coerr.model.arrays import FloatArray, IntArray
from coerr.model.money import MILLION
from coerr.solver.knapsack import Knapsack
from coerr.solver.menu import Menu, undominated


@dataclass(frozen=True)
class Steps:
    """Upgrades along each site's upper hull, the best value for money first."""

    option: IntArray  # where the step leads, as a place in the menu
    price: IntArray
    rate: FloatArray  # value per unit of price
    origin: IntArray  # where it starts


@dataclass(frozen=True)
class Relaxation:
    """No rental is worth more than `anchor` plus `rate` × `slack`."""

    anchor: IntArray  # each site's place in the menu once every step that fits in turn is taken
    slack: int  # the money then left
    rate: float  # of the first step that does not fit; 0 when all do


def upgrade_steps(menu: Menu) -> Steps:
    # No step leads from one site to the next, so its rate is NaN, which compares as false.
    option, price, value = np.arange(len(menu.site)), menu.price, menu.value
    arrival = np.where(menu.is_cheapest, np.nan, value)
    while True:
        step_price = price[1:] - price[:-1]
        rate = (arrival[1:] - value[:-1]) / step_price
        below_hull = np.zeros(len(option), dtype=np.bool_)
        np.less(rate[:-1], rate[1:], out=below_hull[1:-1])
        if len(kept := (~below_hull).nonzero()[0]) == len(option):
            break
        option, price, value, arrival = option[kept], price[kept], value[kept], arrival[kept]

    steps = (-rate).argsort(kind="stable")  # stable, so a site's equal steps stay in order. NaN comes last
    steps = steps[: len(option) - np.count_nonzero(menu.is_cheapest)]
    return Steps(option[1:][steps], step_price[steps], rate[steps], option[steps])


def relax(menu: Menu, room: int) -> Relaxation:
    """Spend `room`, the money beyond the cheapest options, on the best steps."""
    steps = upgrade_steps(menu)
    spent = steps.price.cumsum()  # can overflow, but only after it has passed `room`
    over_budget = (spent > room).nonzero()[0]
    taken = int(over_budget[0]) if len(over_budget) else len(spent)

    anchor = menu.is_cheapest.nonzero()[0]
    reached = steps.option[:taken]
    np.maximum.at(anchor, menu.site[reached], reached)
    slack = room - int(spent[taken - 1]) if taken else room
    return Relaxation(anchor, slack, float(steps.rate[taken]) if len(over_budget) else 0.0)


def spend_curve(knapsack: Knapsack) -> tuple[FloatArray, FloatArray]:
    """The relaxation's upgrades beyond the cheapest allowed options, whatever the budget.

    Returns each step's value per whole unit of money, descending, and its price in millionths.
    """
    steps = upgrade_steps(undominated(knapsack))
    return steps.rate * MILLION, steps.price.astype(np.float64)


def shadow_price(knapsack: Knapsack) -> float:
    """What one more whole unit of money would earn in the relaxation."""
    worth, price = spend_curve(knapsack)
    room = knapsack.budget - np.where(knapsack.allowed, knapsack.price, np.inf).min(axis=1).sum()
    return float(worth[price.cumsum() > room].max(initial=0))
