"""The sites that should run: by trying every set where few sites are free, and otherwise by local search."""

from dataclasses import dataclass, replace

import numpy as np

from coerr.model.arrays import BoolArray, FloatArray, IntArray
from coerr.model.money import MILLION, total
from coerr.model.network import CLOUD
from coerr.model.offers import taken
from coerr.model.rules import HARD
from coerr.model.utility import utility
from coerr.solver.effort import Effort
from coerr.solver.engine import solve_slot
from coerr.solver.knapsack import Engine, Knapsack, Solution, Status
from coerr.solver.routed.bound import upper_bound
from coerr.solver.routed.moves import descend, moves_from
from coerr.solver.routed.problem import RoutedProblem, narrowed, net_values, summed
from coerr.solver.ruled.minima import MaximaBroken
from coerr.solver.ruled.multipliers import TEMPERATURES, find_multipliers

MOST_FREE_SITES = 8  # for trying every set
_MOST_ROUTES = 2**20  # sets × sites × sites, likewise
_PRICES_TRIED, _MOVES_TRIED, _REGIONS_TRIED = 5, 12, 8
_NEARLY = 1.001  # as a delta: the local search compares rentals that are sized this well
_TIE = 1e-9
_SHARE_OF_THE_TIME = 0.7  # for choosing the sites; sizing them gets the rest


@dataclass(frozen=True)
class Routing:
    """The sites that run, and what is proved about that choice."""

    rental: IntArray  # the best choice that the search found
    bound: float | None  # on the value of any rental; None if the best rental runs just these sites
    finished: bool

    @property
    def running(self) -> BoolArray:
        return self.rental > 0

    def size(self, knapsack: Knapsack, delta: float, seconds: float, engine: Engine) -> Solution:
        """The best sizes for these sites, with a status and a gap that hold for the whole problem."""
        knapsack = narrowed(replace(knapsack, fallback=self.rental), self.running)
        sized = solve_slot(knapsack, delta, (1 - _SHARE_OF_THE_TIME) * seconds, engine)
        if self.bound is None:
            return sized
        shortfall = max(self.bound - sized.value, 0.0)
        status: Status = "approximate" if self.finished else "time_limit"
        status = sized.status if sized.status in ("time_limit", "failed") else status
        return replace(sized, status=status, gap=shortfall / (abs(self.bound) or shortfall or 1))


def solve_routed(problem: RoutedProblem, before: BoolArray, seconds: float) -> Solution:
    routing = choose_sites(problem, before, seconds)
    return routing.size(problem.sizing(routing.running), 1.0, seconds, "auto")


def choose_sites(problem: RoutedProblem, before: BoolArray, seconds: float) -> Routing:
    """The search starts from the sites that ran `before`, and keeps them unless others are better."""
    search = _Search(problem, _SHARE_OF_THE_TIME * seconds)
    search.begin(before & problem.can_run | problem.must_run)
    free = np.flatnonzero(problem.can_run & ~problem.must_run)
    if not len(free):
        return Routing(search.best.choice, None, True)
    if len(free) <= MOST_FREE_SITES and 2 ** len(free) * len(before) ** 2 <= _MOST_ROUTES:
        sets = np.tile(problem.must_run, (2 ** len(free), 1))
        sets[:, free] = np.arange(len(sets))[:, None] >> np.arange(len(free)) & 1
        if search.try_all(sets):
            return Routing(search.best.choice, None, True)
    else:
        search.improve()
    return Routing(search.best.choice, upper_bound(problem, search.best), not search.effort.is_spent)


class _Search:
    best: Solution

    def __init__(self, problem: RoutedProblem, seconds: float) -> None:
        self._problem, self.effort = problem, Effort(seconds)
        self._is_maximum = problem.rows.rank == HARD
        self._tried: dict[bytes, Solution | None] = {}
        self._misses: list[int] | None = None
        self._delta, self._all_proved, self._seconds_each = _NEARLY, True, seconds / 4

    @property
    def running(self) -> BoolArray:
        return self.best.choice > 0

    def begin(self, running: BoolArray) -> None:
        """The rental that ignores routes is as close to the rules as any, so it is the other place to start."""
        problem = self._problem
        if running.any():
            self._try(running)
        if self._misses is None or any(self._misses):
            value = utility(problem.offers, problem.load) + problem.knapsack.value
            alone = self._solve(replace(problem.knapsack, value=value))
            self._try(alone.choice > 0, replace(problem.sizing(alone.choice > 0), fallback=alone.choice))

    def try_all(self, sets: BoolArray) -> bool:
        """Size every set whose bound could beat the best so far. Says whether that is a proof."""
        problem, rows = self._problem, self._problem.rows
        self._delta, self._tried, self._all_proved = 1.0, {}, True
        self._try(self.running)
        short = np.maximum(sets @ problem.least_use - rows.most, 0)
        sets = sets[~short[:, self._is_maximum].any(axis=1) & (any(self._misses or ()) | ~short.any(axis=1))]
        money = self.best.shadow_price / MILLION
        bounds = self._bounds(sets, money)
        for index in (-bounds).argsort(kind="stable").tolist():
            if bounds[index] < self._nearly_best():
                break
            if self.effort.is_spent:
                return False
            knapsack = problem.sizing(sets[index])
            if net_values(knapsack, money).max(axis=1).sum() + money * knapsack.budget >= self._nearly_best():
                self._try(sets[index], knapsack)
        return self._all_proved

    def _nearly_best(self) -> float:
        return self.best.value - _TIE * abs(self.best.value)

    def _bounds(self, sets: BoolArray, money: float) -> FloatArray:
        """A site serves no more of uncertain demand than of its mean, and any price of money gives a bound."""
        problem, knapsack = self._problem, self._problem.knapsack
        routes, sites = problem.network.routes(sets), sets.shape[1]
        of_set, user = np.nonzero(routes != CLOUD)
        parts = problem.parts(user, routes[of_set, user]) * np.array([[1], [0], [1], [1]])
        pools = summed(of_set * sites + routes[of_set, user], parts, sets.size)
        of_set, host = np.nonzero(sets)
        pools, extra = pools[:, sets.ravel()], knapsack.value - money * knapsack.price
        # Where a task saves less than nothing, serving none is the best that can happen.
        most = np.maximum(problem.rough_utility(host, pools), -problem.offers.overload_loss * pools[0, :, None])
        running = np.where(knapsack.allowed[host], most + extra[host], -np.inf)[:, 1:].max(axis=1)
        return np.asarray(np.bincount(of_set, running, len(sets)) + ~sets @ extra[:, 0] + money * knapsack.budget)

    def improve(self) -> None:
        problem = self._problem
        value = problem.knapsack.value - self._rule_charges()
        if self._descend_at_prices(self.running, value) or problem.knapsack.rules:
            self._descend_at_prices(problem.must_run, value)
            while self._is_overloaded() and self._close_a_region():
                pass
            self._try_moves(value)

    def _descend_at_prices(self, running: BoolArray, value: FloatArray) -> bool:
        """Look for the price of money at which the best sites just use the budget. Says whether money is short."""
        knapsack = self._problem.knapsack
        money, too_low, too_high = self.best.shadow_price, -1.0, np.inf
        for _ in range(_PRICES_TRIED):
            running, moves = descend(self._problem, running, value - money * knapsack.price / MILLION, self.effort)
            is_new, sized = running.tobytes() not in self._tried, self._try(running)
            if total(taken(knapsack.price, moves.choice)) > knapsack.budget:
                too_low = money
            elif not money:
                return bool(moves.gain.max(initial=0) > 0)
            else:
                too_high = money
            if not is_new and sized and sized.shadow_price == money:
                break
            money = sized.shadow_price if sized else money
            if not too_low < money < too_high:
                money = (max(too_low, 0) + too_high) / 2 if too_high < np.inf else 2 * too_low
        return True

    def _is_overloaded(self) -> bool:
        problem = self._problem
        load = problem.demand[0][problem.network.routes(self.running) != CLOUD].sum()
        return bool(problem.offers.overload_loss and load > taken(problem.offers.capacity, self.best.choice).sum())

    def _close_a_region(self) -> bool:
        """Try leaving a whole region to the cloud. No single move leads there, since each only shifts its users."""
        before, running = self.best, self.running
        untried, in_reach = running & ~self._problem.must_run, np.isfinite(self._problem.network.detour)
        for _ in range(_REGIONS_TRIED):
            if not untried.any() or self.effort.is_spent:
                break
            region = in_reach[untried.argmax()]
            self._try(running & ~region | self._problem.must_run)
            untried = untried & ~region
        return self.best is not before

    def _try_moves(self, value: FloatArray) -> None:
        """VMs come whole, so a move that loses a little at the price of money can still make better use of it."""
        problem, knapsack, tries = self._problem, self._problem.knapsack, _MOVES_TRIED
        while tries and not self.effort.is_spent:
            best, money = self.best, self.best.shadow_price / MILLION
            extra = net_values(replace(knapsack, value=value), money)
            moves = moves_from(problem, self.running, extra, self.effort)
            unused = money * (knapsack.budget - best.cost)
            for move in np.flatnonzero(moves.gain > -unused)[:tries].tolist():
                tries -= 1
                self._try(moves.applied(self.running, [move]))
                if self.best is not best or self.effort.is_spent:
                    break
            if self.best is best:
                return

    def _rule_charges(self) -> FloatArray:
        """Site × option: the prices of the rules that limit sizes. A rule on the number of sites limits the moves."""
        knapsack = self._problem.sizing(self.running) if self._problem.knapsack.rules else self._problem.knapsack
        rows, charges = self._problem.rows, np.zeros(knapsack.value.shape)
        varies = (np.abs(rows.amount) > 1).any(axis=1) & (rows.row > 0)
        on_sizes = np.bincount(rows.row, varies, len(rows.most)) > 0
        if on_sizes.any():
            on_sizes[0] = True
            rows = replace(rows, most=rows.most + rows.excess(self.best.choice)).only(on_sizes)
            price = find_multipliers(rows, knapsack.value, knapsack.allowed, TEMPERATURES[1:3], self.effort).price
            np.add.at(charges, rows.site, (price[rows.row] * (rows.row > 0))[:, None] * rows.amount)
        return charges

    def _try(self, running: BoolArray, knapsack: Knapsack | None = None) -> Solution | None:
        """Size these sites, and keep the rental if it is the best so far. None if they cannot all run."""
        key, problem = running.tobytes(), self._problem
        if self._tried.get(key) is None and (knapsack or key not in self._tried):
            self._tried[key] = None
            cheapest = np.where(problem.knapsack.allowed, problem.knapsack.price, problem.knapsack.budget + 1)[:, 1:]
            if total(cheapest.min(axis=1)[running]) <= problem.knapsack.budget:
                try:
                    self._tried[key] = self._keep(self._solve(knapsack or problem.sizing(running)))
                except MaximaBroken:
                    return None
        return self._tried[key]

    def _keep(self, sized: Solution) -> Solution:
        misses = self._problem.rows.misses(sized.choice)
        if self._misses is None or misses < self._misses or (misses == self._misses and self._beats_best(sized)):
            self.best, self._misses = sized, misses
        return sized

    def _beats_best(self, sized: Solution) -> bool:
        if abs(sized.value - self.best.value) <= _TIE * abs(self.best.value):
            return sized.cost < self.best.cost
        return sized.value > self.best.value

    def _solve(self, knapsack: Knapsack) -> Solution:
        solution = solve_slot(knapsack, self._delta, self._seconds_each, "auto")
        self._all_proved &= solution.status == "optimal"
        return solution
