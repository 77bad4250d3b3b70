"""A period budget's books during a look ahead: what is stored, and what the slots planned so far would add."""

from collections import deque
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from sqlalchemy import Connection

from coerr.planning.curves import RecentCurves, lookback
from coerr.planning.pacing import Ledger
from coerr.planning.plan import Plan
from coerr.service.deciding.slot_inputs import charges_before
from coerr.service.fleet_version import FleetVersion
from coerr.store import decisions
from coerr.store.fleets import FleetRow


class PlannedLedgers:
    """Slots come in ascending order. Each is planned on the ledger from `of`, and then given to `record`."""

    def __init__(self, connection: Connection, row: FleetRow, version: FleetVersion, open_slots: Sequence[int]) -> None:
        """Each period's books are read once, and so is each curve that the slots look back on."""
        self._fleet = fleet = version.fleet
        self._later: dict[int, Ledger] = {}  # by the first open slot of each period
        self._ledger: Ledger | None = None
        period = range(0)
        for slot in open_slots:
            if slot not in period and (charges := charges_before(connection, row, version, slot)):
                ledger, period = charges.ledger(fleet.spec.charges_what_ran), charges.period
                self._later[slot] = replace(ledger, first_slot=min(ledger.first_slot, open_slots[0]))
        wanted = set[int]().union(*(lookback(fleet.grid, slot) for slot in open_slots if self._later))
        self._stored = deque(decisions.curves(connection, row.id, sorted(wanted)).items() if wanted else ())
        self._curves = RecentCurves(fleet.grid)

    def of(self, slot: int) -> Ledger | None:
        self._ledger = self._later.get(slot, self._ledger)
        if self._ledger is None:
            return None
        while self._stored and self._stored[0][0] < slot:
            self._curves.add(*self._stored.popleft())
        return replace(self._ledger, curves=self._curves)

    def record(self, plan: Plan) -> None:
        tariffs, vms, on_top = self._fleet.tariffs, plan.vms, plan.on_top
        extra = sum(
            tariffs[site].offer(int(vms[site] + on_top[site])).price - tariffs[site].offer(int(vms[site])).price
            for site in np.flatnonzero(on_top).tolist()
        )
        slot, extra = plan.problem.slot.start, max(extra, 0)
        if ledger := self._ledger:
            decided, spent = np.append(ledger.decided, slot), ledger.spent + plan.cost + extra
            self._ledger = replace(ledger, decided=decided, spent=spent, extra=ledger.extra + extra)
        if plan.problem.curve is not None:
            self._curves.add(slot, plan.problem.curve)
