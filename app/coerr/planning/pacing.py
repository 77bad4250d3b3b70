"""Pacing a period's money over its slots by a shadow price.

It is the price at which this slot and those to come would just use up the money. `curves` says what they would spend.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from coerr.model.arrays import FloatArray, IntArray
from coerr.model.errors import InvalidInput
from coerr.model.fleet import Fleet
from coerr.model.money import MILLION, format_money
from coerr.model.slots import DAY, SlotGrid
from coerr.planning.curves import FORCED, RecentCurves
from coerr.planning.floor import Floor

_TRIAL_DECISIONS, _LEAST_PAUSE_SLOTS = 3, 8
_TIE = 1e-3  # upgrades this close to the shadow price are as good as each other
_USUAL_STAY = 0.25  # of the look ahead: a VM that is started for a daily peak stays for some hours
_KEPT_AT_FIRST = 0.85  # of their even share, for the slots to come, until there is a week of curves
_IGNORED_BITS, _GROUPS = 47, 1024  # of a float64, which leaves 32 groups for each halving of the worth
_GOLDEN = (math.sqrt(5) - 1) / 2  # its multiples spread evenly over [0, 1)


@dataclass(frozen=True)
class Ledger:
    """What has been decided around a slot, that slot itself aside."""

    period: range  # the slots of its day, week or month
    first_slot: int  # where the fleet really began, or this one if it is earlier
    decided: IntArray  # the period's slots that have a decision
    spent: int  # on those
    extra: int = 0  # the part of `spent` that overrides added to the decisions
    curves: RecentCurves | None = None

    @property
    def own_slots(self) -> range:
        """The period from where the fleet joined it."""
        return range(max(self.period.start, self.first_slot), self.period.stop, self.period.step)

    @cached_property
    def _paid_slots(self) -> int:
        """Those, and any that a trial decided before them."""
        return len(self.own_slots) + int(np.count_nonzero(self.decided < self.first_slot))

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
        if not np.count_nonzero(self.decided > slot):
            return np.arange(slot + self.period.step, self.period.stop, self.period.step)
        first = self.own_slots.start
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
    ration: int | None  # the most to spend beyond the minima, where the price alone cannot say
    to_spend: int  # expected of this slot and those to come


def long_pause(grid: SlotGrid) -> int:
    return max(DAY, _LEAST_PAUSE_SLOTS * grid.seconds)


def ends_a_trial(grid: SlotGrid, decisions: int, latest_slot: int, slot: int) -> bool:
    """A few decisions before a long pause were a trial, and the fleet's share of a period starts after it."""
    return decisions <= _TRIAL_DECISIONS and slot - latest_slot > long_pause(grid)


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
    one_offer = floor_cost + fleet.offers.highest_entry_price
    saved_up = left - amount * others // len(ledger.period)
    return Allowance(ceiling, min(ceiling, max(left // ledger.open_slots, min(saved_up, one_offer), floor_cost)))


def pace(fleet: Fleet, ledger: Ledger, slot: int, curve: FloatArray, floor: Floor) -> Pace:
    """The price at which this slot and those to come would just use up the period's money."""
    to_come, left = ledger.to_come(slot), ledger.left(fleet.period_amount or 0)
    money = max(left - floor.usual * ledger.open_slots, 0)
    worth, spend, has_a_week = (ledger.curves or RecentCurves(fleet.grid)).wanted(slot, curve, to_come)
    to_spend = min(floor.usual * (len(to_come) + 1) + int(spend @ (worth > fleet.spec.min_return)), left)
    price, ration = _price(fleet, slot, money, worth, spend, curve) if len(to_come) else (0.0, None)
    if len(to_come) and not has_a_week:
        # The first curves come from a policy that knew nothing yet, so the slots to come will be better than they look.
        even = ((fleet.period_amount or 0) // len(ledger.period) - floor.usual) * len(to_come)
        most = max(money - int(_KEPT_AT_FIRST * even), money // (len(to_come) + 1))
        ration = most if ration is None else min(ration, most)
    return Pace(price, ration, to_spend)


def _price(
    fleet: Fleet, slot: int, money: int, worth: FloatArray, spend: FloatArray, own: FloatArray
) -> tuple[float, int | None]:
    """The price and the ration. `worth` and `spend` hold the steps of all the curves, this slot's own first."""
    price = _first_unpaid(worth, spend, money, own[len(own) // 2, 0])
    if price is None:
        return 0.0, None
    if price == FORCED:  # exploring alone will take all of it
        return float(worth[worth < FORCED].max(initial=0)), 0

    # Many upgrades may be worth just the price, as when sites are full. Each slot takes the same share of its own.
    band = max(price * _TIE, _start_margin(fleet))
    if not len(own_tied := own[np.abs(own[:, 0] - price) <= band, 1]):
        return price, None
    better = worth > price + band
    share = (money - spend @ better) / (spend @ (np.abs(worth - price) <= band))
    own_better = own[better[: len(own)], 1]
    rounding = slot // fleet.grid.seconds * _GOLDEN % 1 * own_tied.min()  # so that part of an offer is bought at times
    return max(price - band, 0.0), int(own_better.sum() + share * own_tied.sum() + rounding)


def _first_unpaid(worth: FloatArray, spend: FloatArray, money: int, near: float) -> float | None:
    """The worth of the best step that the money does not cover, if the better ones are paid for first.

    Sorting thousands of steps is slow. So they are grouped by their leading bits, and only one group is sorted.
    Those far from `near` share a group, which changes only the speed.
    """
    group = (np.float64(near).view(np.int64) >> _IGNORED_BITS) + _GROUPS // 2 - (worth.view(np.int64) >> _IGNORED_BITS)
    np.minimum(np.maximum(group, 0, out=group), _GROUPS, out=group)
    paid = np.bincount(group, spend).cumsum()
    last = int(paid.searchsorted(money, side="right"))
    if last == len(paid):
        return None
    steps = (group == last).nonzero()[0]
    steps = steps[(-worth[steps]).argsort()]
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
