"""A period budget's books, which the service keeps in its database."""

import numpy as np

from coerr.model.arrays import FloatArray
from coerr.model.fleet import Fleet
from coerr.planning.curves import RecentCurves
from coerr.planning.pacing import Ledger


class Account:
    """Slots come in ascending order: `ledger` for each, then `record`."""

    def __init__(self, fleet: Fleet) -> None:
        self._fleet = fleet
        self._first_slot: int | None = None
        self._period = range(0)
        self._decided = np.empty(0, dtype=np.int64)
        self._spent = 0
        self._curves = RecentCurves(fleet.grid)

    def ledger(self, slot: int) -> Ledger | None:
        """None for a fleet with no period budget."""
        grid, period_budget = self._fleet.grid, self._fleet.spec.period_budget
        if period_budget is None:
            return None
        if self._first_slot is None:
            self._first_slot = slot
        if slot not in self._period:
            self._period = grid.period(slot, period_budget.period)
            self._decided, self._spent = self._decided[:0], 0
        return Ledger(self._period, self._first_slot, self._decided, self._spent, curves=self._curves)

    def record(self, slot: int, cost: int, curve: FloatArray | None = None) -> None:
        if slot in self._period:
            self._decided = np.append(self._decided, slot)
            self._spent += cost
        if curve is not None:
            self._curves.add(slot, curve)
