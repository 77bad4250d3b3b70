"""The knapsack without its rules: from the bound to a proof, by the cheapest means that gives one."""

import logging

import numpy as np

from coerr.model.arrays import IntArray
from coerr.model.money import MILLION, total
from coerr.solver.bound import relax
from coerr.solver.core import Core, Plan, open_core
from coerr.solver.core_model import CoreModel
from coerr.solver.effort import Effort
from coerr.solver.enumeration import enumerate_plans
from coerr.solver.kinds import Kind, group_sites
from coerr.solver.knapsack import Knapsack, Solution, Status
from coerr.solver.menu import ROUNDING, Menu, undominated
from coerr.solver.primal import exchange, fill

_FEW_MOVES = 64  # a core this small is listed at once, with no attempt to shrink it
_MOST_MOVES_LISTED = 1_000
_FIRST_KINDS = 100
_GROWTH = 4

_log = logging.getLogger(__name__)


def search(knapsack: Knapsack, delta: float, effort: Effort) -> Solution:
    """The best rental where `delta` is 1; otherwise the first that is proved to be within that factor of it."""
    menu = undominated(knapsack)
    cheapest = menu.price[menu.is_cheapest]
    room = knapsack.budget - total(cheapest)
    if room < 0 or len(cheapest) < len(knapsack.price):
        raise ValueError("every site needs an allowed option, and the cheapest ones must fit the budget together")

    # Often money is left over, as when the values have already been charged its price.
    best = menu.site.searchsorted(np.arange(len(cheapest)), side="right") - 1
    if total(menu.price[best]) <= knapsack.budget:
        return _solution(knapsack, menu, best, 0.0)

    # Counting money in the prices' common divisor drops the remainder that no rental can spend.
    extra = menu.price - cheapest[menu.site]
    unit = int(np.gcd.reduce(extra)) or 1
    menu, room = Menu(menu.site, menu.column, extra // unit, menu.value, menu.is_cheapest), room // unit
    relaxation = relax(menu, room)
    shadow_price = relaxation.rate * MILLION / unit
    if menu.price.max(initial=0) > room:
        menu = menu.only(menu.price <= room)
        relaxation = relax(menu, room)

    chosen = relaxation.anchor
    spends_all = relaxation.slack == 0 and room * ROUNDING < 1  # beyond that, one unit's worth is lost in rounding
    if relaxation.rate == 0 or spends_all:
        return _solution(knapsack, menu, chosen, shadow_price)

    anchor_value = float(menu.value[chosen].sum())
    proof = _Proof(open_core(menu, relaxation, room), anchor_value, delta, effort)
    status = proof.run()
    moved = list(proof.best.options)
    chosen[menu.site[moved]] = moved
    return _solution(knapsack, menu, chosen, shadow_price, status, proof.gap(status), proof.core_size)


def _solution(
    knapsack: Knapsack,
    menu: Menu,
    chosen: IntArray,
    shadow_price: float,
    status: Status = "optimal",
    gap: float = 0.0,
    core_size: int = 0,
) -> Solution:
    choice = menu.column[chosen]
    cost = total(knapsack.price[np.arange(len(choice)), choice])
    if cost > knapsack.budget:
        raise RuntimeError(f"the solver chose a rental of {cost} millionths for a budget of {knapsack.budget}")
    return Solution(choice, float(menu.value[chosen].sum()), cost, status, gap, shadow_price, core_size)


class _Proof:
    """The best plan so far, and a core that holds every better one."""

    def __init__(self, core: Core, anchor_value: float, delta: float, effort: Effort) -> None:
        self._core, self._anchor_value, self._delta, self._effort = core, anchor_value, delta, effort
        self.best = Plan()
        self.core_size = 0

    def run(self) -> Status:
        if len(self._core) > _FEW_MOVES:
            self._core = self._core.thinned()
        if len(self._core) > _FEW_MOVES:
            self._offer(fill(self._core))
            if self._settled() is None:
                self._offer(exchange(self._core, self.best, self._good_enough()))
            if status := self._settled():
                return status
            self._core = self._core.without_twins(self._core.loss_to_improve(self.best))
        if len(self._core) <= _MOST_MOVES_LISTED:
            plan, proved = enumerate_plans(self._core, self.best, self._effort.deadline)
            if proved:
                self.best = plan
                return "optimal"
            self._offer(plan)
            self._offer(exchange(self._core, self.best, self._good_enough()))
        try:
            return self._beat() or self._undercut()
        except Exception:  # whatever went wrong, the slot still needs its rental
            _log.exception("CP-SAT failed; keeping the best rental found without it")
            return "failed"

    def gap(self, status: Status) -> float:
        shortfall = self._core.bound - self.best.gain
        if status == "optimal" or shortfall <= 0:
            return 0.0
        return shortfall / (abs(self._anchor_value + self._core.bound) or shortfall)

    def _offer(self, plan: Plan | None) -> None:
        if plan:
            self.best = self._core.better(self.best, plan)
            self._core = self._core.within(self._core.loss_to_improve(self.best))

    def _good_enough(self) -> float:
        """The gain at which the bound proves the factor δ. A bound below zero leaves no such shortcut."""
        bound = self._anchor_value + self._core.bound
        return self._core.bound - max(bound, 0.0) * (1 - 1 / self._delta)

    def _settled(self) -> Status | None:
        if not len(self._core) or self._core.loss_to_improve(self.best) < 0:
            return "optimal"
        return "approximate" if self._delta > 1 and self.best.gain >= self._good_enough() else None

    def _beat(self) -> Status | None:
        """Give CP-SAT ever more kinds of site, until it has had all that matter. None means: only ties remain."""
        most_kinds = _FIRST_KINDS
        while (status := self._settled()) is None:
            core = self._core.within(self._core.loss_to_beat(self.best))
            if not len(core):
                break
            kinds, complete = group_sites(core, most_kinds)
            plan, finished = self._model(core, kinds).beat(self.best)
            self._offer(plan)
            if not finished:
                return self._settled() or "time_limit"
            if complete:
                break
            most_kinds *= _GROWTH
        return status

    def _undercut(self) -> Status:
        core = self._core.within(self._core.loss_to_undercut(self.best))
        if not len(core):
            return "optimal"
        plan, finished = self._model(core, group_sites(core, len(core))[0]).undercut(self.best)
        self.best = plan or self.best
        return "optimal" if finished else "time_limit"

    def _model(self, core: Core, kinds: list[Kind]) -> CoreModel:
        model = CoreModel(core, kinds, self._effort)
        self.core_size = max(self.core_size, model.size)
        return model
