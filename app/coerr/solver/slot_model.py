"""The paper's problem (8) in CP-SAT, with a row added for each rule.

maximise    Σ value[site, offer] × x[site, offer]
subject to  Σ x[site, offer] = 1 at each site, renting nothing being an offer
            Σ price[site, offer] × x[site, offer] ≤ budget
            Σ amount[site, offer] × x[site, offer] ≤ most, for each row of the rules
"""

import numpy as np

from coerr.model.arrays import BoolArray, FloatArray, IntArray
from coerr.model.rules import HARD, Rows
from coerr.solver.cpsat import ChoiceModel, value_exponent, work_to_load
from coerr.solver.effort import Effort
from coerr.solver.knapsack import Knapsack

_THRIFT = 2**12  # out of 2^36: the mark-down of the most expensive offer, so that the cheaper of two equals wins


def all_rows(knapsack: Knapsack) -> Rows:
    """The budget's row first."""
    budget = Rows.cap(knapsack.price, knapsack.budget)
    return Rows.joined([budget, knapsack.rules]) if knapsack.rules else budget


def fits(rows: Rows, is_open: BoolArray, effort: Effort) -> bool:
    """Whether a model of these options would leave any of the effort for its search."""
    return work_to_load(int(is_open.sum() + is_open[rows.site].sum())) < effort.work


class SlotModel:
    """Sites with an open option are free, and the others keep what they have in `start`.

    Each rank of minima may fall short by as much in all as it does in `start`.
    """

    def __init__(self, rows: Rows, start: IntArray, is_open: BoolArray) -> None:
        self._rows, self._start = rows, start
        is_free = np.asarray(is_open.any(axis=1))
        is_open = is_open | (is_free[:, None] & (np.arange(is_open.shape[1]) == start[:, None]))
        self._site, self._column = is_open.nonzero()
        self._shortfalls: dict[int, list[int]] = {}  # variables, by rank

        self._model = ChoiceModel()
        for options in is_open[is_free].sum(axis=1).tolist():
            self._model.add_site(options)
        self._add_rows(is_open, is_free)

    @property
    def size(self) -> int:
        return len(self._site)

    def _add_rows(self, is_open: BoolArray, is_free: BoolArray) -> None:
        rows, model = self._rows, self._model
        entries = np.flatnonzero(is_free[rows.site])
        entries = entries[rows.row[entries].argsort(kind="stable")]
        site, amount = rows.site[entries], rows.amount[entries]
        room = rows.most - rows.use(self._start)
        excess = np.maximum(-room, 0)
        short_ranks = set(rows.rank[(room < 0) & (rows.rank != HARD)].tolist())
        np.add.at(room, rows.row[entries], amount[np.arange(len(site)), self._start[site]])

        variable = (is_open.cumsum() - 1).reshape(is_open.shape)[site]
        is_term = is_open[site] & (amount != 0)
        touched, firsts = np.unique(rows.row[entries], return_index=True)
        warm, allowance = (self._column == self._start[self._site]).astype(int).tolist(), dict.fromkeys(short_ranks, 0)
        limits = []
        for row, first, last in zip(touched.tolist(), firsts, [*firsts[1:], len(entries)], strict=False):
            terms, rank, most = is_term[first:last], int(rows.rank[row]), int(room[row])
            variables, weights = variable[first:last][terms].tolist(), amount[first:last][terms]
            if rank in short_ranks:
                shortfall = model.add_variable(-int(rows.most[row]))
                self._shortfalls.setdefault(rank, []).append(shortfall)
                warm.append(int(excess[row]))
                allowance[rank] += warm[-1]
                limits.append(([*variables, shortfall], [*weights.tolist(), -1], most))
            else:
                unit = int(np.gcd.reduce(weights)) or 1
                limits.append((variables, (weights // unit).tolist(), most // unit))
        limits += [
            (shortfalls, [1] * len(shortfalls), allowance[rank]) for rank, shortfalls in self._shortfalls.items()
        ]
        for limit in limits:
            model.add_limit(*limit)
        model.start_from(warm)

    def most_value(
        self, value: FloatArray, price: IntArray, effort: Effort, most_work: float = np.inf
    ) -> tuple[IntArray, bool]:
        """The best choice found, and whether the search finished. Where it only ties with `start`, that stands."""
        site, column, before = self._site, self._column, self._start[self._site]
        gain, extra = value[site, column] - value[site, before], price[site, column] - price[site, before]
        score = np.ldexp(gain, value_exponent(np.abs(gain).max())) - extra / max(np.abs(extra).max(), 1) * _THRIFT
        loss = -np.rint(score).astype(np.int64)
        values, finished = self._model.minimise(range(self.size), loss.tolist(), effort, most_work=most_work)
        if values is None and finished:
            raise RuntimeError("CP-SAT found no rental, though it was started from one")
        is_better = values is not None and loss @ values[: self.size] < -self.size // 2  # by more than rounding
        return self._checked(values) if values and is_better else self._start, finished

    def least_shortfall(self, rank: int, effort: Effort) -> tuple[IntArray, bool]:
        """A choice that keeps every maximum and comes closest to the minima of this rank, or else `start`."""
        shortfalls = self._shortfalls.get(rank, [])
        values, finished = self._model.minimise(shortfalls, [1] * len(shortfalls), effort)
        return self._start if values is None else self._checked(values), finished

    def _checked(self, values: list[int]) -> IntArray:
        choice, taken = self._start.copy(), np.array(values[: self.size], dtype=bool)
        choice[self._site[taken]] = self._column[taken]
        broken, *shortfalls = self._rows.misses(choice)
        if broken or (np.array(shortfalls) > self._rows.misses(self._start)[1:]).any():
            raise RuntimeError("CP-SAT's answer exceeds the budget or breaks a rule")
        return choice
