"""What the baselines share: their money and their knapsacks."""

from collections.abc import Callable

import numpy as np

from coerr.backtest.run import Tick
from coerr.backtest.scenario import Scenario
from coerr.backtest.timeline import Timeline, Turn
from coerr.model.arrays import BoolArray, FloatArray, IntArray
from coerr.model.errors import InvalidInput
from coerr.model.fleet import Fleet
from coerr.model.money import MILLION
from coerr.model.offers import Offers, taken
from coerr.model.utility import utility
from coerr.planning import pacing
from coerr.planning.floor import floor_of
from coerr.planning.regret import best_rental
from coerr.solver.engine import solve_slot
from coerr.solver.knapsack import Knapsack, Solution

Choose = Callable[[int, Offers, int], IntArray]  # from a slot's index, offers and budget to a column per site
_MOST_REMEMBERED_BYTES = 50_000_000


class NotApplicable(InvalidInput):
    """A baseline that cannot run on this scenario."""


def play(scenario: Scenario, choose: Choose, tick: Tick) -> IntArray:
    """Slot × site choices of a baseline that moves no money."""
    timeline = Timeline(scenario, tick)
    for turn in timeline:
        timeline.rent(turn, choose(turn.row, turn.view.offers, even_share(scenario.fleet, turn)))
    return timeline.choices


def even_share(fleet: Fleet, turn: Turn) -> int:
    """The slot's budget. Under a period budget, that is an even share of the money that is left."""
    if turn.ledger is None:
        return fleet.budget
    return pacing.allow(fleet, turn.ledger, fleet.budget, floor_of(fleet, turn.view.offers, fleet.budget)).exploration


def periods(scenario: Scenario) -> list[tuple[range, range]]:
    """The budget periods that the trace touches: each one's slots, and the indices of those that the trace has."""
    period_budget, found, first = scenario.fleet.spec.period_budget, [], 0
    while period_budget and first < len(scenario.slots):
        period = scenario.fleet.grid.period(int(scenario.slots[first]), period_budget.period)
        after = max(int(np.searchsorted(scenario.slots, period.stop)), first + 1)
        found.append((period, range(first, after)))
        first = after
    return found


def steady_budget(scenario: Scenario) -> int:
    """The most that a rental can cost and still be paid for in every slot."""
    amount = scenario.fleet.period_amount or 0
    return min([scenario.fleet.budget, *(amount // len(period) for period, _ in periods(scenario))])


class Knapsacks:
    """The best rentals. Baselines meet the same estimates again and again, so the answers are remembered."""

    def __init__(self, scenario: Scenario) -> None:
        self._fleet = scenario.fleet
        self._time_limit = scenario.fleet.spec.solver.time_limit_seconds
        self._known: dict[tuple[bytes, bytes, int], IntArray] = {}
        self._running: BoolArray | None = None
        self.unproved = 0

    def solve(self, knapsack: Knapsack, delta: float = 1.0) -> IntArray:
        return self._counted(solve_slot(knapsack, delta, self._time_limit, "auto"))

    def _counted(self, solution: Solution) -> IntArray:
        self.unproved += solution.status not in ("optimal", "approximate")
        return solution.choice

    def net_utility(self, demand: FloatArray, offers: Offers) -> FloatArray:
        """Less the charge of `min_return`."""
        return offers.utility(demand) - self._charges(offers)

    def _charges(self, offers: Offers) -> FloatArray:
        return self._fleet.spec.min_return * offers.price / MILLION

    def for_demand(self, demand: FloatArray, offers: Offers, budget: int) -> IntArray:
        fleet = self._fleet
        if fleet.network is None:
            return self.for_values(self.net_utility(demand, offers), offers, budget)

        def search() -> IntArray:
            terms = offers, fleet.rule_rows(offers), budget, demand, fleet.spec.min_return, self._time_limit
            return self._counted(best_rental(*terms, fleet.network, self._running))

        choice = self._remembered(demand, offers, budget, search)
        self._running = choice > 0  # where the next search starts
        return choice

    def with_sites(self, running: BoolArray, demand: FloatArray, offers: Offers) -> tuple[FloatArray, BoolArray]:
        """The net utility of each option, and the options that are left, if just these sites run."""
        value = utility(offers, self._fleet.load(running, demand)) - self._charges(offers)
        return value, offers.allowed & ((offers.vms > 0) == running[:, None])

    def for_values(self, value: FloatArray, offers: Offers, budget: int) -> IntArray:
        def search() -> IntArray:
            return self.solve(Knapsack(offers.price, value, offers.allowed, budget, self._fleet.rule_rows(offers)))

        return self._remembered(value, offers, budget, search)

    def _remembered(self, figures: FloatArray, offers: Offers, budget: int, search: Callable[[], IntArray]) -> IntArray:
        key = figures.tobytes(), offers.allowed.tobytes(), budget
        if key not in self._known:
            if len(self._known) * offers.price.nbytes > _MOST_REMEMBERED_BYTES:
                self._known.clear()
            self._known[key] = search()
        return self._known[key]

    def nearest(self, wanted: IntArray, offers: Offers, budget: int) -> IntArray:
        """This choice if it obeys the rules, or else the one that does and differs from it by the fewest VMs."""
        rules = self._fleet.rule_rows(offers)
        if rules is None or not rules.excess(wanted).any():
            return wanted
        distance = np.abs(offers.vms - taken(offers.vms, wanted)[:, None])
        return self.for_values(-distance.astype(np.float64), offers, budget)


def require_no_rules(scenario: Scenario, name: str) -> None:
    if scenario.fleet.rules:
        raise NotApplicable("", f"{name} draws its rentals without a solver, so it cannot obey the fleet's rules")
