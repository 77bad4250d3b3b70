"""Yardsticks that know what no live policy could. They are charged `min_return`, but not `start_cost`."""

from dataclasses import replace
from itertools import islice

import numpy as np

from coerr.backtest.baselines.play import Knapsacks, periods, play, steady_budget
from coerr.backtest.baselines.rules import following
from coerr.backtest.run import Run, Tick, silently
from coerr.backtest.scenario import Scenario
from coerr.learning.horizon import epoch_of
from coerr.learning.partition import Partition
from coerr.model.arrays import BoolArray, FloatArray, IntArray
from coerr.model.fleet import Fleet
from coerr.model.money import total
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
    offers, knapsacks, budget = scenario.offers, Knapsacks(scenario), steady_budget(scenario)
    # Under routing, the sites are those that suit the mean demand. They are then sized on every slot.
    mean = np.nan_to_num(scenario.demand).mean(axis=0)
    running = knapsacks.for_demand(mean, offers, budget) > 0 if scenario.fleet.network else None
    value, allowed = np.zeros(offers.price.shape), offers.allowed
    for demand in scenario.demand:
        if running is None:
            value += np.nan_to_num(knapsacks.net_utility(demand, offers))
        else:
            net, allowed = knapsacks.with_sites(running, demand, offers)
            value += net
        tick()
    choice = knapsacks.for_values(value, replace(offers, allowed=allowed), budget)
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

    # Under routing, the planner's pacing chooses the sites of each slot, and the period's knapsack only sizes them.
    running = following(scenario, demand, tick).vms > 0 if scenario.fleet.network else None
    choices = np.zeros(demand.shape, dtype=np.int64)
    slot_offers, first, last = scenario.slot_offers(), int(scenario.slots[0]), int(scenario.slots[-1])
    for period, indices in periods(scenario):
        # A period that the trace begins or ends in has only its share of the money.
        spanned = range(max(period.start, first), min(period.stop, last + period.step), period.step)
        money = amount * len(spanned) // len(period)
        offers = list(islice(slot_offers, len(indices)))
        sites = None if running is None else running[indices]
        choices[indices] = _pooled(knapsacks, offers, demand[indices], sites, money, scenario.fleet)
        for _ in indices if running is None else ():
            tick()
    return Run.of(scenario, choices, knapsacks.unproved)


def _pooled(
    knapsacks: Knapsacks, offers: list[Offers], demand: FloatArray, running: BoolArray | None, money: int, fleet: Fleet
) -> IntArray:
    """One knapsack over every site in every slot of a period.

    A slot that would break the ceiling is held, site by site, to its own best rental under the ceiling, and the
    period is solved again. The answer may then fall a little short of the optimum.
    """
    price = np.stack([each.price for each in offers])
    if running is None:
        value = np.stack([knapsacks.net_utility(row, each) for each, row in zip(offers, demand, strict=True)])
        allowed = np.stack([each.allowed for each in offers])
    else:
        value, allowed = map(np.stack, zip(*map(knapsacks.with_sites, running, demand, offers), strict=True))
        money = max(money, total(np.where(allowed, price, price.max()).min(axis=2)))  # pacing may have spent ahead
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
            best = knapsacks.for_values(value[index], replace(offers[index], allowed=allowed[index]), ceiling)
            highest_price = taken(price[index], best)
            allowed[index] &= price[index] <= highest_price[:, None]
