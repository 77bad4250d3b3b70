"""Exploration: an upper confidence bound, and forced probes of sites whose reports are stale.

It costs something only where it changes the knapsack's answer, so money goes to the doubts that matter.
"""

from typing import NamedTuple

import numpy as np

from coerr.learning.plus import constants as const
from coerr.learning.plus.clock import PARTS, Clock, Moment
from coerr.learning.plus.pooling import PooledProfile
from coerr.learning.plus.state import State, mean_of
from coerr.learning.policy import SlotView
from coerr.model.arrays import BoolArray, FloatArray
from coerr.model.fleet import Fleet
from coerr.model.offers import taken
from coerr.model.slots import DAY

_DAYS_IN = {"day": 1, "week": 7, "month": 30}


class Staleness(NamedTuple):
    """Two reasons to look at each site. A look is due when one reaches 1."""

    site: FloatArray  # it has long gone unseen
    sparse: FloatArray  # it has hardly ever been seen at this time of day


def upper_bound_factor(state: State, at: Moment, dispersion: FloatArray) -> FloatArray:
    """The factor on each site's demand at one standard error above its root."""
    uncertainty = np.sqrt(np.minimum(dispersion, 1) / (state.profile[:, 1, at.season] + 0.5))
    return np.asarray((1 + uncertainty) ** 2)


def staleness_of(clock: Clock, slot: SlotView, state: State, is_known: BoolArray, pooled: PooledProfile) -> Staleness:
    at = clock.moment(slot.start)
    # Time in which the fleet made no decision, as after an imported history, was no chance missed.
    newest = state.latest[is_known].max() if is_known.any() else slot.start
    idle = np.maximum(min(slot.start, newest + slot.round * clock.slot) - state.latest, 0)

    # Finding nothing at night, when little is to be found anywhere, says nothing of the day.
    parts = slice(at.season - at.part, at.season - at.part + PARTS)
    shape, is_seen = pooled.shape[parts], state.profile[:, 1, parts] > 0
    has_demand = mean_of(state.profile[:, :, parts]) > const.SOME_DEMAND * pooled.median_size * shape
    is_informative = has_demand | (is_seen & (shape >= const.AS_BUSY * shape[at.part]))
    in_part = state.unseen[:, at.part]
    anywhere = idle + np.where(is_informative, state.unseen, in_part[:, None]).min(axis=1)

    reports = state.profile[:, 1, at.season] + const.COUNTERPART * state.profile[:, 1, at.counterpart]
    return Staleness(
        site=anywhere / clock.revisit_interval,
        sparse=const.SPARSE / (reports + const.SPARSE),
    )


def probe_demand(
    fleet: Fleet, slot: SlotView, staleness: Staleness, is_known: BoolArray, mean: FloatArray
) -> FloatArray:
    """The tasks that a site might have by now, whatever it had before. No factor would find a site that had none.

    It passes the busiest site's forecast as a look falls due, and stops at what the smallest offer serves.
    """
    offers = slot.offers
    pays = offers.allowed & (offers.capacity * offers.saving > fleet.spec.start_cost * offers.vms)
    smallest = pays.argmax(axis=1)
    capacity = taken(offers.capacity, smallest)
    ration = _ration(fleet, slot.budget, float(taken(offers.price, smallest).sum(dtype=np.float64)))
    strength = (ration * staleness.site) ** 3 + ration * staleness.sparse**2
    busiest = np.minimum(np.maximum(mean.max(), const.SILENT_FLEET * capacity), capacity)
    return np.where(is_known, np.minimum(busiest * np.maximum(strength - const.LEAST_PROBE, 0), capacity), capacity)


def _ration(fleet: Fleet, budget: float, price_of_all: float) -> float:
    """A fleet that can afford few of its sites must look at each less often, or it would do nothing else."""
    if period_budget := fleet.spec.period_budget:
        budget = min(budget, (fleet.period_amount or 0) * fleet.grid.seconds / (_DAYS_IN[period_budget.period] * DAY))
    return min(budget / (const.AMPLE * price_of_all), 1.0) if price_of_all else 1.0
