"""Yardsticks that know what no live policy could. They are charged `min_return`, but not `start_cost`."""

from itertools import islice

import numpy as np

from coerr.backtest.baselines.play import Knapsacks, periods, play, steady_budget
from coerr.backtest.run import Run, Tick, silently
from coerr.backtest.scenario import Scenario
from coerr.learning.horizon import epoch_of
from coerr.learning.partition import Partition
from coerr.model.arrays import FloatArray, IntArray
from coerr.model.fleet import Fleet
from coerr.model.offers import Offers, taken
from coerr.model.rules import Rows
from coerr.solver.knapsack import Knapsack

# A period has thousands of equally good VMs. Proving which of them use up the last millionth of the money is slow.
_CLOSE_ENOUGH = 1.00001


def hindsight(scenario: Scenario, tick: Tick = silently) -> Run:
    """The best rentals for someone who knew every slot's demand."""
    return knowing(scenario, np.nan_to_num(scenario.demand), tick)


def oracle(scenario: Scenario, tick: Tick = silently) -> Run:
    """Section VI-A's Oracle, with the mean of each of COERR's cells over the whole trace as its expected demand."""
    return knowing(scenario, _cell_means(scenario), tick)


def best_fixed(scenario: Scenario, tick: Tick = silently) -> Run:
    """The one rental that would have done best if it had never been changed, but where an outage broke a rule."""
    offers, knapsacks = scenario.offers, Knapsacks(scenario)
    value = np.zeros(offers.price.shape)
    for demand in scenario.demand:
        value += np.nan_to_num(knapsacks.net_utility(demand, offers))
        tick()
    budget = steady_budget(scenario)
    choice = knapsacks.for_values(value, offers, budget)
    choices = [knapsacks.nearest(choice * each.available, each, budget) for each in scenario.slot_offers()]
    return Run.of(scenario, np.array(choices), knapsacks.unproved)


def _final_partition(scenario: Scenario) -> Partition:
    """COERR's cells at the end of the trace."""
    policy = scenario.fleet.spec.policy
    horizon = epoch_of(policy, len(scenario.slots)).horizon
    return Partition.for_horizon(horizon, policy.alpha, len(scenario.fleet.contexts.names))


def _cell_means(scenario: Scenario) -> FloatArray:
    """Slot × site: the mean of all readings in the cell where the site then was."""
    partition, means = _final_partition(scenario), np.empty(scenario.demand.shape)
    for site, demand in enumerate(scenario.demand.T):
        _, cell = np.unique(partition.cells(scenario.contexts[:, site]), return_inverse=True)
        readings = np.bincount(cell, ~np.isnan(demand))
        means[:, site] = (np.bincount(cell, np.nan_to_num(demand)) / np.maximum(readings, 1))[cell]
    return means


def knowing(scenario: Scenario, demand: FloatArray, tick: Tick = silently) -> Run:
    """The best rentals for someone who was sure of this demand, slot × site."""
    knapsacks, amount = Knapsacks(scenario), scenario.fleet.period_amount
    if amount is None:
        choices = play(scenario, lambda index, *terms: knapsacks.for_demand(demand[index], *terms), tick)
        return Run.of(scenario, choices, knapsacks.unproved)

    choices = np.zeros(demand.shape, dtype=np.int64)
    slot_offers, first, last = scenario.slot_offers(), int(scenario.slots[0]), int(scenario.slots[-1])
    for period, indices in periods(scenario):
        # A period that the trace begins or ends in has only its share of the money.
        spanned = range(max(period.start, first), min(period.stop, last + period.step), period.step)
        money = amount * len(spanned) // len(period)
        offers = list(islice(slot_offers, len(indices)))
        choices[indices] = _pooled(knapsacks, offers, demand[indices], money, scenario.fleet)
        for _ in indices:
            tick()
    return Run.of(scenario, choices, knapsacks.unproved)


def _pooled(knapsacks: Knapsacks, offers: list[Offers], demand: FloatArray, money: int, fleet: Fleet) -> IntArray:
    """One knapsack over every site in every slot of a period.

    A slot that would break the ceiling is held, site by site, to its own best rental under the ceiling, and the
    period is solved again. The answer may then fall a little short of the optimum.
    """
    price = np.stack([each.price for each in offers])
    value = np.stack([knapsacks.net_utility(row, each) for each, row in zip(offers, demand, strict=True)])
    allowed = np.stack([each.allowed for each in offers])
    value -= np.where(allowed, value, np.inf).min(axis=2, keepdims=True)  # a factor needs values above 0
    rows = demand.size, price.shape[2]
    ceiling, rules = fleet.budget, None
    if fleet.rules:  # the ceiling is then one more row in each slot
        by_slot = [Rows.joined([Rows.cap(each.price, ceiling), fleet.rules.rows(each)]) for each in offers]
        rules = Rows.joined(by_slot, sites_apart=len(fleet.sites))
    while True:
        period = Knapsack(price.reshape(rows), value.reshape(rows), allowed.reshape(rows), money, rules)
        choices = knapsacks.solve(period, _CLOSE_ENOUGH).reshape(demand.shape)
        over = [index for index, each in enumerate(offers) if each.cost(choices[index]) > ceiling]
        if not over:
            return choices
        for index in over:
            highest_price = taken(price[index], knapsacks.for_demand(demand[index], offers[index], ceiling))
            allowed[index] &= price[index] <= highest_price[:, None]
