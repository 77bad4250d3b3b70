"""A fleet for tests of forecasts."""

import numpy as np

from coerr.learning.learner import Learner
from coerr.learning.policy import Evidence, SlotView
from coerr.learning.registry import Policies
from coerr.planning.planner import plan_slot
from tests.support.demand import MONDAY
from tests.support.fleets import make_fleet


class Watcher:
    """A fleet that is told of demand without renting. Slots are counted from MONDAY, and NaN is no report."""

    def __init__(self, sites, **spec):
        self.fleet = make_fleet(
            [f"s{site}" for site in range(sites)], **{"policy": "coerr-plus", "context": [], **spec}
        )
        self.policy = Policies(self.fleet).at(1)
        self.learner = Learner(self.policy)
        self.contexts = np.full((sites, len(self.fleet.contexts.names)), np.nan)

    def start(self, index):
        return self.fleet.grid.start_of(MONDAY) + int(index) * self.fleet.grid.seconds

    def tell(self, index, demand, saturated=False):
        sites = np.flatnonzero(~np.isnan(demand))
        saturated = np.broadcast_to(saturated, len(demand))[sites]
        self.learner.learn(
            Evidence(self.start(index), sites, self.contexts[sites], np.asarray(demand)[sites], saturated)
        )

    def tell_all(self, demand):
        for index, row in enumerate(demand):
            self.tell(index, row)
        return self

    @property
    def rows(self):
        return self.learner.stats(self.contexts)

    def view(self, index):
        fleet, running = self.fleet, np.zeros(len(self.contexts), dtype=np.int64)
        return SlotView(self.start(index), 1, self.contexts, fleet.offers, fleet.budget, running)

    def plan(self, index):
        return plan_slot(self.fleet, self.policy, self.view(index), self.rows)

    def forecast(self, index):
        return self.policy.forecast(self.view(index), self.rows)

    def mean(self, index):
        return self.forecast(index).mean
