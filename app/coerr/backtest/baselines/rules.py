"""The rules of thumb that operators use."""

import numpy as np

from coerr.backtest.baselines.play import Knapsacks, NotApplicable, even_share, play, require_no_rules
from coerr.backtest.daily import local_days, previous_day_totals
from coerr.backtest.run import Run, Tick, silently
from coerr.backtest.scenario import Scenario
from coerr.backtest.timeline import Timeline
from coerr.learning.cells import CellStats
from coerr.learning.coerr import Coerr
from coerr.learning.policy import Forecast, SlotView
from coerr.model.arrays import FloatArray, IntArray
from coerr.model.offers import Offers, taken
from coerr.model.slots import DAY
from coerr.model.spec import SolverSpec
from coerr.planning.planner import plan_slot


def even_spread(scenario: Scenario, tick: Tick = silently) -> Run:
    """The same step up the offers at every site. Where the money cannot cover all, they take turns by the day."""
    days = local_days(scenario.fleet.grid, scenario.slots)
    sites = np.arange(len(scenario.fleet.sites))
    knapsacks = Knapsacks(scenario)

    def choose(index: int, offers: Offers, budget: int) -> IntArray:
        return knapsacks.nearest(_spread(offers, budget, np.roll(sites, -days[index])), offers, budget)

    return Run.of(scenario, play(scenario, choose, tick), knapsacks.unproved)


def random_spread(scenario: Scenario, tick: Tick = silently, seed: int = 0) -> Run:
    """The even spread, with the sites drawn in a new order for each slot."""
    require_no_rules(scenario, "random-spread")
    generator, sites = np.random.default_rng(seed), len(scenario.fleet.sites)
    choices = play(scenario, lambda _, offers, budget: _spread(offers, budget, generator.permutation(sites)), tick)
    return Run.of(scenario, choices)


def yesterday(scenario: Scenario, tick: Tick = silently) -> Run:
    """The knapsack on each site's total of the day before, spread evenly over the day."""
    if scenario.blind:
        raise NotApplicable("", "yesterday needs each site's daily total, which a blind backtest does not have")
    grid = scenario.fleet.grid
    return following(scenario, previous_day_totals(grid, scenario.slots, scenario.demand) * grid.seconds / DAY, tick)


def following(scenario: Scenario, estimates: FloatArray, tick: Tick) -> Run:
    """The knapsack on these estimates, slot × site. A site with none is taken to be like the others.

    Under a period budget the service's planner does it, so that the rule gets the same pacing as a policy.
    """
    # Utility is scored without start costs, so a rule that ignores them is at its best.
    scenario = scenario.amended(start_cost=0) if scenario.fleet.spec.start_cost else scenario
    fleet, timeline, knapsacks = scenario.fleet, Timeline(scenario, tick), Knapsacks(scenario)
    policy, no_stats = _GivenEstimates(fleet, 1), CellStats.zeros(len(fleet.sites), 0)
    exact = SolverSpec(time_limit_seconds=fleet.spec.solver.time_limit_seconds, engine="auto")
    known = ~np.isnan(estimates)
    mean = np.nansum(estimates, axis=1) / np.maximum(known.sum(axis=1), 1)
    policy.estimates, has_any = np.where(known, estimates, mean[:, None]), np.asarray(known.any(axis=1))
    for turn in timeline:
        offers = turn.view.offers
        if not has_any[turn.row]:
            budget = even_share(fleet, turn)
            timeline.rent(turn, knapsacks.nearest(_spread(offers, budget, np.arange(len(fleet.sites))), offers, budget))
        elif turn.ledger:
            timeline.follow(turn, plan_slot(fleet, policy, turn.view, no_stats, turn.ledger, exact))
        else:
            timeline.rent(turn, knapsacks.for_demand(policy.estimates[turn.row], offers, fleet.budget))
    timeline.unproved += knapsacks.unproved
    return timeline.run()


class _GivenEstimates(Coerr):
    """A policy that is sure of estimates that were made elsewhere, and so never explores."""

    estimates: FloatArray  # slot × site

    def forecast(self, slot: SlotView, stats: CellStats) -> Forecast:
        mean = self.estimates[slot.round - 1]
        return Forecast(mean, np.zeros(len(mean), dtype=bool), np.empty((len(mean), 0)))


def _spread(offers: Offers, budget: int, queue: IntArray) -> IntArray:
    """Raise the sites one step at a time, in the order of the queue, while the money lasts."""
    columns = np.arange(offers.vms.shape[1])
    # Go straight past the steps that every site can take.
    levels = np.maximum(np.maximum.accumulate(offers.allowed * columns, axis=1), offers.floor()[:, None])
    prices = np.maximum.accumulate(np.take_along_axis(offers.price, levels, axis=1), axis=1)
    first = max(int((prices.sum(axis=0, dtype=np.float64) < budget).sum()), 1)
    choice = levels[:, first - 1].copy()
    for step in columns[first:]:
        left = budget - offers.cost(choice)
        extra = offers.price[:, step:] - taken(offers.price, choice)[:, None]
        affordable = offers.allowed[:, step:] & (choice[:, None] < columns[step:]) & (extra <= left)
        if not affordable.any():
            break
        waiting = queue[affordable[queue, 0]]
        choice[waiting[np.logical_and.accumulate(np.cumsum(extra[waiting, 0]) <= left)]] = step
    return choice
