"""Rules that take earlier demand for their forecast. They see every site, whether it was rented or not."""

from datetime import timedelta

import numpy as np

from coerr.backtest.baselines.rules import following
from coerr.backtest.daily import latest_before
from coerr.backtest.run import Run, Tick, silently
from coerr.backtest.scenario import Scenario
from coerr.model.arrays import FloatArray


def last_slot(scenario: Scenario, tick: Tick = silently) -> Run:
    """A reactive autoscaler: the knapsack on each site's latest reading."""
    return following(scenario, latest_before(scenario.demand), tick)


def last_week(scenario: Scenario, tick: Tick = silently) -> Run:
    """The knapsack on the same slot a week before. Where that has no reading, a day before, or else the latest."""
    estimates = latest_before(scenario.demand)
    for days in (1, 7):
        earlier = _days_before(scenario, days)
        estimates = np.where(np.isnan(earlier), estimates, earlier)
    return following(scenario, estimates, tick)


def _days_before(scenario: Scenario, days: int) -> FloatArray:
    """Slot × site: the demand of the earlier slot that starts nearest to the same time on the local clock."""
    grid, slots = scenario.fleet.grid, scenario.slots
    then = np.array([(grid.local(slot) - timedelta(days)).timestamp() for slot in slots.tolist()])
    wanted = slots - np.maximum(np.rint((slots - then) / grid.seconds), 1).astype(np.int64) * grid.seconds
    index = np.searchsorted(slots, wanted)
    return np.where((slots[index] == wanted)[:, None], scenario.demand[index], np.nan)
