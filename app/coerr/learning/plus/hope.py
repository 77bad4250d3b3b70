"""The benefit of the doubt, which is all the exploring that the policy does.

It costs something only where it changes the knapsack's answer, so money goes to the doubts that matter.
"""

import numpy as np

from coerr.learning.plus.clock import Clock, Moment
from coerr.learning.plus.memory import Memory
from coerr.learning.policy import SlotView
from coerr.model.arrays import BoolArray, FloatArray
from coerr.model.fleet import Fleet
from coerr.model.offers import taken
from coerr.model.slots import DAY

_STANDARD_ERRORS = 0.5
_LEAST_DOUBT = 0.005
_WHEN_FULL = 0.03  # more of the root, at a site that is always saturated
_PART_PATIENCE = 4.0  # times the patience with a whole site
_BLANK = 0.04  # reports, under which a part of the day is as good as never seen
_TWIN = 0.15  # what a report on the other kind of day counts for
_ODD_CONTEXT, _ODDEST_CONTEXT = 3.0, 8.0  # standard deviations
_FAINT = 0.01  # a hunch weaker than this is none, so that spare money is not spent on a dead site in every slot
_SILENT_FLEET = 1e-3  # of the smallest capacity: what to hope for when no site has any demand
_AMPLE = 0.8  # the share of sites that a budget pays for, at which looks are not rationed
_DAYS_IN = {"day": 1, "week": 7, "month": 30}


def optimism(memory: Memory, at: Moment, dispersion: FloatArray) -> FloatArray:
    """The factor on each site's demand that its few reports, or its saturated ones, leave room for."""
    doubt = np.sqrt((np.minimum(dispersion, 1) + _LEAST_DOUBT) / (memory.typical[:, 1, at.typical] + 0.5))
    return np.asarray((1 + _STANDARD_ERRORS * doubt + _WHEN_FULL * memory.full) ** 2)


def hunch(
    fleet: Fleet,
    clock: Clock,
    slot: SlotView,
    memory: Memory,
    is_known: BoolArray,
    deviation: FloatArray,
    mean: FloatArray,
) -> FloatArray:
    """The tasks that a site might have by now, whatever it had before. No factor would find a site that had none.

    It grows with the time unseen until it matches the busiest site, and stops at what the smallest offer serves.
    """
    at, offers = clock.moment(slot.start), slot.offers
    pays = offers.allowed & (offers.capacity * offers.saving > fleet.spec.start_cost * offers.vms)
    smallest = pays.argmax(axis=1)
    capacity = taken(offers.capacity, smallest)
    if not is_known.any():
        return capacity

    # Time in which the fleet made no decision, as after an imported history, was no chance missed.
    now = min(slot.start, memory.latest[is_known].max() + slot.round * clock.slot)
    idle = np.maximum(now - memory.latest, 0)
    ration = _ration(fleet, slot.budget, float(taken(offers.price, smallest).sum(dtype=np.float64)))
    oddness = np.fmin(np.fmax.reduce(np.abs(deviation), axis=1, initial=_ODD_CONTEXT), _ODDEST_CONTEXT)
    overdue = ration * idle / clock.patience
    part_overdue = ration * (idle + memory.unseen[:, at.part]) / (_PART_PATIENCE**2 * clock.patience)
    reports = memory.typical[:, 1, at.typical] + _TWIN * memory.typical[:, 1, at.twin]
    strength = (
        (overdue * (oddness / _ODD_CONTEXT) ** 2) ** 3
        + ((overdue + ration * clock.slot / clock.patience) * part_overdue) ** 2
        + ration * (_BLANK / (reports + _BLANK)) ** 2
    )
    busiest = np.minimum(np.maximum(mean.max(), _SILENT_FLEET * capacity), capacity)
    return np.where(is_known, np.minimum(busiest * np.maximum(strength - _FAINT, 0), capacity), capacity)


def _ration(fleet: Fleet, budget: float, price_of_all: float) -> float:
    """A fleet that can afford few of its sites must look at each less often, or it would do nothing else."""
    if period_budget := fleet.spec.period_budget:
        budget = min(budget, (fleet.period_amount or 0) * fleet.grid.seconds / (_DAYS_IN[period_budget.period] * DAY))
    return min(budget / (_AMPLE * price_of_all), 1.0) if price_of_all else 1.0
