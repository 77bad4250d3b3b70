"""Under coerr-plus a forced probe is a lower bound."""

from dataclasses import replace

import numpy as np

from coerr.learning.learner import Learner
from coerr.learning.policy import Evidence, SlotView
from coerr.learning.registry import Policies
from coerr.planning.planner import plan_slot
from tests.support.demand import MONDAY
from tests.support.fleets import make_fleet


def test_a_busy_site_whose_figures_stop_keeps_its_size_under_a_rule_on_sites():
    terms = {"vm_options": list(range(5, 321, 15)), "tasks_per_vm": 100, "saving_ms": 1000}
    spec = {"budget": 960, "policy": "coerr-plus", "min_return": 20, "slot_minutes": 60, "site_defaults": terms}
    fleet = make_fleet("abc", rules=[{"name": "two", "max_sites": 2}], **spec)
    learner, demand = Learner(Policies(fleet).at(1)), np.array([20_000.0, 15_000, 10])
    view, kept, forced = SlotView(MONDAY, 1, np.zeros((3, 1)), fleet.offers, fleet.budget, np.zeros(3, int)), [], 0
    for hour in range(8 * 24):
        view = replace(view, start=MONDAY + 3600 * hour, round=hour + 1)
        plan = plan_slot(fleet, learner.policy, view, learner.stats(view.contexts))
        seen = np.arange(0 if hour < 72 else 1, 3)
        learner.learn(Evidence(view.start, seen, view.contexts[seen], demand[seen], np.zeros(len(seen), dtype=bool)))
        if hour >= 72:
            kept.append(plan.vms[0])
            forced += plan.problem.exploration.explored_now[0]
    assert forced
    assert min(kept) >= 0.8 * 200
