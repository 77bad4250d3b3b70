"""From a forecast to a rental: explore, pace the money, and solve the knapsack."""

from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from coerr.learning import pacing
from coerr.learning.cells import CellStats
from coerr.learning.exploration import Exploration, explore, within_rules
from coerr.learning.floor import floor_of, naming_broken_maxima
from coerr.learning.policy import Forecast, Policy, SlotView
from coerr.learning.reasons import RuleEffects, reasons_for
from coerr.model.arrays import FloatArray, IntArray
from coerr.model.fleet import Fleet, require_payable
from coerr.model.money import MILLION
from coerr.model.offers import taken
from coerr.solver.engine import solve_slot
from coerr.solver.knapsack import Engine, Knapsack, Solution

Phase = Literal["explore", "exploit"]
_OPTIMISTIC = 1.25  # hoped over expected value, above which a rental that would not pay its way counts as exploring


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
    rule_effects: RuleEffects | None


def plan_slot(
    fleet: Fleet,
    policy: Policy,
    slot: SlotView,
    stats: CellStats,
    ledger: pacing.Ledger | None = None,
    engine: Engine = "auto",
) -> Plan:
    """Decide one slot. A fleet with a period budget needs its ledger."""
    offers, limits, floor = slot.offers, Limits(slot.budget, slot.budget), None
    require_payable(offers, slot.budget)
    if ledger:
        floor = floor_of(fleet, offers, slot.budget)
        allowance = pacing.allow(fleet, ledger, slot.budget, floor)
        limits = Limits(allowance.ceiling, allowance.exploration)

    forecast = policy.forecast(slot, stats)
    hoped = policy.hoped_served(forecast, offers.capacity) * offers.saving
    unruled, exploration = _explorations(fleet, slot, forecast, stats.count, limits)
    knapsack, curve = _knapsack(fleet, slot, exploration, hoped, limits), None
    if ledger and floor:
        needed = min(floor.needed, limits.ceiling)
        committed = needed if exploration.least is None else max(offers.cost(exploration.least), needed)
        curve = pacing.curve_of(replace(knapsack, budget=slot.budget), needed, committed - needed)
        pace = pacing.pace(fleet, ledger, slot.start, curve, floor)
        limits = replace(limits, pace=pace.price)
        if pace.ration is not None:
            knapsack = replace(knapsack, budget=min(limits.ceiling, max(needed + pace.ration, committed)))
        if knapsack.fallback is None and floor.needed <= knapsack.budget:
            knapsack = replace(knapsack, fallback=floor.choice)
    solution = _solve(fleet, knapsack, limits.pace, engine)

    choice, effects = solution.choice, None
    if knapsack.rules:
        free = replace(
            knapsack, allowed=unruled.allowed, rules=None, budget=_enough_for(unruled, slot, knapsack.budget)
        )
        effects = RuleEffects.of(knapsack.rules, offers, choice, _solve(fleet, free, limits.pace, share=0.1).choice)
    expected = taken(policy.expected_served(forecast, offers.capacity) * offers.saving, choice)
    going_rate = (solution.shadow_price + limits.pace) * taken(offers.price, choice) / MILLION
    optimistic = (expected <= going_rate) & (taken(hoped, choice) > _OPTIMISTIC * np.abs(expected)) & ~offers.pinned
    return Plan(
        forecast=forecast,
        choice=choice,
        vms=taken(offers.vms, choice),
        reasons=reasons_for(
            offers,
            choice,
            exploration,
            optimistic,
            effects,
            value=hoped,
            net=knapsack.value,
            ceiling=limits.ceiling,
            pace=limits.pace,
        ),
        cost=solution.cost,
        phase="explore" if (exploration.under_explored | optimistic).any() else "exploit",
        expected_utility=float(expected.sum()),
        solution=solution,
        limits=limits,
        curve=curve,
        rule_effects=effects,
    )


def worth_of_one_more_unit(
    fleet: Fleet, policy: Policy, slot: SlotView, forecast: Forecast, count: IntArray, limits: Limits
) -> float:
    """The expected utility that this slot would gain from one more unit of budget, with exploration unchanged."""
    offers = slot.offers
    expected = policy.expected_served(forecast, offers.capacity) * offers.saving
    knapsack = _knapsack(fleet, slot, _explorations(fleet, slot, forecast, count, limits)[1], expected, limits)
    now = _solve(fleet, knapsack, limits.pace)
    richer = _solve(fleet, replace(knapsack, budget=limits.ceiling + MILLION, fallback=None), limits.pace)
    return max(float((taken(expected, richer.choice) - taken(expected, now.choice)).sum()), 0.0)


def _explorations(
    fleet: Fleet, slot: SlotView, forecast: Forecast, count: IntArray, limits: Limits
) -> tuple[Exploration, Exploration]:
    """Without the rules, and with them."""
    unruled = explore(fleet, slot, forecast, count, limits.exploration)
    if not fleet.rules:
        return unruled, unruled
    with naming_broken_maxima(fleet):
        return unruled, within_rules(fleet, slot.offers, unruled, count, limits.exploration)


def _enough_for(exploration: Exploration, slot: SlotView, budget: int) -> int:
    return budget if exploration.least is None else max(budget, slot.offers.cost(exploration.least))


def _knapsack(fleet: Fleet, slot: SlotView, exploration: Exploration, value: FloatArray, limits: Limits) -> Knapsack:
    offers = slot.offers
    if fleet.spec.start_cost:
        value = value - fleet.spec.start_cost * np.maximum(offers.vms - slot.running[:, None], 0)
    rules = fleet.rule_rows(offers)
    return Knapsack(offers.price, value, exploration.allowed, limits.ceiling, rules, exploration.least)


def _solve(fleet: Fleet, knapsack: Knapsack, pace: float, engine: Engine = "auto", share: float = 1.0) -> Solution:
    """`share` is of the time limit."""
    if pace:
        knapsack = replace(knapsack, value=knapsack.value - pace * knapsack.price / MILLION)
    with naming_broken_maxima(fleet):
        return solve_slot(knapsack, fleet.spec.solver.delta, share * fleet.spec.solver.time_limit_seconds, engine)
