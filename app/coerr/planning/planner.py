"""From a forecast to a rental: explore, pace the money, and solve the knapsack."""

from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from typing import Literal

import numpy as np

from coerr.learning.cells import CellStats
from coerr.learning.policy import Forecast, Policy, SlotView
from coerr.model.arrays import BoolArray, FloatArray, IntArray
from coerr.model.fleet import Fleet, require_payable
from coerr.model.money import MILLION
from coerr.model.offers import taken
from coerr.model.spec import SolverSpec
from coerr.model.utility import utility
from coerr.planning import pacing
from coerr.planning.exploration import Exploration, explore, within_rules
from coerr.planning.floor import floor_of, naming_broken_maxima
from coerr.planning.loads import expected_load, optimistic_load
from coerr.planning.reasons import RuleEffects, reasons_for
from coerr.planning.start_cost import RowsUnder, full_charges, net_charges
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
    """A rental, and what it was chosen from. Its explanation is worked out when read, which a backtest never does."""

    fleet: Fleet
    policy: Policy
    slot: SlotView
    forecast: Forecast
    hoped: FloatArray  # site × option: the utility, with the benefit of the doubt
    start_charges: FloatArray | None  # site × option
    unruled: Exploration
    exploration: Exploration
    limits: Limits
    knapsack: Knapsack
    solution: Solution
    curve: FloatArray | None  # for the pacing of later slots
    projected: int | None  # what the period is expected to cost in all

    @property
    def choice(self) -> IntArray:
        """The column of the offer taken at each site."""
        return self.solution.choice

    @property
    def vms(self) -> IntArray:
        return taken(self.slot.offers.vms, self.choice)

    @property
    def cost(self) -> int:
        return self.solution.cost

    @property
    def expected_utility(self) -> float:
        return float(self._expected.sum())

    @property
    def phase(self) -> Phase:
        return "explore" if (self.exploration.under_explored | self._optimistic).any() else "exploit"

    @cached_property
    def reasons(self) -> IntArray:
        return reasons_for(
            self.slot.offers,
            self.choice,
            self.exploration,
            self._waiting,
            self._optimistic,
            self.rule_effects,
            value=self.hoped,
            net=self.knapsack.value,
            ceiling=self.limits.ceiling,
            pace=self.limits.pace,
            min_return=self.fleet.spec.min_return,
        )

    @cached_property
    def rule_effects(self) -> RuleEffects | None:
        if not self.knapsack.rules:
            return None
        fleet, knapsack, least = self.fleet, _charged(self.knapsack, self.limits.pace), self.unruled.least
        budget = max(knapsack.budget, 0 if least is None else self.slot.offers.cost(least))
        free = replace(knapsack, allowed=self.unruled.allowed, rules=None, budget=budget)
        quick = quickest(fleet, _SHARE_FOR_EXPLAINING * fleet.spec.solver.time_limit_seconds)
        return RuleEffects.of(knapsack, self.choice, _solve(fleet, quick, free, 0).choice, self._waiting)

    @property
    def _waiting(self) -> BoolArray:
        return np.asarray(self.forecast.under_explored & (self.choice == 0))

    @cached_property
    def _expected(self) -> FloatArray:
        offers = self.slot.offers
        return taken(utility(offers, expected_load(self.policy, self.forecast)), self.choice)

    @cached_property
    def _optimistic(self) -> BoolArray:
        offers, expected = self.slot.offers, self._expected
        going_rate = (self.solution.shadow_price + self.limits.pace) * taken(offers.price, self.choice) / MILLION
        hopeful = taken(self.hoped, self.choice) > _OPTIMISTIC * np.abs(expected)
        return np.asarray((expected <= going_rate) & hopeful & ~offers.pinned)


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
    hoped = utility(offers, optimistic_load(policy, forecast))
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
    return Plan(
        fleet,
        policy,
        slot,
        forecast,
        hoped,
        charges,
        unruled,
        exploration,
        limits,
        knapsack,
        solution,
        curve,
        projected,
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
    expected = utility(offers, expected_load(policy, forecast))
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


def _knapsack(fleet: Fleet, slot: SlotView, exploration: Exploration, value: FloatArray, limits: Limits) -> Knapsack:
    offers = slot.offers
    rules = fleet.rule_rows(offers)
    return Knapsack(offers.price, value, exploration.allowed, limits.ceiling, rules, exploration.least)


def quickest(fleet: Fleet, seconds: float | None = None) -> SolverSpec:
    solver = fleet.spec.solver
    return _auto(solver.time_limit_seconds if seconds is None else seconds, solver.delta)


@lru_cache(maxsize=64)
def _auto(seconds: float, delta: float) -> SolverSpec:
    return SolverSpec(time_limit_seconds=seconds, delta=delta, engine="auto")


def _charged(knapsack: Knapsack, pace: float) -> Knapsack:
    return replace(knapsack, value=knapsack.value - pace * knapsack.price / MILLION) if pace else knapsack


def _solve(fleet: Fleet, solver: SolverSpec, knapsack: Knapsack, pace: float) -> Solution:
    with naming_broken_maxima(fleet):
        return solve_slot(_charged(knapsack, pace), solver.delta, solver.time_limit_seconds, solver.engine)
