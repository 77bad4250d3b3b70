"""One slot's problem, as the planner's steps hand it on."""

from dataclasses import dataclass, replace
from functools import lru_cache

from coerr.learning.policy import Forecast, Policy, SlotView
from coerr.model.adjustments import Adjustments
from coerr.model.arrays import FloatArray, IntArray
from coerr.model.fleet import Fleet, require_payable
from coerr.model.money import MILLION
from coerr.model.rules import Rows
from coerr.model.spec import SolverSpec
from coerr.model.utility import Load, utility
from coerr.planning.exploration import Exploration
from coerr.planning.floor import Floor, naming_broken_maxima
from coerr.solver.engine import solve_slot
from coerr.solver.knapsack import Knapsack, Solution


@dataclass(frozen=True)
class Limits:
    """The money of one slot."""

    ceiling: int
    exploration: int  # what Algorithm 1 takes as its budget B
    pace: float = 0.0  # the utility that a unit of money must earn: `min_return`, or what it would later in the period


@dataclass(frozen=True)
class Problem:
    fleet: Fleet
    policy: Policy
    slot: SlotView
    forecast: Forecast
    count: IntArray  # reports behind each site's forecast
    solver: SolverSpec
    value: FloatArray  # site × option: the utility, before any charge
    rules: Rows | None
    limits: Limits
    exploration: Exploration
    unruled_exploration: Exploration  # as it would be without the rules
    adjustments: Adjustments | None = None  # from the overrides in force
    start_charges: FloatArray | None = None  # site × option

    # Under a period budget:
    floor: Floor | None = None
    ration: int | None = None  # the most to spend, where that is less than the ceiling
    curve: FloatArray | None = None  # for the pacing of later slots
    projected: int | None = None  # what the period is expected to cost in all

    @classmethod
    def of(
        cls,
        fleet: Fleet,
        policy: Policy,
        slot: SlotView,
        forecast: Forecast,
        count: IntArray,
        load: Load,
        solver: SolverSpec,
        adjustments: Adjustments | None = None,
    ) -> "Problem":
        """The most utility on this load within the slot's budget and the rules."""
        offers, nothing = slot.offers, Exploration.nothing(slot.offers)
        require_payable(offers, slot.budget)
        limits = Limits(slot.budget, slot.budget, fleet.spec.min_return)
        value, rules = utility(offers, load), fleet.rule_rows(offers)
        return cls(fleet, policy, slot, forecast, count, solver, value, rules, limits, nothing, nothing, adjustments)

    @property
    def net_value(self) -> FloatArray:
        return self.value if self.start_charges is None else self.value - self.start_charges

    @property
    def knapsack(self) -> Knapsack:
        """Its values are not yet charged the price of money."""
        budget, fallback = self.limits.ceiling if self.ration is None else self.ration, self.exploration.least
        if fallback is None and self.floor and self.floor.needed <= budget:
            fallback = self.floor.choice
        return Knapsack(self.slot.offers.price, self.net_value, self.exploration.allowed, budget, self.rules, fallback)

    def charged(self, knapsack: Knapsack) -> Knapsack:
        pace = self.limits.pace
        return replace(knapsack, value=knapsack.value - pace * knapsack.price / MILLION) if pace else knapsack

    def solve(self, knapsack: Knapsack | None = None) -> Solution:
        """Another knapsack asks what would have been, at the same price of money."""
        knapsack, solver = self.charged(knapsack or self.knapsack), self.solver
        with naming_broken_maxima(self.fleet):
            return solve_slot(knapsack, solver.delta, solver.time_limit_seconds, solver.engine)


def quickest(fleet: Fleet, seconds: float | None = None) -> SolverSpec:
    """`engine: auto` rents the same as CP-SAT on every slot, and skips it where the presolve has a proof."""
    solver = fleet.spec.solver
    return _auto(solver.time_limit_seconds if seconds is None else seconds, solver.delta)


@lru_cache(maxsize=64)
def _auto(seconds: float, delta: float) -> SolverSpec:
    return SolverSpec(time_limit_seconds=seconds, delta=delta, engine="auto")
