"""One slot's problem, as the planner's steps hand it on."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from coerr.learning.policy import Forecast, Policy, SlotView
from coerr.model.adjustments import Adjustments
from coerr.model.arrays import BoolArray, FloatArray, IntArray
from coerr.model.fleet import Fleet, require_payable
from coerr.model.money import MILLION
from coerr.model.rules import Rows
from coerr.model.spec import SolverSpec
from coerr.model.utility import Load, utility
from coerr.planning.copying import replace
from coerr.planning.exploration import Exploration
from coerr.planning.floor import Floor, naming_broken_maxima
from coerr.solver.engine import solve_slot
from coerr.solver.knapsack import Knapsack, Solution
from coerr.solver.routed.search import Routing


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
    load: Load  # of each site's own users
    value: FloatArray  # site × option: the utility, before any charge
    rules: Rows | None
    limits: Limits
    exploration: Exploration
    unruled_exploration: Exploration  # as it would be without the rules
    adjustments: Adjustments | None = None  # from the overrides in force
    start_charges: FloatArray | None = None  # site × option
    charges: FloatArray | None = None  # likewise, for idle VMs and for opening or closing a site

    # Under routing:
    running: BoolArray | None = None  # the sites whose pools `value` is worked out on
    routing: Routing | None = None  # once the sites that run are chosen
    probed: BoolArray | None = None  # those that run only so that their own demand is seen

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
        return cls(
            fleet, policy, slot, forecast, count, solver, load, value, rules, limits, nothing, nothing, adjustments
        )

    def charging(self, charges: FloatArray) -> "Problem":
        return replace(self, charges=charges if self.charges is None else self.charges + charges)

    def pooled(self, load: Load) -> Load:
        """What reaches each site, from the load of each site's own users."""
        network = self.fleet.network
        return load if network is None or self.running is None else network.pooled(load, network.routes(self.running))

    def value_of(self, load: Load) -> FloatArray:
        """Site × option. Under routing, a closed site is valued on its own users."""
        own = utility(self.slot.offers, load)
        if self.running is None:
            return own
        return np.where(self.running[:, None], utility(self.slot.offers, self.pooled(load)), own)

    @property
    def net_value(self) -> FloatArray:
        return self.value if self.start_charges is None else self.value - self.start_charges

    @property
    def knapsack(self) -> Knapsack:
        """Its values are not yet charged the price of money."""
        budget, fallback = self.limits.ceiling if self.ration is None else self.ration, self.exploration.least
        if fallback is None and self.floor and self.floor.needed <= budget:
            fallback = self.floor.choice
        value = self.net_value if self.charges is None else self.net_value - self.charges
        return Knapsack(self.slot.offers.price, value, self.exploration.allowed, budget, self.rules, fallback)

    def charged(self, knapsack: Knapsack) -> Knapsack:
        pace = self.limits.pace
        return replace(knapsack, value=knapsack.value - pace * knapsack.price / MILLION) if pace else knapsack

    def solve(self, knapsack: Knapsack | None = None) -> Solution:
        """Another knapsack asks what would have been, at the same price of money and with the same sites running."""
        knapsack, solver = self.charged(knapsack or self.knapsack), self.solver
        with naming_broken_maxima(self.fleet):
            if self.routing:
                return self.routing.size(knapsack, solver.delta, solver.time_limit_seconds, solver.engine)
            return solve_slot(knapsack, solver.delta, solver.time_limit_seconds, solver.engine)


def quickest(fleet: Fleet, seconds: float | None = None) -> SolverSpec:
    """`engine: auto` rents the same as CP-SAT on every slot, and skips it where the presolve has a proof."""
    solver = fleet.spec.solver
    return _auto(solver.time_limit_seconds if seconds is None else seconds, solver.delta)


@lru_cache(maxsize=64)
def _auto(seconds: float, delta: float) -> SolverSpec:
    return SolverSpec(time_limit_seconds=seconds, delta=delta, engine="auto")
