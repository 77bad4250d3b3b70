"""One slot's solve: the presolve, then CP-SAT."""

import logging
from dataclasses import replace

import numpy as np

from coerr.model.arrays import BoolArray
from coerr.model.money import MILLION, total
from coerr.model.offers import taken
from coerr.solver.effort import Effort
from coerr.solver.knapsack import Engine, Knapsack, Solution
from coerr.solver.ruled.search import search_with_rules
from coerr.solver.search import search
from coerr.solver.slot_model import SlotModel, all_rows, fits

DEFAULT_TIME_LIMIT = 5.0
FREE_SITES = 32  # where the presolve has a proof, CP-SAT gets this many sites: those nearest the margin
_WORK_AFTER_A_PROOF = 0.002  # beyond loading the model
_PROVED_TO = 1e-9  # of the largest value

_log = logging.getLogger(__name__)


def solve_slot(knapsack: Knapsack, delta: float, time_limit: float, engine: Engine) -> Solution:
    effort = Effort(time_limit)
    solution = search(knapsack, delta, effort.part(effort.work / 4) if knapsack.rules else effort)
    if knapsack.rules and knapsack.rules.excess(solution.choice).any():
        solution = search_with_rules(knapsack, delta, effort)
    if engine == "auto" or solution.core_size or solution.status not in ("optimal", "approximate"):
        return solution
    try:
        return _solve_from(knapsack, solution, effort)
    except Exception:  # the presolve's proof still stands
        _log.exception("CP-SAT failed; keeping the presolve's rental")
        return solution


def _solve_from(knapsack: Knapsack, warm: Solution, effort: Effort) -> Solution:
    """CP-SAT gets none of the presolve's deductions about its sites, so it can refute them."""
    is_open = _nearest_the_margin(knapsack, warm)
    rows = all_rows(knapsack)
    if not (is_open.any() and fits(rows, is_open, effort)):
        return warm
    model = SlotModel(rows, warm.choice, is_open)
    choice, _ = model.most_value(knapsack.value, knapsack.price, effort, _WORK_AFTER_A_PROOF)
    value = taken(knapsack.value, choice)
    gain = float((value - taken(knapsack.value, warm.choice)).sum())
    allowed_for = warm.gap * abs(warm.value) / (1 - warm.gap) if warm.gap < 1 else np.inf
    if gain <= allowed_for + _PROVED_TO * np.abs(knapsack.value[is_open]).max():
        return replace(warm, core_size=model.size)
    _log.error("CP-SAT beat a rental that the presolve had proved", extra={"presolve": warm.value, "gain": gain})
    cost = total(taken(knapsack.price, choice))
    return replace(warm, choice=choice, value=float(value.sum()), cost=cost, core_size=model.size, overruled=True)


def _nearest_the_margin(knapsack: Knapsack, warm: Solution) -> BoolArray:
    """Every allowed option of the sites that lose least, at the shadow price, by a step up or by a step down."""
    if len(warm.choice) <= FREE_SITES:
        return knapsack.allowed
    extra = knapsack.price - taken(knapsack.price, warm.choice)[:, None]
    loss = warm.shadow_price / MILLION * extra - (knapsack.value - taken(knapsack.value, warm.choice)[:, None])
    is_open = np.zeros_like(knapsack.allowed)
    for direction in (extra > 0, extra < 0):
        least = np.where(knapsack.allowed & direction, loss, np.inf).min(axis=1)
        sites = least.argpartition(FREE_SITES // 2)[: FREE_SITES // 2]
        is_open[sites] = knapsack.allowed[sites]
    return is_open
