"""Adding up what a period's slots are charged, in a time that does not grow as the period goes on."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from sqlalchemy import Connection

from coerr.model.arrays import BoolArray
from coerr.planning.pacing import Ledger
from coerr.store import charges as stored
from coerr.store.tables import AnyRow

_RECENT_SLOTS = 8  # are left out of the subtotal, since their reports are still to come
_SUMS = ("cost", "extra", "rented", "ran_on", "last_rented")


@dataclass(frozen=True)
class Charges:
    """The sums over a period's slots, in millionths."""

    period: range
    first_slot: int  # where the fleet really began. Nothing ran on before it
    before: int  # the slots before this one are counted, whether or not they have a decision
    decided: BoolArray  # for each slot of the period
    cost: int = 0  # of the decisions
    extra: int = 0  # of the VMs that bounds added to them
    rented: int = 0  # of what ran in the decided slots
    ran_on: int = 0  # of what ran on through slots with no decision
    last_rented: int = 0  # of the last decided slot before `before`

    @property
    def bill(self) -> int:
        """What really ran."""
        return self.rented + self.ran_on

    def spent(self, what_ran: bool) -> int:
        return self.bill if what_ran else self.cost + self.extra

    def ledger(self, what_ran: bool) -> Ledger:
        """With no curves. A slot that is charged without a decision wants no more money, like one that has one."""
        period, paid = self.period, self.decided
        if what_ran:
            paid = paid.copy()
            paid[self._index(self.first_slot) : self._index(self.before)] = True
        slots = period.start + np.flatnonzero(paid) * period.step
        return Ledger(period, self.first_slot, slots, self.spent(what_ran), self.extra)

    def plus(self, rows: Iterable[AnyRow], before: int) -> "Charges":
        """With these further decisions, in the order of their slots, and with the undecided slots up to `before`."""
        decided, counted_to = self.decided.copy(), max(self.before, self.first_slot)
        cost, extra, rented, ran_on, last = self.cost, self.extra, self.rented, self.ran_on, self.last_rented
        start, step = self.period.start, self.period.step
        for slot, own_cost, own_extra, own_rented in rows:
            decided[(slot - start) // step] = True
            cost, extra, rented = cost + own_cost, extra + own_extra, rented + own_rented
            if slot < before:
                ran_on += last * (max(slot - counted_to, 0) // step)
                counted_to, last = max(slot + step, counted_to), own_rented
        ran_on += last * (max(before - counted_to, 0) // step)
        return Charges(self.period, self.first_slot, before, decided, cost, extra, rented, ran_on, last)

    def _index(self, slot: int) -> int:
        return max(slot - self.period.start, 0) // self.period.step


def read_charges(
    connection: Connection, fleet_id: int, period: range, first_slot: int, before: int, *, locked: bool = False
) -> Charges:
    """All of the period's decisions, and its undecided slots up to `before`.

    A caller that has `locked` the fleet also moves the stored subtotal forward.
    """
    known = _subtotal(connection, fleet_id, period, first_slot, before)
    rows = stored.between(connection, fleet_id, known.before, period.stop)
    settled = before - _RECENT_SLOTS * period.step
    if locked and settled - known.before >= _RECENT_SLOTS * period.step:
        known = known.plus((row for row in rows if row.slot < settled), settled)
        stored.keep_subtotal(connection, fleet_id, settled, _plain(known))
        rows = [row for row in rows if row.slot >= settled]
    return known.plus(rows, before)


def _subtotal(connection: Connection, fleet_id: int, period: range, first_slot: int, before: int) -> Charges:
    """The stored one if it fits, or else the period's start."""
    empty = Charges(period, first_slot, period.start, np.zeros(len(period), dtype=bool))
    kept = stored.subtotal(connection, fleet_id)
    if kept and kept["key"] == _key(empty) and kept["before"] <= before:
        sums: dict[str, Any] = {name: int(kept[name]) for name in _SUMS}
        return replace(empty, before=kept["before"], decided=kept["decided"], **sums)
    last = stored.last_before(connection, fleet_id, period.start) if first_slot < period.start else None
    return replace(empty, last_rented=last.rented_cost) if last else empty


def _key(charges: Charges) -> list[int]:
    return [charges.period.start, charges.period.stop, charges.period.step, charges.first_slot]


def _plain(charges: Charges) -> dict[str, Any]:
    sums = {name: str(getattr(charges, name)) for name in _SUMS}  # they may pass 64 bits
    return {"key": _key(charges), "before": charges.before, "decided": charges.decided, **sums}
