"""Pacing a period's money over its slots by a shadow price."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from coerr.model.arrays import FloatArray, IntArray
from coerr.model.errors import InvalidInput
from coerr.model.fleet import Fleet
from coerr.model.money import format_money
from coerr.model.slots import WEEK, SlotGrid
from coerr.solver.bound import spend_curve
from coerr.solver.knapsack import Knapsack

_MOST_CURVES = 168
_KNOTS = 48


@dataclass(frozen=True)
class Ledger:
    """What has been decided around a slot, that slot itself aside."""

    period: range  # the slots of its day, week or month
    first_slot: int  # the earliest that the fleet has decided, or this one if it is earlier
    decided: IntArray  # the period's slots that have a decision
    spent: int  # on those
    curves: Mapping[int, FloatArray]  # by slot, for those of `lookback` that have one

    @property
    def own_slots(self) -> range:
        """The period from where the fleet joined it."""
        return range(max(self.period.start, self.first_slot), self.period.stop, self.period.step)

    def left(self, amount: int) -> int:
        """A fleet that starts mid-period gets the share of its own slots."""
        return max(amount * len(self.own_slots) // len(self.period) - self.spent, 0)


@dataclass(frozen=True)
class Allowance:
    """What one slot may take of the period's money."""

    ceiling: int  # never exceeded
    exploration: int  # the budget of Algorithm 1's exploration


def lookback(grid: SlotGrid, slot: int) -> range:
    """The earlier slots whose curves stand in for the rest of the period."""
    count = max(WEEK // grid.seconds, 1)
    stride = -(-count // _MOST_CURVES) * grid.seconds
    return range(slot - count * grid.seconds, slot, stride)


def allow(fleet: Fleet, ledger: Ledger, budget: int, floor_cost: int) -> Allowance:
    """Keep back what `min_vms` will cost in every other open slot of the period."""
    left = ledger.left(fleet.period_amount or 0)
    if floor_cost > left:
        message = f"only {format_money(left)} is left in this period, and min_vms costs {format_money(floor_cost)}"
        raise InvalidInput("period_budget.amount", f"{message}; raise the amount or lower min_vms")
    open_slots = len(ledger.own_slots) - len(ledger.decided)
    ceiling = min(budget, max(left - fleet.floor_cost * (open_slots - 1), floor_cost))
    return Allowance(ceiling, min(ceiling, max(left // open_slots, floor_cost)))


def curve_of(knapsack: Knapsack, forced_cost: int) -> FloatArray:
    """What the slot would spend at each shadow price, as rows of (price, extra spend)."""
    worth, price = spend_curve(knapsack)
    spend = np.minimum(np.cumsum(price, dtype=np.float64), knapsack.budget - forced_cost)
    knots = np.unique(np.linspace(0, len(worth) - 1, min(len(worth), _KNOTS)).astype(np.int64))
    steps = np.column_stack([worth[knots], np.diff(spend[knots], prepend=0)])
    return np.vstack([[np.finfo(np.float64).max, forced_cost], steps])


def shadow_price(fleet: Fleet, ledger: Ledger, slot: int, curve: FloatArray) -> float:
    """The price at which slots like the recent ones would just use up the period's money."""
    ahead = len(range(slot, ledger.period.stop, ledger.period.step)) - int((ledger.decided > slot).sum())
    steps = np.vstack([curve, *ledger.curves.values()])
    steps = steps[np.argsort(-steps[:, 0], kind="stable")]
    spend = np.cumsum(steps[:, 1]) * ahead / (len(ledger.curves) + 1)
    beyond = int(np.searchsorted(spend, ledger.left(fleet.period_amount or 0), side="right"))
    if beyond == len(steps):
        return 0.0
    return float(min(steps[beyond, 0], curve[1:, 0].max(initial=0) * 2))
