"""From the Lagrangian bound and a greedy rental to the best one that obeys the rules.

CP-SAT gets every site that the bound leaves open if those are few. Otherwise it gets a neighbourhood at a time,
starting where the rental falls furthest short of the bound, and ever larger ones until one holds them all.
"""

import logging
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from coerr.model.arrays import BoolArray, FloatArray, IntArray
from coerr.model.money import MILLION, total
from coerr.model.offers import taken
from coerr.solver.effort import Effort
from coerr.solver.knapsack import Knapsack, Solution, Status
from coerr.solver.ruled.greedy import warm_start
from coerr.solver.ruled.minima import closest
from coerr.solver.ruled.multipliers import TEMPERATURES, find_multipliers
from coerr.solver.slot_model import SlotModel, all_rows

FEW_SITES = 128  # are solved at once
FIRST_NEIGHBOURHOOD = 24
_WORK_PER_SITE = 2e-4  # in a neighbourhood
_WORK_PER_ENTRY = 1e-8  # of NumPy's, around each call of CP-SAT
_TIE = 1e-9  # of the bound

_log = logging.getLogger(__name__)


def search_with_rules(knapsack: Knapsack, delta: float, effort: Effort) -> Solution:
    search = _Search(knapsack, effort)
    try:
        status = search.run(delta)
    except Exception:  # whatever went wrong, the slot still needs its rental
        _log.exception("CP-SAT failed; keeping the best rental found without it")
        status = "failed"
    choice, value = search.choice, search.value_of(search.choice)
    shortfall = 0.0 if status == "optimal" else max(search.bound - value, 0.0)
    gap = shortfall / (abs(search.bound) or shortfall or 1)
    shadow_price = float(search.multipliers.price[0]) * MILLION
    return Solution(choice, value, total(taken(knapsack.price, choice)), status, gap, shadow_price, search.core_size)


class _Search:
    def __init__(self, knapsack: Knapsack, effort: Effort) -> None:
        self._value, self._price = np.where(knapsack.allowed, knapsack.value, 0), knapsack.price
        self._effort, self.core_size = effort, 0
        self._rows = rows = all_rows(knapsack)
        fallback, self._is_closest = knapsack.fallback, True
        if fallback is None:
            fallback, self._is_closest = closest(knapsack, rows, effort.part(effort.work / 3))

        # The bound needs rows that can hold, so each minimum is lowered to what the fallback gives it.
        excess, allowed = rows.excess(fallback), knapsack.allowed & (knapsack.price <= knapsack.budget)
        self._lowered = lowered = replace(rows, most=rows.most + excess)
        temperatures = TEMPERATURES if len(fallback) > FEW_SITES else TEMPERATURES[1:3]
        self.multipliers = found = find_multipliers(lowered, self._value, allowed, temperatures, effort)
        # Another rental may fall short in other rows of the same rank, at best in the one of the highest price.
        self.bound = found.bound - float(found.price @ excess)
        for rank in np.unique(rows.rank[excess > 0]).tolist():
            self.bound += float(found.price[rows.rank == rank].max() * excess[rows.rank == rank].sum())

        self.choice = warm_start(rows, lowered, self._value, found, fallback)

    def value_of(self, choice: IntArray) -> float:
        return float(taken(self._value, choice).sum())

    def run(self, delta: float) -> Status:
        size = FIRST_NEIGHBOURHOOD
        while not self._effort.is_spent:
            if delta > 1 and self._is_closest and delta * self.value_of(self.choice) >= self.bound > 0:
                return "approximate"
            is_open = self._open_options(self.bound - self.value_of(self.choice))
            if is_open.any(axis=1).sum() <= max(size, FEW_SITES):
                finished = not is_open.any() or self._improve(is_open)
                return "optimal" if finished and self._is_closest else "time_limit"
            for sites in self._neighbourhoods(is_open, size):
                self._improve(self._open_near(sites), _WORK_PER_SITE * size)
                if self._effort.is_spent:
                    break
            size += size // 2
        return "time_limit"

    def _open_options(self, gap: float) -> BoolArray:
        """The moves that can be part of a rental at least as good, which loses no more than `gap` in all."""
        is_open = self.multipliers.loss <= gap + _TIE * float(np.abs(taken(self._value, self.choice)).sum() + gap)
        is_open[np.arange(len(is_open)), self.choice] = False
        return np.asarray(is_open)

    def _improve(self, is_open: BoolArray, most_work: float = np.inf) -> bool:
        self._effort.spend(_WORK_PER_ENTRY * self._rows.amount.size)
        if not is_open.any():
            return True
        model = SlotModel(self._rows, self.choice, is_open)
        self.choice, finished = model.most_value(self._value, self._price, self._effort, most_work)
        self.core_size = max(self.core_size, model.size)
        return finished

    def _waste(self) -> FloatArray:
        """What the room left in each row is worth."""
        return np.asarray(self.multipliers.price * np.maximum(self._lowered.most - self._rows.use(self.choice), 0))

    def _open_near(self, sites: BoolArray) -> BoolArray:
        touched = self._rows.sum_by_row(sites.astype(np.float64)) > 0
        gap = taken(self.multipliers.loss, self.choice)[sites].sum() + self._waste()[touched].sum()
        return self._open_options(float(gap)) & sites[:, None]

    def _neighbourhoods(self, is_open: BoolArray, size: int) -> Iterator[BoolArray]:
        """Sites that hold much of the gap, each with the cheapest to trade with in each of its rows."""
        rows, loss = self._rows, self.multipliers.loss
        members = np.bincount(rows.row)
        share = taken(loss, self.choice) + np.bincount(rows.site, (self._waste() / members)[rows.row], len(loss))
        generator = np.random.default_rng(size)
        by_row = np.split(rows.site[rows.row.argsort(kind="stable")], members.cumsum()[:-1])
        entries = rows.site.argsort(kind="stable")
        first = np.searchsorted(rows.site[entries], np.arange(len(loss) + 1))
        is_movable, seen = np.asarray(is_open.any(axis=1)), np.zeros(len(loss), dtype=bool)
        chosen = np.zeros_like(seen)
        for seed in (-share).argsort(kind="stable")[: max(np.count_nonzero(share > share.mean()), size)].tolist():
            if seen[seed] or not is_movable[seed]:
                continue
            if not chosen.any():
                move = np.where(is_open, loss, np.inf).min(axis=1) * generator.uniform(0.5, 1, len(loss))
            chosen[seed] = True
            for row in rows.row[entries[first[seed] : first[seed + 1]]].tolist():
                sites = by_row[row]
                if len(sites) > size // 4:
                    sites = sites[move[sites].argpartition(size // 4)[: size // 4]]
                else:
                    seen[sites] = True
                chosen[sites] = True
            if np.count_nonzero(chosen) >= size:
                yield chosen
                is_open, chosen = self._open_options(self.bound - self.value_of(self.choice)), np.zeros_like(seen)
        if chosen.any():
            yield chosen
