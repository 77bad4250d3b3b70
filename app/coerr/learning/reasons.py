"""Why each site got its rental."""

from dataclasses import dataclass
from enum import IntEnum

import numpy as np

from coerr.learning.exploration import Exploration
from coerr.model.arrays import BoolArray, FloatArray, IntArray
from coerr.model.money import MILLION
from coerr.model.offers import Offers, taken
from coerr.model.rules import HARD, Rows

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


@dataclass(frozen=True)
class RuleEffects:
    """What the rules did to a slot, beside the rental that it would have had without them."""

    binds: BoolArray  # per row: it is at its bound, or that rental breaks it
    unmet: BoolArray  # per row
    raised_by: IntArray  # per site: the first row of a minimum for which it has more VMs, or NO_RULE
    lowered_by: IntArray  # the same for a maximum, and fewer

    @classmethod
    def of(cls, rows: Rows, offers: Offers, choice: IntArray, unruled: IntArray) -> "RuleEffects":
        use = rows.use(choice)
        binds = (use >= rows.most) | (rows.excess(unruled) > 0)
        more = (taken(offers.vms, choice) - taken(offers.vms, unruled))[rows.site]
        is_maximum, causes = rows.rank[rows.row] == HARD, []
        for moved in (~is_maximum & (more > 0), is_maximum & (more < 0)):
            entries = np.flatnonzero(moved & binds[rows.row])
            sites, first = np.unique(rows.site[entries], return_index=True)
            causes.append(np.full(len(choice), NO_RULE))
            causes[-1][sites] = rows.row[entries[first]]
        return cls(binds, use > rows.most, *causes)


def reasons_for(
    offers: Offers,
    choice: IntArray,
    exploration: Exploration,
    optimistic: BoolArray,
    effects: RuleEffects | None,
    *,
    value: FloatArray,
    net: FloatArray,
    ceiling: int,
    pace: float,
    min_return: float,
) -> IntArray:
    """`net` is each offer's `value` less its start cost. `optimistic` marks the sites rented on their doubt."""

    def any_offer(holds: BoolArray) -> BoolArray:
        return np.asarray((holds & offers.allowed)[:, 1:].any(axis=1))

    never = np.zeros(len(choice), dtype=bool)
    first_that_holds = {
        Reason.UNAVAILABLE: ~offers.available,
        Reason.MIN_VMS: offers.pinned & (choice == offers.smallest()),
        Reason.RULE_MINIMUM: effects.raised_by != NO_RULE if effects else never,
        Reason.EXPLORING: exploration.explored_now | optimistic,
        Reason.RULE_MAXIMUM: effects.lowered_by != NO_RULE if effects else never,
        Reason.BEST_VALUE: choice > 0,
        Reason.UNAFFORDABLE: ~any_offer(offers.price <= ceiling),
        Reason.WAITING_TO_EXPLORE: exploration.under_explored,
        Reason.NO_GAIN: ~any_offer(value > 0),
        Reason.NOT_WORTH_STARTING: ~any_offer(net > 0),
        Reason.BELOW_MIN_RETURN: ~any_offer(net > min_return * offers.price / MILLION),
        Reason.BUDGET_WENT_TO_EXPLORING: never | exploration.takes_all,
        Reason.SAVED_FOR_LATER: ~any_offer(net > pace * offers.price / MILLION),
        Reason.OUTBID: ~never,
    }
    reasons = np.array(list(first_that_holds), dtype=np.int64)
    return np.asarray(reasons[np.argmax(list(first_that_holds.values()), axis=0)])
