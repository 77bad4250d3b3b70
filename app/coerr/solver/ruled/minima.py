"""How close a slot can come to its minima, and which rules stand in each other's way."""

import logging
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from coerr.model.arrays import BoolArray, IntArray
from coerr.model.rules import HARD, Rows
from coerr.solver.effort import Effort
from coerr.solver.knapsack import Knapsack
from coerr.solver.ruled.greedy import repair
from coerr.solver.ruled.multipliers import find_multipliers
from coerr.solver.slot_model import SlotModel, all_rows, fits

_log = logging.getLogger(__name__)


class MaximaBroken(ValueError):
    """No rental was found that keeps the maxima, since some sites must be rented."""

    def __init__(self, rows: BoolArray) -> None:
        super().__init__("the sites that must be rented break a maximum")
        self.rows = rows  # of the rules


def closest(knapsack: Knapsack, rows: Rows, effort: Effort) -> tuple[IntArray, bool]:
    """A choice within the maxima that falls least short of each rank of minima in turn, and whether that is proved."""
    choice = cheap_choice(knapsack, rows)
    if rows.misses(choice)[0]:
        choice, _ = _least_shortfall(rows, HARD, choice, knapsack.allowed, effort)
        if rows.misses(choice)[0]:
            raise MaximaBroken(((rows.excess(choice) > 0) & (rows.rank == HARD))[1:])
    unavoidable, proved = _out_of_reach(rows, knapsack.allowed), True
    for rank in np.unique(rows.rank[rows.rank != HARD]).tolist():
        if (rows.excess(choice) > unavoidable)[rows.rank == rank].any():
            found, finished = _least_shortfall(rows, rank, choice, knapsack.allowed, effort)
            proved &= finished
            choice = found if finished else min(choice, found, key=rows.misses)
    return choice, proved


def conflict(knapsack: Knapsack, suspects: Sequence[BoolArray], effort: Effort) -> list[int] | None:
    """Some of the suspects, each a set of `all_rows`, that cannot all hold, though without any one the rest can.

    None if all can hold, or if the effort is too little to tell. With little effort the list may be longer.
    """
    rows, share = all_rows(knapsack), effort.work / (2 * len(suspects))

    def cannot_hold(chosen: list[int], work: float) -> bool:
        some = rows.only(np.any([suspects[index] for index in chosen], axis=0))
        if _out_of_reach(some, knapsack.allowed).any():
            return True
        choice = cheap_choice(knapsack, some)
        if not some.excess(choice).any():
            return False
        # Were every option worth nothing, a bound below zero would prove that there is no rental at all.
        found = find_multipliers(some, np.zeros(knapsack.price.shape), knapsack.allowed, (1.0,), effort)
        if found.bound < -1e-9 * float(found.price @ np.abs(some.most)):
            return True
        strict = replace(some, rank=np.full_like(some.rank, HARD))
        choice, finished = _least_shortfall(strict, HARD, choice, knapsack.allowed, effort.part(work))
        return finished and bool(some.excess(choice).any())

    guilty = list(range(len(suspects)))
    if not cannot_hold(guilty, effort.work / 2):
        return None
    for index in range(len(suspects)):
        others = [each for each in guilty if each != index]
        if others and cannot_hold(others, max(share, effort.work / 4)):
            guilty = others
    return guilty


def _least_shortfall(
    rows: Rows, rank: int, start: IntArray, allowed: BoolArray, effort: Effort
) -> tuple[IntArray, bool]:
    """Later ranks are left out."""
    rows = rows.only(rows.rank <= rank)
    try:
        if fits(rows, allowed, effort):
            return SlotModel(rows, start, allowed).least_shortfall(rank, effort)
    except Exception:  # whatever went wrong, the slot still needs its rental
        _log.exception("CP-SAT failed; keeping the closest rental found without it")
    return start, False


def cheap_choice(knapsack: Knapsack, rows: Rows) -> IntArray:
    """A quick try at meeting the rows for little money."""
    price = np.where(knapsack.allowed, knapsack.price, np.inf)
    cheapest = np.where(knapsack.allowed, knapsack.price, np.iinfo(np.int64).max).argmin(axis=1)
    return min(repair(rows, cheapest, price), cheapest, key=rows.misses)


def _out_of_reach(rows: Rows, allowed: BoolArray) -> IntArray:
    """Each row's excess if all its sites did their best for it alone."""
    least = np.where(allowed[rows.site], rows.amount, np.iinfo(np.int64).max).min(axis=1, keepdims=True)
    return Rows(rows.row, rows.site, least, rows.most, rows.rank).excess(np.zeros(len(allowed), dtype=np.int64))
