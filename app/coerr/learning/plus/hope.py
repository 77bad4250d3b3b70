"""The benefit of the doubt, which is all the exploring that the policy does.

It costs something only where it changes the knapsack's answer, so money goes to the doubts that matter.
"""

from typing import NamedTuple

import numpy as np

from coerr.learning.plus.clock import PARTS, Clock, Moment
from coerr.learning.plus.memory import Memory, mean_of
from coerr.learning.plus.sharing import Rhythm
from coerr.learning.policy import SlotView
from coerr.model.arrays import BoolArray, FloatArray
from coerr.model.fleet import Fleet
from coerr.model.offers import taken
from coerr.model.slots import DAY

_STANDARD_ERRORS = 0.75
_LEAST_DOUBT = 0.005
_WHEN_FULL = 0.03  # more of the root, at a site that is always saturated
_PART_PATIENCE = 4.0  # times the patience with a whole site
_SOME_DEMAND = 0.03  # of the median site's root
_AS_BUSY = 0.55  # of the fleet's root at this time of day
_BLANK = 0.04  # reports, under which a part of the day is as good as never seen
_TWIN = 0.15  # what a report on the other kind of day counts for
_FAINT = 0.01  # a hunch weaker than this is none, so that spare money is not spent on a dead site in every slot
_SILENT_FLEET = 1e-3  # of the smallest capacity: what to hope for when no site has any demand
_AMPLE = 0.8  # the share of sites that a budget pays for, at which looks are not rationed
_DAYS_IN = {"day": 1, "week": 7, "month": 30}


class Neglect(NamedTuple):
    """Three reasons to look at each site. A look is due when one reaches 1."""

    site: FloatArray  # it has long gone unseen
    part: FloatArray  # it has long gone unseen at this time of day
    blank: FloatArray  # it has hardly ever been seen at this time of day


def optimism(memory: Memory, at: Moment, dispersion: FloatArray) -> FloatArray:
    """The factor on each site's demand that its few reports, or its saturated ones, leave room for."""
    doubt = np.sqrt((np.minimum(dispersion, 1) + _LEAST_DOUBT) / (memory.typical[:, 1, at.typical] + 0.5))
    return np.asarray((1 + _STANDARD_ERRORS * doubt + _WHEN_FULL * memory.full) ** 2)


def neglect(clock: Clock, slot: SlotView, memory: Memory, is_known: BoolArray, rhythm: Rhythm) -> Neglect:
    at = clock.moment(slot.start)
    # Time in which the fleet made no decision, as after an imported history, was no chance missed.
    newest = memory.latest[is_known].max() if is_known.any() else slot.start
    idle = np.maximum(min(slot.start, newest + slot.round * clock.slot) - memory.latest, 0)

    # Finding nothing at night, when little is to be found anywhere, says nothing of the day.
    parts = slice(at.typical - at.part, at.typical - at.part + PARTS)
    shape, is_seen = rhythm.shape[parts], memory.typical[:, 1, parts] > 0
    has_demand = mean_of(memory.typical[:, :, parts]) > _SOME_DEMAND * rhythm.median_size * shape
    is_telling = has_demand | (is_seen & (shape >= _AS_BUSY * shape[at.part]))
    in_part = memory.unseen[:, at.part]
    anywhere = idle + np.where(is_telling, memory.unseen, in_part[:, None]).min(axis=1)

    reports = memory.typical[:, 1, at.typical] + _TWIN * memory.typical[:, 1, at.twin]
    return Neglect(
        site=anywhere / clock.patience,
        part=np.sqrt((idle + clock.slot) * (idle + in_part)) / (_PART_PATIENCE * clock.patience),
        blank=_BLANK / (reports + _BLANK),
    )


def hunch(fleet: Fleet, slot: SlotView, neglected: Neglect, is_known: BoolArray, mean: FloatArray) -> FloatArray:
    """The tasks that a site might have by now, whatever it had before. No factor would find a site that had none.

    It passes the busiest site's forecast as a look falls due, and stops at what the smallest offer serves.
    """
    offers = slot.offers
    pays = offers.allowed & (offers.capacity * offers.saving > fleet.spec.start_cost * offers.vms)
    smallest = pays.argmax(axis=1)
    capacity = taken(offers.capacity, smallest)
    ration = _ration(fleet, slot.budget, float(taken(offers.price, smallest).sum(dtype=np.float64)))
    strength = (ration * neglected.site) ** 3 + (ration * neglected.part) ** 4 + ration * neglected.blank**2
    busiest = np.minimum(np.maximum(mean.max(), _SILENT_FLEET * capacity), capacity)
    return np.where(is_known, np.minimum(busiest * np.maximum(strength - _FAINT, 0), capacity), capacity)


def _ration(fleet: Fleet, budget: float, price_of_all: float) -> float:
    """A fleet that can afford few of its sites must look at each less often, or it would do nothing else."""
    if period_budget := fleet.spec.period_budget:
        budget = min(budget, (fleet.period_amount or 0) * fleet.grid.seconds / (_DAYS_IN[period_budget.period] * DAY))
    return min(budget / (_AMPLE * price_of_all), 1.0) if price_of_all else 1.0
