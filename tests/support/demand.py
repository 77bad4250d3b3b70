"""Made-up demand, and a fleet to play it on."""

import numpy as np

from coerr.backtest.scenario import Scenario
from coerr.traces.trace import Trace
from tests.support.fleets import make_fleet

MONDAY = 1_767_571_200  # 2026-01-05T00:00:00Z
SLOT = 3 * 3600
DAY_SHAPE = np.array([0.1, 0.1, 0.9, 1.5, 1.8, 1.9, 1.2, 0.5])  # its mean is 1


def daily_demand(sizes, days, noise=0.1, seed=0):
    """Slot × site, from Monday 00:00."""
    expected = np.outer(np.tile(DAY_SHAPE, days), sizes)
    return expected * np.random.default_rng(seed).lognormal(0, noise, expected.shape)


def scenario_of(demand, *, start=MONDAY, blind=False, sent=None, **spec):
    """Consecutive slots. The policy is coerr-plus unless it is given."""
    spec = {"policy": "coerr-plus", "sites": [f"s{site}" for site in range(demand.shape[1])], **spec}
    fleet = make_fleet(**spec)
    slots = start + fleet.grid.seconds * np.arange(len(demand))
    return Scenario.of(Trace(fleet.grid, slots, fleet.sites, demand, sent or {}), fleet, blind=blind)
