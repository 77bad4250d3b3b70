"""What the planner needs from the database, for a decision or for a look ahead."""

from dataclasses import replace

import numpy as np
from sqlalchemy import Connection

from coerr.learning.cells import CellStats
from coerr.learning.plus.upgrade import Layout
from coerr.learning.policy import Policy
from coerr.model.arrays import FloatArray, IntArray
from coerr.planning.curves import RecentCurves, lookback
from coerr.planning.pacing import Ledger
from coerr.service.backend import Backend
from coerr.service.deciding.charges import Charges, read_charges
from coerr.service.deciding.stored_decision import read_back
from coerr.service.deciding.totals import first_slot_with
from coerr.service.fleet_version import FleetVersion
from coerr.service.reporting.deduplicate import merged
from coerr.store import cells, decisions, reports
from coerr.store.fleets import FleetRow


class RowReader:
    """Every site's learned row under given contexts. The same cells are read once."""

    def __init__(
        self, connection: Connection, row: FleetRow, version: FleetVersion, policy: Policy, layout: Layout | None = None
    ) -> None:
        """`layout` is for rows that may still be as an earlier release stored them."""
        self._layout = layout or Layout(policy.width)
        self._connection, self._fleet_id, self._keys, self._policy = connection, row.id, version.keys, policy
        self._read: dict[bytes, CellStats] = {}

    def __call__(self, contexts: FloatArray) -> CellStats:
        cell = self._policy.cells(contexts)
        if (key := cell.tobytes()) not in self._read:
            stored = cells.read(self._connection, self._fleet_id, self._keys, cell, self._layout.width)
            self._read[key] = self._layout.convert(stored)
        return self._read[key]


def running_before(
    backend: Backend, connection: Connection, row: FleetRow, version: FleetVersion, slot: int
) -> IntArray:
    """What ran in the previous slot. Only a start cost and routing need it."""
    running = np.zeros(len(version.keys), dtype=np.int64)
    previous = slot - version.fleet.grid.seconds
    is_needed = version.fleet.spec.start_cost or version.fleet.network
    stored = decisions.find(connection, row.id, previous) if is_needed else None
    if stored and stored.detail:
        decided = read_back(backend, connection, stored)
        ran = decided.running(merged(reports.of_slot(connection, row.id, previous), decided.version.keys).rented)
        then = decided.version.positions(version.keys)
        running = np.where(then >= 0, np.rint(ran[then]).astype(np.int64), 0)
    return running


def charges_before(
    connection: Connection, row: FleetRow, version: FleetVersion, slot: int, *, locked: bool = False
) -> Charges | None:
    """The books of this slot's period, as they stand when it is decided. None without a period budget."""
    fleet = version.fleet
    if fleet.spec.period_budget is None:
        return None
    period = fleet.grid.period(slot, fleet.spec.period_budget.period)
    return read_charges(connection, row.id, period, min(first_slot_with(row, fleet, slot), slot), slot, locked=locked)


def read_ledger(connection: Connection, row: FleetRow, version: FleetVersion, charges: Charges) -> Ledger:
    fleet = version.fleet
    curves = decisions.curves(connection, row.id, lookback(fleet.grid, charges.before))
    return replace(charges.ledger(fleet.spec.charges_what_ran), curves=RecentCurves(fleet.grid, curves))
