"""From a forecast to a rental: Algorithm 1's three cases, with `min_vms`, start costs and pacing."""

from dataclasses import dataclass, replace
from enum import IntEnum
from typing import Literal

import numpy as np

from coerr.learning import pacing
from coerr.learning.cells import CellStats
from coerr.learning.policy import Forecast, Policy, SlotView
from coerr.model.arrays import BoolArray, FloatArray, IntArray
from coerr.model.fleet import Fleet, require_payable
from coerr.model.money import MILLION, total
from coerr.model.offers import Offers, taken
from coerr.solver.approximate import approximate
from coerr.solver.exact import solve
from coerr.solver.knapsack import Knapsack, Solution

Phase = Literal["explore", "exploit"]
_CURIOUS = 1.25  # hoped over expected value, above which a rental that would not pay its way counts as exploring


class Reason(IntEnum):
    """Why a site got its rental. The numbers are stored."""

    UNAVAILABLE = 0
    EXPLORING = 1
    BEST_VALUE = 2
    MIN_VMS = 3
    WAITING_TO_EXPLORE = 4
    BUDGET_WENT_TO_EXPLORING = 5
    NO_GAIN = 6
    OUTBID = 7
    UNAFFORDABLE = 8
    NOT_WORTH_STARTING = 9
    SAVED_FOR_LATER = 10


@dataclass(frozen=True)
class Limits:
    """The money of one slot."""

    ceiling: int
    exploration: int  # what Algorithm 1 takes as its budget B
    pace: float = 0.0  # the utility that a unit of money would earn later in the period


@dataclass(frozen=True)
class Plan:
    forecast: Forecast
    choice: IntArray  # the column of the offer taken at each site
    vms: IntArray
    reasons: IntArray
    cost: int
    phase: Phase
    expected_utility: float
    solution: Solution
    limits: Limits
    curve: FloatArray | None  # for the pacing of later slots


@dataclass(frozen=True)
class _Problem:
    """A slot's knapsack, with the under-explored sites already settled."""

    knapsack: Knapsack
    under_explored: BoolArray
    explored_now: BoolArray
    only_exploring: bool


def plan_slot(
    fleet: Fleet, policy: Policy, slot: SlotView, stats: CellStats, ledger: pacing.Ledger | None = None
) -> Plan:
    """Decide one slot. A fleet with a period budget needs its ledger."""
    offers = slot.offers
    floor_cost = require_payable(offers, slot.budget)
    limits = Limits(slot.budget, slot.budget)
    if ledger:
        allowance = pacing.allow(fleet, ledger, slot.budget, floor_cost)
        limits = Limits(allowance.ceiling, allowance.exploration)

    forecast = policy.forecast(slot, stats)
    hoped = policy.hoped_served(forecast, offers.capacity) * offers.saving
    problem = _pose(fleet, slot, forecast, stats.count, hoped, limits)
    knapsack, curve = problem.knapsack, None
    if ledger:
        forced_cost = offers.cost(np.where(problem.explored_now, offers.smallest(), offers.floor()))
        curve = pacing.curve_of(replace(knapsack, budget=slot.budget), floor_cost, forced_cost - floor_cost)
        pace = pacing.pace(fleet, ledger, slot.start, curve)
        limits = replace(limits, pace=pace.price)
        if pace.ration is not None:
            knapsack = replace(knapsack, budget=min(limits.ceiling, max(floor_cost + pace.ration, forced_cost)))
    solution = _solve(fleet, knapsack, limits.pace)

    choice = solution.choice
    expected = taken(policy.expected_served(forecast, offers.capacity) * offers.saving, choice)
    going_rate = (solution.shadow_price + limits.pace) * taken(offers.price, choice) / MILLION
    curious = (expected <= going_rate) & (taken(hoped, choice) > _CURIOUS * np.abs(expected)) & ~offers.pinned
    return Plan(
        forecast=forecast,
        choice=choice,
        vms=taken(offers.vms, choice),
        reasons=_reasons(offers, problem, hoped, choice, curious, limits),
        cost=solution.cost,
        phase="explore" if (problem.under_explored | curious).any() else "exploit",
        expected_utility=float(expected.sum()),
        solution=solution,
        limits=limits,
        curve=curve,
    )


def worth_of_one_more_unit(
    fleet: Fleet, policy: Policy, slot: SlotView, forecast: Forecast, count: IntArray, limits: Limits
) -> float:
    """The expected utility that this slot would gain from one more unit of budget, with exploration unchanged."""
    offers = slot.offers
    expected = policy.expected_served(forecast, offers.capacity) * offers.saving
    knapsack = _pose(fleet, slot, forecast, count, expected, limits).knapsack
    now, richer = (_solve(fleet, replace(knapsack, budget=limits.ceiling + more), limits.pace) for more in (0, MILLION))
    return max(float((taken(expected, richer.choice) - taken(expected, now.choice)).sum()), 0.0)


def _pose(
    fleet: Fleet, slot: SlotView, forecast: Forecast, count: IntArray, value: FloatArray, limits: Limits
) -> _Problem:
    """Algorithm 1, lines 6 to 13."""
    offers = slot.offers
    if fleet.spec.start_cost:
        value = value - fleet.spec.start_cost * np.maximum(offers.vms - slot.running[:, None], 0)
    knapsack = Knapsack(offers.price, value, offers.allowed, limits.ceiling)
    under_explored = forecast.under_explored & offers.available
    if not under_explored.any():  # (15)
        return _Problem(knapsack, under_explored, under_explored, only_exploring=False)

    smallest, floor = offers.smallest(), offers.floor()
    spare = limits.exploration - offers.cost(floor)
    extra = np.where(offers.pinned, 0, taken(offers.price, smallest))
    under_explored &= extra <= spare  # a site that can never be afforded would keep the fleet exploring for ever
    only_exploring = bool(under_explored.any()) and total(extra[under_explored]) >= spare
    if only_exploring:  # (13)
        idle = (slot.running == 0) & (fleet.spec.start_cost > 0)
        order = np.lexsort((-forecast.mean, idle, count > 0, extra))
        explored_now = _while_money_lasts(order[under_explored[order]], extra, spare)
        settled = np.ones(len(floor), dtype=bool)
    else:  # (14)
        explored_now = settled = under_explored
    column = np.where(explored_now, smallest, floor)
    allowed = np.where(settled[:, None], np.arange(offers.vms.shape[1]) == column[:, None], offers.allowed)
    return _Problem(replace(knapsack, allowed=allowed), under_explored, explored_now, only_exploring)


def _while_money_lasts(order: IntArray, price: IntArray, budget: int) -> BoolArray:
    # Each price fits the budget, so the running sum passes the budget before it could overflow.
    within = np.logical_and.accumulate(np.cumsum(price[order]) <= budget)
    chosen = np.zeros(len(price), dtype=bool)
    chosen[order[within]] = True
    return chosen


def _solve(fleet: Fleet, knapsack: Knapsack, pace: float) -> Solution:
    if pace:
        knapsack = replace(knapsack, value=knapsack.value - pace * knapsack.price / MILLION)
    solver = fleet.spec.solver
    if solver.delta > 1:
        return approximate(knapsack, solver.delta, solver.time_limit_seconds)
    return solve(knapsack, solver.time_limit_seconds)


def _reasons(
    offers: Offers, problem: _Problem, value: FloatArray, choice: IntArray, curious: BoolArray, limits: Limits
) -> IntArray:
    def any_offer(holds: BoolArray) -> BoolArray:
        return np.asarray((holds & offers.allowed)[:, 1:].any(axis=1))

    net = problem.knapsack.value
    first_that_holds = {
        Reason.UNAVAILABLE: ~offers.available,
        Reason.MIN_VMS: offers.pinned & (choice == offers.smallest()),
        Reason.EXPLORING: problem.explored_now | curious,
        Reason.BEST_VALUE: choice > 0,
        Reason.UNAFFORDABLE: ~any_offer(offers.price <= limits.ceiling),
        Reason.WAITING_TO_EXPLORE: problem.under_explored,
        Reason.NO_GAIN: ~any_offer(value > 0),
        Reason.NOT_WORTH_STARTING: ~any_offer(net > 0),
        Reason.BUDGET_WENT_TO_EXPLORING: np.full(len(choice), problem.only_exploring),
        Reason.SAVED_FOR_LATER: ~any_offer(net > limits.pace * offers.price / MILLION),
        Reason.OUTBID: np.ones(len(choice), dtype=bool),
    }
    reasons = np.array(list(first_that_holds), dtype=np.int64)
    return np.asarray(reasons[np.argmax(list(first_that_holds.values()), axis=0)])
