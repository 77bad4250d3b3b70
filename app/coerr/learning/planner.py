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
from coerr.learning.start_cost import RowsUnder, full_charges, net_charges
from coerr.model.arrays import BoolArray, FloatArray, IntArray
from coerr.model.fleet import Fleet, require_payable
from coerr.model.money import MILLION
from coerr.model.offers import taken
from coerr.model.spec import SolverSpec
from coerr.solver.engine import solve_slot
from coerr.solver.knapsack import Knapsack, Solution

Phase = Literal["explore", "exploit"]
_OPTIMISTIC = 1.25  # hoped over expected value, above which a rental that would not pay its way counts as exploring
_SHARE_FOR_EXPLAINING = 0.1  # of the time limit


@dataclass(frozen=True)
class Limits:
    """The money of one slot."""

    ceiling: int
    exploration: int  # what Algorithm 1 takes as its budget B
    pace: float = 0.0  # the utility that a unit of money must earn: `min_return`, or what it would later in the period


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
    start_charges: FloatArray | None  # site × option
    projected: int | None  # what the period is expected to cost in all


def plan_slot(
    fleet: Fleet,
    policy: Policy,
    slot: SlotView,
    stats: CellStats,
    ledger: pacing.Ledger | None = None,
    solver: SolverSpec | None = None,
    rows_under: RowsUnder | None = None,
) -> Plan:
    """Decide one slot. A fleet with a period budget needs its ledger, and one with a start cost its rows.

    By default it solves with `engine: auto`, which is quickest and rents the same.
    """
    solver = solver or quickest(fleet)
    offers, limits, floor = slot.offers, Limits(slot.budget, slot.budget, fleet.spec.min_return), None
    require_payable(offers, slot.budget)
    if ledger:
        floor = floor_of(fleet, offers, slot.budget)
        allowance = pacing.allow(fleet, ledger, slot.budget, floor)
        limits = Limits(allowance.ceiling, allowance.exploration, limits.pace)

    forecast = policy.forecast(slot, stats)
    hoped = policy.hoped_served(forecast, offers.capacity) * offers.saving
    unruled, exploration = _explorations(fleet, solver, slot, forecast, stats.count, limits)
    knapsack, curve, projected = _knapsack(fleet, slot, exploration, hoped, limits), None, None
    if ledger and floor:
        needed = min(floor.needed, limits.ceiling)
        committed = needed if exploration.least is None else max(offers.cost(exploration.least), needed)
        curve = pacing.curve_of(replace(knapsack, budget=slot.budget), needed, committed - needed)
        pace = pacing.pace(fleet, ledger, slot.start, curve, floor)
        limits = replace(limits, pace=max(pace.price, limits.pace))
        projected = ledger.spent + pace.to_spend
        if pace.ration is not None:
            knapsack = replace(knapsack, budget=min(limits.ceiling, max(needed + pace.ration, committed)))
        if knapsack.fallback is None and floor.needed <= knapsack.budget:
            knapsack = replace(knapsack, fallback=floor.choice)
    charges = None
    if fleet.spec.start_cost:
        rows_under = rows_under or (lambda _: stats)
        charges = net_charges(fleet, policy, slot, forecast, rows_under, limits.exploration, limits.pace)
        knapsack = replace(knapsack, value=hoped - charges)
    solution = _solve(fleet, solver, knapsack, limits.pace)

    choice, effects = solution.choice, None
    waiting = forecast.under_explored & (choice == 0)
    if knapsack.rules:
        effects = _rule_effects(fleet, solver, slot, _charged(knapsack, limits.pace), choice, unruled, waiting)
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
            waiting,
            optimistic,
            effects,
            value=hoped,
            net=knapsack.value,
            ceiling=limits.ceiling,
            pace=limits.pace,
            min_return=fleet.spec.min_return,
        ),
        cost=solution.cost,
        phase="explore" if (exploration.under_explored | optimistic).any() else "exploit",
        expected_utility=float(expected.sum()),
        solution=solution,
        limits=limits,
        curve=curve,
        rule_effects=effects,
        start_charges=charges,
        projected=projected,
    )


def worth_of_one_more_unit(
    fleet: Fleet,
    policy: Policy,
    slot: SlotView,
    forecast: Forecast,
    count: IntArray,
    limits: Limits,
    start_charges: FloatArray | None = None,
) -> float:
    """The expected utility that this slot would gain from one more unit of budget, with exploration unchanged."""
    offers = slot.offers
    expected = policy.expected_served(forecast, offers.capacity) * offers.saving
    solver, net = quickest(fleet), expected - (full_charges(fleet, slot) if start_charges is None else start_charges)
    knapsack = _knapsack(fleet, slot, _explorations(fleet, solver, slot, forecast, count, limits)[1], net, limits)
    now = _solve(fleet, solver, knapsack, limits.pace)
    richer = _solve(fleet, solver, replace(knapsack, budget=limits.ceiling + MILLION, fallback=None), limits.pace)
    return max(float((taken(expected, richer.choice) - taken(expected, now.choice)).sum()), 0.0)


def _explorations(
    fleet: Fleet, solver: SolverSpec, slot: SlotView, forecast: Forecast, count: IntArray, limits: Limits
) -> tuple[Exploration, Exploration]:
    """Without the rules, and with them."""
    unruled = explore(fleet, slot, forecast, count, limits.exploration)
    if not fleet.rules:
        return unruled, unruled
    with naming_broken_maxima(fleet):
        return unruled, within_rules(fleet, slot.offers, unruled, count, limits.exploration, solver.time_limit_seconds)


def _rule_effects(
    fleet: Fleet,
    solver: SolverSpec,
    slot: SlotView,
    knapsack: Knapsack,
    choice: IntArray,
    unruled: Exploration,
    waiting: BoolArray,
) -> RuleEffects:
    budget = max(knapsack.budget, 0 if unruled.least is None else slot.offers.cost(unruled.least))
    free = replace(knapsack, allowed=unruled.allowed, rules=None, budget=budget)
    quick = quickest(fleet, _SHARE_FOR_EXPLAINING * solver.time_limit_seconds)
    return RuleEffects.of(knapsack, choice, _solve(fleet, quick, free, 0).choice, waiting)


def _knapsack(fleet: Fleet, slot: SlotView, exploration: Exploration, value: FloatArray, limits: Limits) -> Knapsack:
    offers = slot.offers
    rules = fleet.rule_rows(offers)
    return Knapsack(offers.price, value, exploration.allowed, limits.ceiling, rules, exploration.least)


def quickest(fleet: Fleet, seconds: float | None = None) -> SolverSpec:
    solver = fleet.spec.solver
    return SolverSpec(
        time_limit_seconds=solver.time_limit_seconds if seconds is None else seconds, delta=solver.delta, engine="auto"
    )


def _charged(knapsack: Knapsack, pace: float) -> Knapsack:
    return replace(knapsack, value=knapsack.value - pace * knapsack.price / MILLION) if pace else knapsack


def _solve(fleet: Fleet, solver: SolverSpec, knapsack: Knapsack, pace: float) -> Solution:
    with naming_broken_maxima(fleet):
        return solve_slot(_charged(knapsack, pace), solver.delta, solver.time_limit_seconds, solver.engine)
