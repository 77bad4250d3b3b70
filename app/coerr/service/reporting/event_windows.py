"""Keeping the window of an override's `demand_factor` out of what is learned.

The event may turn out larger or smaller than its factor, so dividing by the factor would still leave a trace. Its
figures are scored, and stored with a mark that keeps them from the policy and the spike guard, in every rebuild too.
"""

from collections.abc import Sequence

import numpy as np
from sqlalchemy import Connection

from coerr.model.arrays import IntArray
from coerr.model.slots import DAY
from coerr.service.backend import Backend
from coerr.service.deciding.in_force import scaled_sites
from coerr.service.deciding.stored_decision import StoredDecision, read_back
from coerr.service.fleet_version import FleetVersion
from coerr.service.reporting import regrets
from coerr.service.reporting.rebuild_cells import LARGE_READ_SECONDS, Rebuilder
from coerr.service.reporting.sharing import compare
from coerr.service.reporting.store_reports import store_reports
from coerr.store import decisions, overrides, reports
from coerr.store.fleets import FleetRow
from coerr.store.reports import Readings, Report

_MOST_READINGS_TAKEN_BACK = 1_000_000


class EventWindows:
    """Those that overlap some slots."""

    def __init__(self, connection: Connection, row: FleetRow, version: FleetVersion, slots: Sequence[int]) -> None:
        stop = max(slots) + version.fleet.grid.seconds
        found = overrides.overlapping(connection, row.id, min(slots), stop) if row.overrides else []
        # In a replay of the past, one can be ended after its window and yet before its slots are decided.
        self._overrides = [each for each in found if each.ended_at is None or each.ended_at <= each.ends]
        self._version = version

    def sites(self, slot: int, decided: StoredDecision | None) -> IntArray:
        """The keys of the sites that learn nothing from this slot. An override may be newer than the decision."""
        keys = np.empty(0, dtype=np.int64)
        if self._overrides:
            keys = self._version.keys[scaled_sites(self._version.fleet, self._overrides, slot)]
        if decided and decided.adjustments:
            keys = np.union1d(keys, decided.version.keys[decided.adjustments.demand_factor != 1])
        return keys


def unlearn_window(backend: Backend, name: str, start: int, stop: int, actor: str) -> None:
    """Call it after an override with a `demand_factor` is stored, since its event may have been reported already.

    This cannot be undone. So it reaches back at most a day from the latest decision, in case a date was mistyped.
    """
    rebuilder = Rebuilder(backend)

    def work(connection: Connection) -> tuple[int, list[int]]:
        row, version = backend.lock(connection, name)
        if row.latest_slot is None:
            return row.id, []
        step = version.fleet.grid.seconds
        newest = min(row.latest_slot, version.fleet.grid.start_of(int(backend.clock())))
        reach = step * max(min(DAY // step, _MOST_READINGS_TAKEN_BACK // version.key_count), 1)
        oldest = newest - reach if row.pruned_before is None else max(newest - reach, row.pruned_before)
        slots = [slot for slot in range(oldest, newest + 1, step) if start < slot + step and slot < stop]
        backend.database.allow(connection, LARGE_READ_SECONDS)
        if not (reported := reports.of_slots(connection, row.id, slots)):
            return row.id, []
        windows, among = EventWindows(connection, row, version, slots), decisions.among(connection, row.id, slots)
        decided = {each.slot: read_back(backend, connection, each) for each in among}
        changes = []
        for slot, earlier in reported.items():
            keys = np.unique(np.concatenate([report.sites for report in earlier]))
            nothing_new = Report(slot, earlier[0].round, keys, Readings.blank(len(keys)), (), np.empty((len(keys), 0)))
            changes.append(compare(earlier, nothing_new, decided.get(slot), windows.sites(slot, decided.get(slot))))
        store_reports(connection, rebuilder, row, version, changes, decided, actor)
        return row.id, [slot for slot in reported if slot in decided]

    regrets.solve_later(backend, *rebuilder.run(work))
