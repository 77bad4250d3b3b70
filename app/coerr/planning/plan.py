"""A solved problem: the rental, and why. The reasons are worked out when they are read, which a backtest never does."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal

import numpy as np

from coerr.model.adjustments import vms_on_top
from coerr.model.arrays import BoolArray, FloatArray, IntArray
from coerr.model.money import MILLION
from coerr.model.offers import taken
from coerr.model.utility import Load, utility
from coerr.planning.idle import with_idle_charges
from coerr.planning.loads import expected_load
from coerr.planning.problem import Problem, quickest
from coerr.planning.reasons import RuleEffects, reasons_for
from coerr.planning.routes import with_best_routes
from coerr.solver.knapsack import Solution

Phase = Literal["explore", "exploit"]
_OPTIMISTIC = 1.25  # upper bound over expected value, above which a rental that would not pay counts as exploring
_SHARE_FOR_EXPLAINING = 0.1  # of the time limit


@dataclass(frozen=True)
class Plan:
    problem: Problem
    solution: Solution

    @property
    def choice(self) -> IntArray:
        """The column of the offer taken at each site."""
        return self.solution.choice

    @property
    def vms(self) -> IntArray:
        return taken(self.problem.slot.offers.vms, self.choice)

    @property
    def cost(self) -> int:
        return self.solution.cost

    @property
    def on_top(self) -> IntArray:
        return vms_on_top(self.vms, self.problem.adjustments)

    @property
    def expected_utility(self) -> float:
        return float(self._expected.sum())

    @property
    def phase(self) -> Phase:
        return "explore" if (self.problem.exploration.under_explored | self._optimistic).any() else "exploit"

    @cached_property
    def reasons(self) -> IntArray:
        return reasons_for(self._explained, self.choice, self._waiting, self._optimistic, self.rule_effects)

    @cached_property
    def rule_effects(self) -> RuleEffects | None:
        problem = self._explained
        if not problem.rules:
            return None
        fleet, knapsack, unruled = problem.fleet, problem.knapsack, problem.unruled_exploration
        budget = max(knapsack.budget, 0 if unruled.least is None else problem.slot.offers.cost(unruled.least))
        quick = replace(problem, solver=quickest(fleet, _SHARE_FOR_EXPLAINING * fleet.spec.solver.time_limit_seconds))
        limits = replace(problem.limits, ceiling=budget)
        quick = replace(quick, rules=None, exploration=unruled, limits=limits, ration=None, routing=None)
        without_rules = with_best_routes(with_idle_charges(replace(quick, charges=None))).solve()
        return RuleEffects.of(problem.charged(knapsack), self.choice, without_rules.choice, self._waiting)

    @cached_property
    def _explained(self) -> Problem:
        """With what each closed site would earn on its own users."""
        problem = self.problem
        return replace(problem, value=problem.value_of(problem.load)) if problem.routing else problem

    @property
    def _waiting(self) -> BoolArray:
        return np.asarray(self.problem.forecast.under_explored & (self.choice == 0))

    @cached_property
    def expected_load(self) -> Load:
        """What should reach each site that runs."""
        problem = self.problem
        return problem.pooled(expected_load(problem.policy, problem.forecast, problem.adjustments))

    @cached_property
    def _expected(self) -> FloatArray:
        return taken(utility(self.problem.slot.offers, self.expected_load), self.choice)

    @cached_property
    def _optimistic(self) -> BoolArray:
        """The sites that are rented only because their demand may be above its forecast."""
        problem, offers, expected = self.problem, self.problem.slot.offers, self._expected
        going_rate = (self.solution.shadow_price + problem.limits.pace) * taken(offers.price, self.choice) / MILLION
        uncertain = taken(problem.value, self.choice) > _OPTIMISTIC * np.abs(expected)
        optimistic = (expected <= going_rate) & uncertain & ~offers.pinned
        return np.asarray(optimistic if problem.probed is None else optimistic | problem.probed)
