"""What the bound leaves open, stated as moves away from the relaxation's anchor.

A plan's gain over the anchor is `rate` × its price, less the losses of its moves. No loss is negative, so a move
whose loss exceeds the gap between the best plan so far and the bound is in no better plan.
"""

from dataclasses import dataclass

import numpy as np

from coerr.model.arrays import BoolArray, FloatArray, IntArray
from coerr.solver.bound import Relaxation
from coerr.solver.menu import ROUNDING, Menu


@dataclass(frozen=True)
class Plan:
    """Moves at distinct sites, with their total price and gain. The empty plan is the anchor."""

    options: tuple[int, ...] = ()
    price: int = 0
    gain: float = 0.0


@dataclass(frozen=True)
class Core:
    """Moves in order of loss. Prices and gains are relative to the anchor, so both are negative for a step down."""

    option: IntArray  # place in the menu
    site: IntArray
    price: IntArray
    gain: FloatArray
    loss: FloatArray
    slack: int  # the most that a plan may cost
    rate: float
    tie: float  # gains this close are equal
    menu: Menu
    anchor: IntArray  # each site's place in the menu

    def __len__(self) -> int:
        return len(self.option)

    @property
    def bound(self) -> float:
        return self.rate * self.slack

    def only(self, keep: IntArray | BoolArray | slice, slack: int | None = None) -> "Core":
        moves = (self.option[keep], self.site[keep], self.price[keep], self.gain[keep], self.loss[keep])
        return Core(*moves, self.slack if slack is None else slack, self.rate, self.tie, self.menu, self.anchor)

    def plan(self, moves: IntArray) -> Plan:
        return Plan(tuple(self.option[moves].tolist()), sum(self.price[moves].tolist()), float(self.gain[moves].sum()))

    def better(self, first: Plan, second: Plan) -> Plan:
        """The plan of more gain, then of lower price, then the first."""
        lead = second.gain - first.gain
        return second if lead > self.tie or (lead >= -self.tie and second.price < first.price) else first

    def loss_to_beat(self, plan: Plan) -> float:
        """The most that a plan of more gain can lose. Negative where there is no such plan."""
        return self.bound - plan.gain - self.tie

    def loss_to_undercut(self, plan: Plan) -> float:
        """The most that a cheaper plan of the same gain can lose. Negative where there is no such plan."""
        return self.rate * (plan.price - 1) - plan.gain + self.tie

    def loss_to_improve(self, plan: Plan) -> float:
        return max(self.loss_to_beat(plan), self.loss_to_undercut(plan))

    def within(self, loss: float) -> "Core":
        """The moves that lose at most `loss`, with the slack cut to what their prices can add up to."""
        count = int(self.loss.searchsorted(loss, side="right"))
        unit = int(np.gcd.reduce(self.price[:count])) or 1
        return self.only(slice(count), self.slack - self.slack % unit)

    def thinned(self) -> "Core":
        """Keep only as many moves of each price as a best plan can need.

        With prices within ±W, a plan's moves can be ordered so that every running total lies in (-W, W]. Among 2W
        moves a total repeats, and the moves between cost nothing together and gain nothing. So 2W - 1 moves are
        enough, and each can be swapped for one of the 2W - 1 best of its price.
        """
        needed = 2 * max(int(np.abs(self.price).max()), self.slack) - 1
        if len(self) <= needed:
            return self
        by_price = self.price.argsort(kind="stable")
        price = self.price[by_price]
        keep = np.ones(len(self), dtype=np.bool_)
        keep[by_price[needed:]] = price[needed:] != price[:-needed]
        return self.only(keep)

    def without_twins(self, most_loss: float) -> "Core":
        """Drop each move that has too many better twins: moves of its gain that cost less, or the other way round.

        A move is needed only if the sites of all its better twins move too, and each of them loses something.
        """
        least_loss = np.full(self.site.max(initial=0) + 1, np.inf)
        np.minimum.at(least_loss, self.site, self.loss)
        keep = np.ones(len(self), dtype=np.bool_)
        for same, order in (
            (self.gain, np.lexsort((self.price, self.gain))),
            (self.price, self.price.argsort(kind="stable")),
        ):
            twins, lost = same[order], least_loss[self.site[order]]
            lost_before = lost.cumsum() - lost
            lost_by_twins = lost_before - lost_before[twins.searchsorted(twins)]
            keep[order] &= lost_by_twins + self.loss[order] <= most_loss + self.tie + ROUNDING * lost_before
        return self.only(keep)


def open_core(menu: Menu, relaxation: Relaxation, room: int) -> Core:
    """The moves that the bound cannot rule out against the anchor itself."""
    rate, anchor = relaxation.rate, relaxation.anchor[menu.site]
    price, gain = menu.price - menu.price[anchor], menu.value - menu.value[anchor]
    loss = rate * price - gain
    option = ((loss <= rate * (relaxation.slack + ROUNDING * room)) & (price != 0)).nonzero()[0]

    # Measured on the open sites alone, so that one huge site does not blur the choice among small ones.
    tie = ROUNDING * float((np.abs(menu.value[option]) + np.abs(gain[option])).max())
    loss = loss[option]
    loss[loss < tie] = 0.0
    by_loss = loss.argsort(kind="stable")
    option = option[by_loss]
    moves = (option, menu.site[option], price[option], gain[option], loss[by_loss])
    return Core(*moves, relaxation.slack, rate, tie, menu, relaxation.anchor)
