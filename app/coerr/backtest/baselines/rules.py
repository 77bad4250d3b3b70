"""The rules of thumb that operators use."""

import numpy as np

from coerr.backtest.baselines.play import Knapsacks, NotApplicable, play, require_no_rules
from coerr.backtest.daily import local_days, previous_day_totals
from coerr.backtest.run import Run, Tick, silently
from coerr.backtest.scenario import Scenario
from coerr.model.arrays import FloatArray, IntArray
from coerr.model.offers import Offers, taken
from coerr.model.slots import DAY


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
    """The knapsack on these estimates, slot × site. A site with none is taken to be like the others."""
    knapsacks = Knapsacks(scenario)

    def choose(index: int, offers: Offers, budget: int) -> IntArray:
        unknown = np.isnan(estimates[index])
        if unknown.all():
            return knapsacks.nearest(_spread(offers, budget, np.arange(len(unknown))), offers, budget)
        demand = np.where(unknown, estimates[index, ~unknown].mean(), estimates[index])
        return knapsacks.for_demand(demand, offers, budget)

    choices = play(scenario, choose, tick)
    return Run.of(scenario, choices, knapsacks.unproved)


def _spread(offers: Offers, budget: int, queue: IntArray) -> IntArray:
    choice, last_column = offers.floor(), offers.vms.shape[1] - 1
    for step in range(1, last_column + 1):
        left = budget - offers.cost(choice)
        extra = offers.price[:, step] - taken(offers.price, choice)
        waiting = queue[(offers.allowed[:, step] & (choice < step) & (extra <= left))[queue]]
        choice[waiting[np.logical_and.accumulate(np.cumsum(extra[waiting]) <= left)]] = step
    return choice
