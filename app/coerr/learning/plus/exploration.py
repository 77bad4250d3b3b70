"""Exploration: an upper confidence bound, and probes of sites whose reports are stale.

It costs something only where it changes the knapsack's answer, so money goes to the sites where it matters.
"""

import numpy as np

from coerr.learning.plus import constants as const
from coerr.learning.plus.clock import PARTS, Clock, Moment
from coerr.learning.plus.pooling import PooledProfile
from coerr.learning.plus.state import TINY, State, mean_of
from coerr.learning.policy import SlotView
from coerr.model.arrays import BoolArray, FloatArray
from coerr.model.fleet import Fleet
from coerr.model.money import MILLION
from coerr.model.offers import taken
from coerr.model.slots import DAY
from coerr.model.utility import Load, utility

_DAYS_IN = {"day": 1, "week": 7, "month": 30}


def upper_bound(standard_error: FloatArray, mean: FloatArray, probe: FloatArray) -> FloatArray:
    """The factor on each site's mean that raises its root by one standard error, and adds the probe."""
    return np.asarray((1 + standard_error) ** 2 + probe / (mean + TINY))


def staleness_of(
    clock: Clock, slot: SlotView, at: Moment, state: State, is_known: BoolArray, pooled: PooledProfile
) -> FloatArray:
    """Each site's time unseen over its revisit interval, which is short while its reports span little time."""
    # Time in which the fleet made no decision, as after an imported history, was no chance missed.
    newest = state.latest[is_known].max() if is_known.any() else slot.start
    idle = np.maximum(min(slot.start, newest + slot.round * clock.slot) - state.latest, 0)

    # Finding nothing at night, when little is to be found anywhere, says nothing of the day.
    parts = slice(at.season - at.part, at.season - at.part + PARTS)
    shape, is_seen = pooled.shape[parts], state.profile[:, 1, parts] > 0
    has_demand = mean_of(state.profile[:, :, parts]) > const.SOME_DEMAND * pooled.median_size * shape
    is_informative = has_demand | (is_seen & (shape >= const.AS_BUSY * shape[at.part]))
    unseen = idle + np.where(is_informative, state.unseen, state.unseen[:, at.part, None]).min(axis=1)

    span = np.minimum(state.latest - state.earliest + clock.slot, clock.longest_span)
    return np.asarray(unseen / np.sqrt(const.REVISIT_SLOTS * clock.slot * span))


def are_all_fresh(staleness: FloatArray, is_known: BoolArray) -> bool:
    """Whether no site needs a probe, however much money there is."""
    return bool(is_known.all() and staleness.max() ** const.PROBE_POWER <= const.LEAST_PROBE)


def probes(
    fleet: Fleet, slot: SlotView, staleness: FloatArray, is_known: BoolArray, mean: FloatArray
) -> tuple[FloatArray, BoolArray]:
    """The tasks that a site might have by now, whatever it had before, and the sites that must be tried regardless.

    The tasks approach what the smallest offer serves, so the fuller the VMs that a probe would displace, and the less
    there is to gain by finding a busy site, the longer it waits. They last one slot, so where only a longer stay can
    repay a start they would never win, and the probe is forced. So it is where a rule sets one site against a rival's
    larger offer.
    """
    if are_all_fresh(staleness, is_known):
        return np.zeros(len(mean)), ~is_known
    offers = slot.offers
    gain = np.where(offers.allowed, utility(offers, Load.full()) - fleet.spec.min_return * offers.price / MILLION, 0)
    start_cost, stay = fleet.spec.start_cost * offers.vms, max(fleet.lookahead, default=1)
    pays_at_once = gain > start_cost
    only_in_time = pays_at_once.sum(axis=1) == 0
    smallest = np.where(only_in_time[:, None], stay * gain > start_cost, pays_at_once).argmax(axis=1)
    capacity = taken(offers.capacity, smallest)

    ration = _ration(fleet, slot.budget, float(taken(offers.price, smallest).sum(dtype=np.float64)))
    busiest = np.minimum(np.maximum(mean.max(), const.SILENT_FLEET * capacity), capacity)
    tasks = busiest * np.maximum((ration * staleness) ** const.PROBE_POWER - const.LEAST_PROBE, 0)
    tasks = np.where(is_known, capacity * tasks / (capacity + tasks + TINY), capacity)
    outsized = np.zeros_like(is_known)
    if fleet.rules:
        outsized = fleet.rules.capped(offers, "max_sites") | (
            ~is_known & fleet.rules.capped(offers, "max_vms", "max_cost")
        )
    return tasks, (only_in_time | outsized) & (tasks > const.FORCED_PROBE * capacity)


def _ration(fleet: Fleet, budget: float, price_of_all: float) -> float:
    """A fleet that can afford few of its sites must look at each less often, or it would do nothing else."""
    if period_budget := fleet.spec.period_budget:
        budget = min(budget, (fleet.period_amount or 0) * fleet.grid.seconds / (_DAYS_IN[period_budget.period] * DAY))
    return min(budget / price_of_all, 1.0) if price_of_all else 1.0
