"""The sites that run, when a closed site's users go to the nearest running one."""

import numpy as np
import pytest
from pytest import approx

from coerr.learning.cells import CellStats
from coerr.learning.policy import SlotView
from coerr.learning.registry import Policies
from coerr.planning.planner import plan_slot
from tests.planning.worlds import World
from tests.support.demand import MONDAY


def decide(fleet, demand, running=None, adjustments=None):
    """By a fleet that is sure of this demand."""
    sites = len(fleet.sites)
    stats = CellStats(np.full(sites, 1000), np.array(demand, dtype=float), np.empty((sites, 0)))
    running = np.zeros(sites, int) if running is None else np.array(running)
    view = SlotView(MONDAY, 1, np.zeros((sites, 1)), fleet.offers_with({}, adjustments), fleet.budget, running)
    return plan_slot(fleet, Policies(fleet).at(1), view, stats, solver=fleet.spec.solver, adjustments=adjustments)


@pytest.mark.parametrize("seed", range(60))
def test_up_to_eight_sites_get_the_optimum_with_a_proof(seed):
    world = World.random(seed, sites=3 + seed % 6, ruled=seed % 5 < 3)
    before = np.random.default_rng(seed).integers(0, 2, len(world.demand))
    plan = decide(world.fleet(), world.demand, before)
    assert (world.net(plan.vms), plan.solution.status) == (approx(world.best_net()), "optimal")
    assert plan.expected_utility - world.min_return * plan.cost / 1e6 == approx(world.net(plan.vms))


def test_more_sites_get_a_rental_near_the_optimum_and_a_true_gap():
    found, best = [], []
    for seed in range(12):
        world = World.random(seed, sites=9, ruled=seed % 2 == 1)
        plan = decide(world.fleet(), world.demand)
        found.append(world.net(plan.vms))
        best.append(world.best_net())
        bound = plan.problem.routing.bound
        assert (plan.solution.status, bound >= best[-1] - 1e-9) == ("approximate", True)
        assert plan.solution.gap == approx((bound - found[-1]) / abs(bound))
    assert sum(found) > 0.98 * sum(best)
