"""The figures behind a scrape."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, field

import numpy as np
from sqlalchemy import Connection

from coerr.service.backend import Backend
from coerr.service.deciding.bill import Bill, period_bill
from coerr.service.deciding.stored_decision import read_back
from coerr.service.reading.rental import rental_in_force
from coerr.service.reporting import regrets
from coerr.service.reporting.deduplicate import merged
from coerr.service.reporting.score_slot import pending, site_outcomes
from coerr.store import decisions, reports, vitals
from coerr.store.decisions import Detail
from coerr.store.tables import AnyRow

_PATIENCE_SECONDS = 0.25  # an ordinary fleet's regret is solved well within this; a hard one's shows in a later scrape
_MOST_HURRIED = 1_000

BySite = dict[int, dict[str, float]]  # by fleet id, then by site


@dataclass(frozen=True)
class Vitals:
    fleets: Sequence[AnyRow]
    bills: dict[int, Bill] = field(default_factory=dict)
    # Only for the fleets that get a series per site:
    decided: BySite = field(default_factory=dict)
    in_force: BySite = field(default_factory=dict)
    overload: BySite = field(default_factory=dict)
    overload_share: BySite = field(default_factory=dict)


def read_vitals(backend: Backend, among: Collection[str] | None, most_sites: int) -> Vitals:
    """Fleets get series per site, smallest fleet first, up to `most_sites` in all."""
    with backend.database.connect() as connection:
        marked = vitals.unscored(connection, among, _MOST_HURRIED)
    regrets.solve_soon(backend, marked, _PATIENCE_SECONDS)
    now = backend.clock()
    with backend.database.read() as connection:
        found, detailed = Vitals(vitals.of_fleets(connection, among, int(now))), []
        for row in sorted(found.fleets, key=lambda row: row.outline["sites"]):
            most_sites -= row.outline["sites"]
            if most_sites >= 0:
                detailed.append(row.id)
                _add_rental_in_force(found, backend, connection, row, now)
                _add_overload(found, backend, connection, row)
            if "period_budget" in row.outline and row.rounds:
                version = backend.versions.get(connection, row.id, row.version)
                if bill := period_bill(connection, row, version, now):
                    found.bills[row.id] = bill
        for row in vitals.latest_details(connection, detailed):
            sites = backend.versions.get(connection, row.fleet_id, row.version).fleet.sites
            found.decided[row.fleet_id] = dict(zip(sites, Detail.unpacked(row.detail).vms.tolist(), strict=True))
    return found


def _add_rental_in_force(found: Vitals, backend: Backend, connection: Connection, row: AnyRow, now: float) -> None:
    if row.undecided_seconds is None and not row.overrides_in_force:
        return
    version = backend.versions.get(connection, row.id, row.version)
    if rental := rental_in_force(backend, connection, row, version, now):
        found.in_force[row.id] = dict(rental.rental)


def _add_overload(found: Vitals, backend: Backend, connection: Connection, row: AnyRow) -> None:
    """Of the newest slot with reports. A site that is yet to report gets no sample, unless it is already overloaded."""
    if row.scored_slot is None:
        return
    if not (row.scored_overloaded_sites or row.scored_pending_sites):
        sites = backend.versions.get(connection, row.id, row.scored_version).fleet.sites
        found.overload[row.id] = found.overload_share[row.id] = dict.fromkeys(sites, 0.0)
        return
    stored = decisions.find(connection, row.id, row.scored_slot)
    if not (stored and stored.detail):
        return
    decided = read_back(backend, connection, stored)
    readings = merged(reports.of_slot(connection, row.id, row.scored_slot), decided.version.keys)
    outcomes = site_outcomes(decided, readings)
    known = outcomes.overloaded | ~pending(decided, readings)
    share = np.divide(outcomes.overload, outcomes.load, out=np.zeros(len(known)), where=outcomes.load > 0)
    for series, values in ((found.overload, outcomes.overload), (found.overload_share, share)):
        series[row.id] = dict(zip(decided.version.names(known), values[known].tolist(), strict=True))
