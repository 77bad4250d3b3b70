"""Why each site got its rental."""

from dataclasses import dataclass
from enum import IntEnum

import numpy as np

from coerr.model.arrays import BoolArray, IntArray
from coerr.model.money import MILLION, total
from coerr.model.network import CLOUD
from coerr.model.offers import taken
from coerr.model.rules import HARD
from coerr.planning.problem import Problem
from coerr.solver.knapsack import Knapsack

NO_RULE = -1


class Reason(IntEnum):
    """Why a site got its rental. The numbers are stored."""

    UNAVAILABLE = 0
    EXPLORING = 1
    BEST_VALUE = 2
    MIN_VMS = 3
    WAITING_TO_EXPLORE = 4
    BUDGET_WENT_TO_EXPLORING = 5
    NO_GAIN = 6
    OUTBID = 7
    UNAFFORDABLE = 8
    NOT_WORTH_STARTING = 9
    SAVED_FOR_LATER = 10
    RULE_MINIMUM = 11
    RULE_MAXIMUM = 12
    BELOW_MIN_RETURN = 13
    OVERRIDE = 14
    SERVED_BY_NEIGHBOUR = 15


@dataclass(frozen=True)
class RuleEffects:
    """What the rules did to a slot."""

    binds: BoolArray  # per row: it is at its bound, or stands in the way of a better rental
    shortfall: IntArray  # per row
    raised_by: IntArray  # per site: the row of the minimum that keeps it from renting less, or NO_RULE
    lowered_by: IntArray  # the same for a maximum, and more

    @classmethod
    def of(cls, knapsack: Knapsack, choice: IntArray, unruled: IntArray, waiting: BoolArray) -> "RuleEffects":
        """`unruled` is the rental that the slot would have had without rules, and `waiting` marks sites to explore."""
        rows, price = knapsack.rules, knapsack.price
        assert rows
        step = np.arange(price.shape[1]) - choice[:, None]
        left = knapsack.budget - total(taken(price, choice))
        affordable = (price - taken(price, choice)[:, None] <= left) | (step <= (unruled - choice)[:, None])
        better = (knapsack.value > taken(knapsack.value, choice)[:, None]) | (waiting[:, None] & (step == 1))
        wanted = knapsack.allowed & (better & affordable | (step == (unruled - choice)[:, None]))

        room = rows.most - rows.use(choice)
        change = rows.amount - taken(rows.amount, choice[rows.site])[:, None]
        blocked = np.asarray((wanted[rows.site] & (change > np.maximum(room, 0)[rows.row, None])).sum(axis=1))
        binds = (room <= 0) | (rows.excess(unruled) > 0) | (np.bincount(rows.row, blocked, len(room)) > 0)
        is_maximum, causes = rows.rank[rows.row] == HARD, []
        for kind in (~is_maximum, is_maximum):
            entries = np.flatnonzero(kind & (blocked > 0))
            entries = entries[(-blocked[entries]).argsort(kind="stable")]  # the row that blocks most comes first
            sites, first = np.unique(rows.site[entries], return_index=True)
            causes.append(np.full(len(choice), NO_RULE))
            causes[-1][sites] = rows.row[entries[first]]
        return cls(binds, np.maximum(-room, 0), *causes)

    @property
    def cause(self) -> IntArray:
        return np.where(self.raised_by != NO_RULE, self.raised_by, self.lowered_by)


def reasons_for(
    problem: Problem, choice: IntArray, waiting: BoolArray, optimistic: BoolArray, effects: RuleEffects | None
) -> IntArray:
    """`optimistic` marks the sites that are rented only because their demand is uncertain."""
    offers, exploration, value, net = problem.slot.offers, problem.exploration, problem.value, problem.net_value
    ceiling, pace, min_return = problem.limits.ceiling, problem.limits.pace, problem.fleet.spec.min_return

    def any_offer(holds: BoolArray) -> BoolArray:
        return np.asarray((holds & offers.allowed)[:, 1:].any(axis=1))

    never, exploring = np.zeros(len(choice), dtype=bool), exploration.explored_now | optimistic
    if not exploration.pins:
        exploring = exploration.explored_now & (choice == offers.smallest()) | optimistic
    vms, bounds, network = taken(offers.vms, choice), problem.adjustments, problem.fleet.network
    first_that_holds = {
        Reason.OVERRIDE: (bounds.min_vms >= np.maximum(vms, 1)) | (bounds.max_vms == vms) if bounds else never,
        Reason.UNAVAILABLE: ~offers.available,
        Reason.RULE_MINIMUM: effects.raised_by != NO_RULE if effects else never,
        Reason.RULE_MAXIMUM: (effects.lowered_by != NO_RULE) & ~exploring if effects else never,
        Reason.MIN_VMS: offers.pinned & (choice == offers.smallest()),
        Reason.EXPLORING: exploring,
        Reason.BEST_VALUE: choice > 0,
        Reason.SERVED_BY_NEIGHBOUR: network.routes(choice > 0) != CLOUD if network else never,
        Reason.UNAFFORDABLE: ~any_offer(offers.price <= ceiling),
        Reason.WAITING_TO_EXPLORE: waiting,
        Reason.NO_GAIN: ~any_offer(value > 0),
        Reason.NOT_WORTH_STARTING: ~any_offer(net > 0),
        Reason.BELOW_MIN_RETURN: ~any_offer(net > min_return * offers.price / MILLION),
        Reason.BUDGET_WENT_TO_EXPLORING: never | exploration.takes_all,
        Reason.SAVED_FOR_LATER: ~any_offer(net > pace * offers.price / MILLION),
        Reason.OUTBID: ~never,
    }
    reasons = np.array(list(first_that_holds), dtype=np.int64)
    return np.asarray(reasons[np.argmax(list(first_that_holds.values()), axis=0)])
