"""Spending curves: what a slot would have spent at each price of money.

Each decision under a period budget leaves one. Those of the last two weeks stand in for the slots still to come.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np

from coerr.model.arrays import BoolArray, FloatArray, IntArray
from coerr.model.slots import DAY, WEEK, SlotGrid
from coerr.solver.bound import spend_curve
from coerr.solver.knapsack import Knapsack
from coerr.solver.ruled.curve import spend_curve_with_rules

FORCED = float(np.finfo(np.float64).max)  # the worth of spending that no price would stop
_WEEKS = 2
_MOST_CURVES_A_WEEK = 84
_KNOTS = 48


@dataclass(frozen=True)
class Openings:
    """Under routing, the steps of a curve that keep a site open where a neighbour could serve its users."""

    worth: FloatArray
    price: FloatArray
    paid: float  # for the sites that are open, which the curve's other steps already hold


def curve_of(knapsack: Knapsack, floor_cost: int, exploring_cost: int, openings: Openings | None = None) -> FloatArray:
    """What the slot would spend beyond the minima, as rows of (shadow price, extra spend once the price is lower)."""
    committed = floor_cost + exploring_cost
    worth, price = spend_curve_with_rules(knapsack, committed) if knapsack.rules else spend_curve(knapsack)
    room = knapsack.budget - committed
    spend = price.cumsum()
    if openings:
        worth, price = np.append(worth, openings.worth), np.append(price, openings.price)
        order = np.argsort(-worth, kind="stable")
        worth, spend = worth[order], np.maximum(price[order].cumsum() - openings.paid, 0)
    knots = _knots(min(int(spend.searchsorted(room)) + 1, len(spend)))
    reached, curve = np.minimum(spend[knots], room), np.empty((len(knots) + 1, 2))
    curve[0], curve[1:, 0], curve[1:, 1] = (FORCED, exploring_cost), worth[knots], reached
    curve[2:, 1] -= reached[:-1]
    return curve


@lru_cache(maxsize=1024)
def _knots(steps: int) -> IntArray:
    """Closest together among the best upgrades, which are all that scarce money reaches."""
    if steps <= _KNOTS:
        return np.arange(steps)
    return np.unique((np.linspace(0, 1, _KNOTS) ** 2 * (steps - 1)).astype(np.int64))


def lookback(grid: SlotGrid, slot: int) -> range:
    """The earlier slots whose curves stand in for the rest of the period. Short slots are sampled."""
    stride = -(-WEEK // (_MOST_CURVES_A_WEEK * grid.seconds)) * grid.seconds
    return range(slot - _WEEKS * max(round(WEEK / stride), 1) * stride, slot, stride)


class Wanted(NamedTuple):
    """The steps that one slot and those after it would buy, beginning with that slot's own."""

    worth: FloatArray
    spend: FloatArray
    has_a_week: bool  # whether the curves behind them go back so far


class RecentCurves:
    """Slots come in ascending order. The slots of one `lookback` share a ring buffer, which is read as one table."""

    def __init__(self, grid: SlotGrid, curves: Mapping[int, FloatArray] | None = None) -> None:
        recent = lookback(grid, 0)
        self._stride, self._offsets = recent.step, np.array(recent)
        self._rings: dict[int, tuple[FloatArray, FloatArray]] = {}  # the slot of each row, and its curve
        for slot, curve in (curves or {}).items():
            self.add(slot, curve)

    def add(self, slot: int, curve: FloatArray) -> None:
        slots, table = self._ring(slot)
        row = slot // self._stride % len(slots)
        slots[row], table[:, row, : len(curve)], table[:, row, len(curve) :] = slot, curve.T, 0

    def _ring(self, slot: int) -> tuple[FloatArray, FloatArray]:
        if (key := slot % self._stride) not in self._rings:
            rows = len(self._offsets)
            self._rings[key] = np.full(rows, np.nan), np.zeros((2, rows, _KNOTS + 1))
        return self._rings[key]

    def wanted(self, slot: int, own: FloatArray, to_come: IntArray) -> Wanted:
        """This slot's curve and the earlier ones, each as many times as there are slots that it stands for."""
        slots, table = self._ring(slot)
        earlier = slot + self._offsets
        rows = earlier // self._stride % len(slots)
        known = slots[rows] == earlier
        own_repeats, repeats = self._repeats(known, self._by_place(slot, to_come))
        used = repeats.nonzero()[0]
        worth, spend = table.take(rows[used], axis=1)
        spend *= repeats[used, None]
        return Wanted(
            np.concatenate([own[:, 0], worth.ravel()]),
            np.concatenate([own[:, 1] * own_repeats, spend.ravel()]),
            bool(np.count_nonzero(known & (self._offsets <= -WEEK))),
        )

    def _by_place(self, slot: int, to_come: IntArray) -> FloatArray:
        """How many of these slots lie in each stride of the week that starts with `slot`."""
        places = len(self._offsets) // _WEEKS
        if not len(to_come):
            return np.zeros(places)
        strides = np.arange((to_come[0] - slot) // self._stride, (to_come[-1] - slot) // self._stride + 2)
        before = to_come.searchsorted(slot + strides * self._stride)
        return np.bincount(strides[:-1] % places, before[1:] - before[:-1], places).astype(np.float64, copy=False)

    def _repeats(self, known: BoolArray, to_come: FloatArray) -> tuple[float, FloatArray]:
        """The number of slots that this slot's curve stands for, and that each earlier one does."""
        # A slot is taken to be like those at its place in earlier weeks.
        by_week = known.reshape(_WEEKS, -1)
        seen = by_week.sum(axis=0)
        repeats = (by_week * (to_come / np.maximum(seen, 1))).ravel()

        # Where there are none, it is like those at its time of day, or else like any. But a fleet that keeps to the
        # same slots week after week, such as office hours, will skip the others again.
        places_seen = np.count_nonzero(seen)
        if places_seen == len(seen) or 2 * np.count_nonzero(seen == _WEEKS) > places_seen:
            return 1.0, repeats
        has_curve, hours = np.append(True, known), self._times_of_day
        unseen = np.bincount(hours[1 : len(seen) + 1], to_come * (seen == 0), hours.max() + 1)
        alike = np.bincount(hours, has_curve)
        extra = has_curve * ((unseen / np.maximum(alike, 1))[hours] + unseen @ (alike == 0) / has_curve.sum())
        return 1 + extra[0], repeats + extra[1:]

    @cached_property
    def _times_of_day(self) -> IntArray:
        """Of this slot and of each earlier one, numbered from 0."""
        week = np.arange(len(self._offsets) // _WEEKS) * self._stride
        return np.unique(np.append(0, np.tile(week, _WEEKS)) % DAY, return_inverse=True)[1]
