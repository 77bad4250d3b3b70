"""A decision plans around the bounds in force, and still keeps to its budget."""

import numpy as np
import pytest
from pytest import approx

from coerr.learning.cells import CellStats
from coerr.learning.policy import SlotView
from coerr.learning.registry import Policies
from coerr.model.adjustments import Adjustments
from coerr.model.limits import MAX_VMS
from coerr.planning.planner import plan_slot
from coerr.planning.reasons import Reason
from tests.support.demand import MONDAY
from tests.support.fleets import make_fleet

TERMS = {"vm_options": [2, 4, 6], "tasks_per_vm": 100, "saving_ms": 1000}


def decide(means, least=(0, 0), most=(MAX_VMS, MAX_VMS), factor=(1, 1), **spec):
    fleet = make_fleet(**{"site_defaults": TERMS, **spec})
    adjustments = Adjustments(np.array(least), np.array(most), np.array(factor, dtype=float))
    stats = CellStats(np.full(2, 1000), np.array(means, dtype=float), np.empty((2, 0)))
    view = SlotView(MONDAY, 1, np.zeros((2, 1)), fleet.offers_with({}, adjustments), fleet.budget, np.zeros(2, int))
    return plan_slot(fleet, Policies(fleet).at(1), view, stats, adjustments=adjustments)


def test_a_pin_need_not_be_an_offer_and_the_rest_of_the_budget_goes_to_the_others():
    plan = decide([0, 600], least=(3, 0), most=(3, MAX_VMS))
    assert (plan.vms.tolist(), plan.on_top.tolist()) == ([3, 4], [0, 0])
    assert plan.reasons.tolist() == [Reason.OVERRIDE, Reason.BEST_VALUE]


def test_a_maximum_between_two_offers_can_be_rented():
    assert decide([600, 0], most=(5, MAX_VMS)).vms.tolist() == [5, 0]


def test_a_drain_beats_the_sites_own_minimum_and_frees_its_money():
    plan = decide([600, 600], most=(0, MAX_VMS), site_defaults={**TERMS, "min_vms": 4})
    assert (plan.vms.tolist(), plan.reasons[0]) == ([0, 6], Reason.OVERRIDE)


@pytest.mark.parametrize(
    ("spec", "vms"),
    [
        ({}, [6, 2]),
        ({"budget": 20, "rules": [{"name": "cap", "max_vms": 5}]}, [4, 0]),
        ({"budget": 7, "sites": ["north", {"id": "south", "min_vms": 2}]}, [4, 2]),
    ],
)
def test_what_the_budget_or_a_rule_does_not_allow_of_a_minimum_comes_on_top(spec, vms):
    plan = decide([0, 600], least=(12, 0), **spec)
    assert (plan.vms.tolist(), plan.on_top.tolist()) == (vms, [12 - vms[0], 0])


def test_a_demand_factor_multiplies_the_forecast():
    plan = decide([130, 130], factor=(3, 1))
    assert (plan.vms.tolist(), plan.expected_utility) == ([4, 2], approx(390 + 130))
