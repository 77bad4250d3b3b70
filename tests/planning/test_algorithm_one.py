"""Each branch of Algorithm 1, against rentals worked out by hand.

With the default offers, 2, 4 and 6 VMs cost 2, 4 and 6, serve 300, 600 and 900 tasks, and save 2.7, 2.825 and
2.8667 s a task. In round 100, with one context and a scale of 1, a cell needs 10 × ln 100 = 46.05 visits.
"""

import numpy as np
import pytest
from pytest import approx

from coerr.learning.cells import CellStats
from coerr.learning.coerr import Coerr
from coerr.learning.horizon import epoch_of
from coerr.learning.partition import Partition
from coerr.learning.policy import SlotView
from coerr.model.site_spec import SiteOverride
from coerr.model.spec import PolicySpec
from coerr.planning.planner import plan_slot
from coerr.planning.reasons import Reason
from tests.support.fleets import make_fleet

KNOWN, SHORT = 47, 46
TWO_CONTEXTS = [{"name": "time_of_day"}, {"name": "day_of_week"}]


def plan(budget, cells, round_=100, down=(), **terms):
    """`cells` maps each site to its (count, mean); `terms` to its settings."""
    fleet = make_fleet(
        [{"id": site, **terms.get(site, {})} for site in cells], budget=budget, policy={"exploration_scale": 1}
    )
    count, mean = np.array(list(cells.values())).T
    stats = CellStats(count.astype(np.int64), mean.astype(float), np.empty((len(cells), 0)))
    offers = fleet.offers_with({site: SiteOverride(available=False) for site in down})
    slot = SlotView(0, round_, np.zeros((len(cells), 1)), offers, fleet.budget, np.zeros(len(cells), dtype=np.int64))
    return plan_slot(fleet, Coerr(fleet, round_), slot, stats)


@pytest.mark.parametrize(
    ("horizon", "dimensions", "side"), [(2700, 2, 5), (3125, 2, 5), (3126, 2, 6), (2700, 1, 8), (1, 3, 1)]
)
def test_the_partition_is_theorem_twos(horizon, dimensions, side):
    assert Partition.for_horizon(horizon, 1, dimensions).side == side


def test_a_boundary_belongs_to_the_upper_cell_and_one_to_the_last():
    partition = Partition(5, 2)
    cells = partition.cells(np.array([[0, 0.199], [0.2, 0.6], [1, np.nan]]))
    assert partition.coordinates(cells).tolist() == [[0, 0], [1, 3], [4, 2]]


@pytest.mark.parametrize(("policy", "visits"), [({"exploration_scale": 1}, 186.3), ({}, 18.63), ({"alpha": 2}, 41.05)])
def test_the_visits_needed_are_theorem_twos_times_the_scale(policy, visits):
    # 2700^0.4 = 23.58, 2700^0.5 = 51.96, ln 2700 = 7.901
    assert Coerr(make_fleet(policy=policy, context=TWO_CONTEXTS), 2700).visits_needed(2700) == approx(visits, rel=1e-3)


def test_with_every_cell_explored_it_solves_the_knapsack():
    # 4 + 2 VMs earn 1695 + 675 = 2370; 6 earn 2006.7; 2 + 2 + 2 earn 1755.
    result = plan(6, {"a": (KNOWN, 700), "b": (KNOWN, 250), "c": (KNOWN, 100)})
    assert (result.phase, result.vms.tolist(), result.expected_utility) == ("exploit", [4, 2, 0], approx(2370))
    assert result.reasons.tolist() == [Reason.BEST_VALUE, Reason.BEST_VALUE, Reason.OUTBID]


def test_with_money_to_spare_it_explores_and_exploits_with_the_rest():
    result = plan(6, {"a": (KNOWN, 700), "b": (KNOWN, 250), "c": (SHORT, 100)})
    assert (result.phase, result.vms.tolist()) == ("explore", [4, 0, 2])


def test_an_under_explored_site_gets_its_smallest_offer_however_busy_it_looks():
    assert plan(8, {"a": (SHORT, 900), "b": (KNOWN, 0)}).vms.tolist() == [2, 0]


def test_short_of_money_it_explores_cheapest_first_and_rents_nothing_else():
    cells = {"a": (SHORT, 900), "b": (SHORT, 1), "c": (SHORT, 1), "d": (KNOWN, 900)}
    result = plan(4, cells, a={"price_per_vm": 1.5}, b={"price_per_vm": 0.5}, d={"price_per_vm": 0.25})
    assert (result.phase, result.vms.tolist(), result.cost) == ("explore", [0, 2, 2, 0], 3_000_000)
    assert result.reasons[[0, 3]].tolist() == [Reason.WAITING_TO_EXPLORE, Reason.BUDGET_WENT_TO_EXPLORING]


def test_exploration_that_costs_exactly_the_budget_is_the_first_case():
    assert plan(2, {"a": (SHORT, 1), "free": (KNOWN, 900)}, free={"price_per_vm": 0}).vms.tolist() == [2, 0]


def test_at_one_price_unseen_cells_go_first_and_then_the_highest_estimates():
    assert plan(4, {"a": (1, 10), "b": (1, 50), "c": (0, 0), "d": (1, 20)}).vms.tolist() == [0, 2, 2, 0]


def test_in_round_one_an_unseen_cell_is_under_explored_though_no_visits_are_needed():
    result = plan(8, {"a": (0, 0), "b": (1, 900)}, round_=1)
    assert (result.phase, result.vms.tolist()) == ("explore", [2, 6])


def test_an_unavailable_site_is_neither_rented_nor_waited_for():
    result = plan(8, {"a": (0, 0), "b": (KNOWN, 900)}, down=["a"], a={"min_vms": 2})
    assert (result.phase, result.vms.tolist()) == ("exploit", [0, 6])


def test_a_site_that_can_never_be_afforded_does_not_stop_the_fleet():
    result = plan(6, {"a": (0, 0), "b": (KNOWN, 900)}, a={"price_per_vm": 100})
    assert (result.phase, result.vms.tolist(), result.reasons[0]) == ("exploit", [0, 6], Reason.UNAFFORDABLE)


def test_min_vms_is_paid_before_any_exploring():
    assert plan(6, {"a": (0, 0), "b": (0, 0), "c": (KNOWN, 0)}, c={"min_vms": 3}).vms.tolist() == [2, 0, 4]


def test_it_rents_at_a_loss_only_to_explore_or_when_pinned():
    slow = {"uplink_mbps": 1}
    cells = {"a": (KNOWN, 100), "b": (SHORT, 100), "c": (KNOWN, 100), "idle": (KNOWN, 0)}
    result = plan(100, cells, a=slow, b=slow, c={**slow, "min_vms": 6})
    assert result.vms.tolist() == [0, 2, 6, 0]
    assert result.reasons.tolist() == [Reason.NO_GAIN, Reason.EXPLORING, Reason.MIN_VMS, Reason.NO_GAIN]


def test_no_budget_rents_nothing():
    assert plan(0, {"a": (0, 0), "b": (KNOWN, 900)}).vms.tolist() == [0, 0]


@pytest.mark.parametrize(
    ("on_horizon", "epochs"),
    [
        ("keep", {10: (10, 1), 11: (20, 1), 20: (20, 1), 21: (40, 1), 41: (80, 1)}),
        ("restart", {10: (10, 1), 11: (20, 11), 30: (20, 11), 31: (40, 31), 71: (80, 71)}),
    ],
)
def test_the_horizon_doubles(on_horizon, epochs):
    policy = PolicySpec(horizon=10, on_horizon=on_horizon)
    assert {round_: epoch_of(policy, round_) for round_ in epochs} == epochs
