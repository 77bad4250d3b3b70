"""What a slot would spend at each price of money, roughly, when it has rules."""

import numpy as np

from coerr.model.arrays import FloatArray
from coerr.model.money import MILLION
from coerr.model.offers import taken
from coerr.model.rules import HARD
from coerr.solver.bound import upgrade_steps
from coerr.solver.knapsack import Knapsack
from coerr.solver.menu import undominated


def spend_curve_with_rules(knapsack: Knapsack, committed: int) -> tuple[FloatArray, FloatArray]:
    """As `spend_curve`, beyond the `committed` money, which pays for the cheapest options and the minima.

    Each row is filled by its own best steps. Past a maximum they are dropped; up to a minimum they are paid for.
    """
    rows, menu = knapsack.rules, undominated(knapsack)
    assert rows
    steps, cheapest = upgrade_steps(menu), menu.column[menu.is_cheapest]
    step_to = np.full(knapsack.price.shape, -1)
    step_to[menu.site[steps.option], menu.column[steps.option]] = np.arange(len(steps.option))
    entry, column = (step_to[rows.site] >= 0).nonzero()
    order = np.lexsort((step_to[rows.site[entry], column], rows.row[entry]))
    entry, column = entry[order], column[order]
    step, row = step_to[rows.site[entry], column], rows.row[entry]

    is_maximum = rows.rank[row] == HARD
    sign = np.where(is_maximum, 1.0, -1.0)
    added = np.maximum(sign * (rows.amount[entry, column] - rows.amount[entry, menu.column[steps.origin[step]]]), 0)
    before = added.cumsum() - added
    left = sign * (rows.most - rows.use(cheapest))[row] - (before - before[row.searchsorted(row)])
    within = np.where(added > 0, np.clip(left / np.maximum(added, 1), 0, 1), is_maximum)
    possible, needed = np.ones(len(steps.option)), np.zeros(len(steps.option))
    np.minimum.at(possible, step[is_maximum], within[is_maximum])
    np.maximum.at(needed, step[~is_maximum], within[~is_maximum])

    price = steps.price * possible
    prepaid = committed - float(taken(knapsack.price, cheapest).sum(dtype=np.float64))
    price *= 1 - needed * np.clip(prepaid / max(float(price @ needed), 1), 0, 1)
    return steps.rate[price > 0] * MILLION, price[price > 0]
