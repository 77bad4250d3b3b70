"""Pacing a period's money over its slots by a shadow price.

Each decision leaves a curve: what its slot would have spent at each price. The curves of the last two weeks stand
in for the slots still to come, and the shadow price is the one at which those would just use up the money.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache

import numpy as np

from coerr.model.arrays import FloatArray, IntArray
from coerr.model.errors import InvalidInput
from coerr.model.fleet import Fleet
from coerr.model.money import MILLION, format_money
from coerr.model.offers import taken
from coerr.model.slots import DAY, WEEK, SlotGrid
from coerr.planning.floor import Floor
from coerr.solver.bound import spend_curve
from coerr.solver.knapsack import Knapsack
from coerr.solver.ruled.curve import spend_curve_with_rules

_WEEKS = 2
_MOST_CURVES_A_WEEK = 84
_KNOTS = 48
_TRIAL_DECISIONS, _LEAST_PAUSE_SLOTS = 3, 8
_FORCED = float(np.finfo(np.float64).max)  # the worth of spending that no price would stop
_TIE = 1e-3  # upgrades this close to the shadow price are as good as each other
_USUAL_STAY = 0.25  # of the look ahead: a VM that is started for a daily peak stays for some hours
_KEPT_AT_FIRST = 0.85  # of their even share, for the slots to come, until there is a week of curves
_MANTISSA_BITS, _HIGHEST_POWER = 52, 2047  # of a float64
_GOLDEN = (math.sqrt(5) - 1) / 2  # its multiples spread evenly over [0, 1)


@dataclass(frozen=True)
class Ledger:
    """What has been decided around a slot, that slot itself aside."""

    period: range  # the slots of its day, week or month
    first_slot: int  # where the fleet really began, or this one if it is earlier
    decided: IntArray  # the period's slots that have a decision
    spent: int  # on those
    curves: Mapping[int, FloatArray]  # by slot, for those of `lookback` that have one
    extra: int = 0  # the part of `spent` that overrides added to the decisions

    @property
    def own_slots(self) -> range:
        """The period from where the fleet joined it."""
        return range(max(self.period.start, self.first_slot), self.period.stop, self.period.step)

    @cached_property
    def _paid_slots(self) -> int:
        """Those, and any that a trial decided before them."""
        return len(self.own_slots) + int((self.decided < self.first_slot).sum())

    @property
    def open_slots(self) -> int:
        """How many of them could still be decided, this one included."""
        return self._paid_slots - len(self.decided)

    def share(self, amount: int) -> int:
        """A fleet that starts mid-period gets the share of its own slots."""
        return amount * self._paid_slots // len(self.period)

    def left(self, amount: int) -> int:
        return max(self.share(amount) - self.spent, 0)

    def to_come(self, slot: int) -> IntArray:
        """The other slots that will want money. Earlier ones were skipped, unless slots come out of order."""
        first = self.own_slots.start if (self.decided > slot).any() else slot
        slots = np.arange(first, self.period.stop, self.period.step)
        is_open = slots != slot
        is_open[(self.decided[self.decided >= first] - first) // self.period.step] = False
        return np.asarray(slots[is_open])


@dataclass(frozen=True)
class Allowance:
    """What one slot may take of the period's money."""

    ceiling: int  # never exceeded
    exploration: int  # the budget of Algorithm 1's exploration: an even share


@dataclass(frozen=True)
class Pace:
    """What one slot should take."""

    price: float  # the utility that a unit of money would earn later in the period
    ration: int | None = None  # the most to spend beyond the minima, where the price alone cannot say
    to_spend: int = 0  # expected of this slot and those to come


@dataclass(frozen=True)
class Openings:
    """Under routing, the steps of a curve that keep a site open where a neighbour could serve its users."""

    worth: FloatArray
    price: FloatArray
    paid: float  # for the sites that are open, which the curve's other steps already hold


def long_pause(grid: SlotGrid) -> int:
    return max(DAY, _LEAST_PAUSE_SLOTS * grid.seconds)


def ends_a_trial(grid: SlotGrid, decisions: int, latest_slot: int, slot: int) -> bool:
    """A few decisions before a long pause were a trial, and the fleet's share of a period starts after it."""
    return decisions <= _TRIAL_DECISIONS and slot - latest_slot > long_pause(grid)


def lookback(grid: SlotGrid, slot: int) -> range:
    """The earlier slots whose curves stand in for the rest of the period. Short slots are sampled."""
    stride = -(-WEEK // (_MOST_CURVES_A_WEEK * grid.seconds)) * grid.seconds
    return range(slot - _WEEKS * max(round(WEEK / stride), 1) * stride, slot, stride)


def allow(fleet: Fleet, ledger: Ledger, budget: int, floor: Floor) -> Allowance:
    """Keep back what the minima will cost in every other open slot of the period, should this slot's prices last."""
    amount = fleet.period_amount or 0
    left = ledger.left(amount)
    # What ran and what overrides add are not in coerr's hands, so they can overrun a period. Sites keep their minima.
    if floor.pinned > left and not (fleet.spec.charges_what_ran or ledger.extra):
        message = f"only {format_money(left)} is left in this period, and min_vms costs {format_money(floor.pinned)}"
        raise InvalidInput("period_budget.amount", f"{message}; raise the amount or lower min_vms")
    others = ledger.open_slots - 1
    # Skip a rule's minimum if meeting it would use money that is reserved for later slots.
    floor_cost = max(floor.pinned, min(floor.needed, left, max(left - floor.usual * others, floor.usual)))
    ceiling = min(budget, max(left - max(floor.usual, floor_cost) * others, floor_cost))
    # An even share may be too small for any offer, so what earlier slots left over can make it up to one.
    one_offer = floor_cost + int(taken(fleet.offers.price, fleet.offers.smallest()).max())
    saved_up = left - amount * others // len(ledger.period)
    return Allowance(ceiling, min(ceiling, max(left // ledger.open_slots, min(saved_up, one_offer), floor_cost)))


def curve_of(knapsack: Knapsack, floor_cost: int, exploring_cost: int, openings: Openings | None = None) -> FloatArray:
    """What the slot would spend beyond the minima, as rows of (shadow price, extra spend once the price is lower)."""
    committed = floor_cost + exploring_cost
    worth, price = spend_curve_with_rules(knapsack, committed) if knapsack.rules else spend_curve(knapsack)
    room = knapsack.budget - committed
    spend = np.cumsum(price)
    if openings:
        worth, price = np.append(worth, openings.worth), np.append(price, openings.price)
        order = np.argsort(-worth, kind="stable")
        worth, spend = worth[order], np.maximum(price[order].cumsum() - openings.paid, 0)
    knots = _knots(min(int(spend.searchsorted(room)) + 1, len(spend)))
    reached, curve = np.minimum(spend[knots], room), np.empty((len(knots) + 1, 2))
    curve[0], curve[1:, 0], curve[1:, 1] = (_FORCED, exploring_cost), worth[knots], reached
    curve[2:, 1] -= reached[:-1]
    return curve


@lru_cache(maxsize=1024)
def _knots(steps: int) -> IntArray:
    """Closest together among the best upgrades, which are all that scarce money reaches."""
    if steps <= _KNOTS:
        return np.arange(steps)
    return np.unique((np.linspace(0, 1, _KNOTS) ** 2 * (steps - 1)).astype(np.int64))


def pace(fleet: Fleet, ledger: Ledger, slot: int, curve: FloatArray, floor: Floor) -> Pace:
    """The price at which this slot and those to come would just use up the period's money."""
    to_come = ledger.to_come(slot)
    left = ledger.left(fleet.period_amount or 0)
    money = max(left - floor.usual * ledger.open_slots, 0)
    curves, repeats = _stand_ins(fleet.grid, ledger.curves, slot, curve, to_come)
    worth, spend = np.concatenate(curves).T.copy()
    spend = spend * np.repeat(repeats, list(map(len, curves)))
    wanted = floor.usual * (len(to_come) + 1) + spend @ (worth > fleet.spec.min_return)
    found = _price(fleet, slot, money, worth, spend, curve) if len(to_come) else Pace(0.0)
    found = replace(found, to_spend=int(min(wanted, left)))
    if not len(to_come) or min(ledger.curves, default=slot) <= slot - WEEK:
        return found
    # The first curves come from a policy that knew nothing yet, so the slots to come will be better than they look.
    even = ((fleet.period_amount or 0) // len(ledger.period) - floor.usual) * len(to_come)
    most = max(money - int(_KEPT_AT_FIRST * even), money // (len(to_come) + 1))
    return replace(found, ration=most if found.ration is None else min(found.ration, most))


def _price(fleet: Fleet, slot: int, money: int, worth: FloatArray, spend: FloatArray, own: FloatArray) -> Pace:
    """`worth` and `spend` hold the steps of all the curves, beginning with those of this slot's own."""
    price = _first_unpaid(worth, spend, money)
    if price is None:
        return Pace(0.0)
    if price == _FORCED:  # exploring alone will take all of it
        return Pace(float(worth[worth < _FORCED].max(initial=0)), ration=0)

    # Many upgrades may be worth just the price, as when sites are full. Each slot takes the same share of its own.
    band = max(price * _TIE, _start_margin(fleet))
    better, tied = worth > price + band, np.abs(worth - price) <= band
    share = (money - spend @ better) / (spend @ tied)
    own_better, own_tied = (own[rows[: len(own)], 1] for rows in (better, tied))
    if not len(own_tied):
        return Pace(price)
    rounding = slot // fleet.grid.seconds * _GOLDEN % 1 * own_tied.min()  # so that part of an offer is bought at times
    return Pace(max(price - band, 0.0), int(own_better.sum() + share * own_tied.sum() + rounding))


def _first_unpaid(worth: FloatArray, spend: FloatArray, money: int) -> float | None:
    """The worth of the best step that the money does not cover, if the better ones are paid for first.

    Sorting thousands of steps is slow. So they are grouped by their power of two, and only one group is sorted.
    """
    group = _HIGHEST_POWER - (np.maximum(worth, 0).view(np.int64) >> _MANTISSA_BITS)
    paid = np.bincount(group, spend).cumsum()
    last = int(paid.searchsorted(money, side="right"))
    if last == len(paid):
        return None
    steps = np.flatnonzero(group == last)
    steps = steps[np.argsort(-worth[steps], kind="stable")]
    beyond = int(spend[steps].cumsum().searchsorted(money - (paid[last - 1] if last else 0), side="right"))
    return float(worth[steps[min(beyond, len(steps) - 1)]])


def _start_margin(fleet: Fleet) -> float:
    """What starting a VM takes from a unit of money, over the slots that the VM is likely to stay.

    The curves leave starts out, because what runs in a later slot is not known. So an upgrade that is worth just
    the price would never be started. The price is lowered by this margin, and the ration holds the spending.
    """
    if not fleet.spec.start_cost:
        return 0.0
    vms_per_unit = MILLION * fleet.offers.vms.sum() / max(fleet.offers.price.sum(dtype=np.float64), 1)
    return float(fleet.spec.start_cost * vms_per_unit / (_USUAL_STAY * fleet.lookahead[-1]))


def _stand_ins(
    grid: SlotGrid, earlier: Mapping[int, FloatArray], slot: int, curve: FloatArray, to_come: IntArray
) -> tuple[list[FloatArray], FloatArray]:
    """This slot's curve and the earlier ones, with the number of slots that each stands for."""
    recent = lookback(grid, slot)
    weeks = np.arange(recent.start, recent.stop, recent.step).reshape(_WEEKS, -1)
    curves = list(map(earlier.get, recent))
    known = np.array([each is not None for each in curves]).reshape(weeks.shape)
    offsets = weeks[0] - recent.start
    wanted = np.bincount((to_come - slot) // recent.step % len(offsets), minlength=len(offsets))

    # A slot is taken to be like those at its place in earlier weeks.
    seen = known.sum(axis=0)
    repeats = np.append(1.0, (known * wanted / np.maximum(seen, 1))[known])

    # Where there are none, it is like those at its time of day, or else like any. But a fleet that keeps to the same
    # slots week after week, such as office hours, will skip the others again.
    keeps_hours = 2 * (seen == _WEEKS).sum() > (seen > 0).sum()
    if not keeps_hours and not seen.all():
        hours = np.append(0, np.broadcast_to(offsets, weeks.shape)[known]) % DAY
        alike = offsets[seen == 0, None] % DAY == hours
        alike[~alike.any(axis=1)] = True
        repeats += (wanted[seen == 0] / alike.sum(axis=1)) @ alike
    return [curve] + [each for each in curves if each is not None], repeats
