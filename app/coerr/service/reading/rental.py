"""What should run now: a decision, within the bounds that are in force."""

import numpy as np
from sqlalchemy import Connection

from coerr.model.arrays import IntArray
from coerr.model.errors import unknown
from coerr.model.overrides import CurrentRental
from coerr.model.replies import SiteRental
from coerr.model.slots import format_time
from coerr.service.backend import Backend
from coerr.service.deciding import in_force
from coerr.service.deciding.extra_vms import with_fleet_minima
from coerr.service.deciding.in_force import Overrides
from coerr.service.deciding.stored_decision import StoredDecision, named_routes, read_back
from coerr.service.errors import NotFound, no_decision, require_unpruned
from coerr.service.fleet_version import FleetVersion
from coerr.store import decisions
from coerr.store.fleets import FleetRow


def current_rental(backend: Backend, name: str, time: str | None) -> CurrentRental:
    with backend.database.read() as connection:
        row, version = backend.find(connection, name)
        now = backend.clock()
        slot = _slot(row, version, time, now)
        rental = rental_in_force(backend, connection, row, version, now, slot)
    if rental is None:
        raise no_decision(slot)
    return rental


def rental_in_force(
    backend: Backend, connection: Connection, row: FleetRow, version: FleetVersion, now: float, slot: int | None = None
) -> CurrentRental | None:
    """Of the current slot by default. None if there is neither a decision up to that slot nor an override."""
    fleet = version.fleet
    slot = fleet.grid.start_of(int(now)) if slot is None else slot
    stored = decisions.latest_up_to(connection, row.id, slot)
    decided = read_back(backend, connection, stored) if stored and stored.detail else None
    applying = _applying(connection, row, version, slot, now)
    if decided is None and not applying:
        return None
    vms = _within_bounds(decided, version, applying)
    return CurrentRental.model_construct(
        slot=format_time(slot),
        rental=dict(zip(version.names(vms >= 0), vms[vms >= 0].tolist(), strict=True)),
        hold=version.names(in_force.held(fleet, applying)),
        overrides=sorted({each.number for each in applying}),
        decided=decided is not None and decided.values["slot"] == slot,
        routes=named_routes(fleet, vms),
    )


def site_rental(backend: Backend, name: str, site: str, time: str | None) -> SiteRental:
    """An undecided slot is an error, since an autoscaler would obey a 0."""
    with backend.database.read() as connection:
        row, version = backend.find(connection, name)
        now = backend.clock()
        slot = _slot(row, version, time, now)
        stored = decisions.find(connection, row.id, slot)
        decided = read_back(backend, connection, stored) if stored and stored.detail else None
        applying = _applying(connection, row, version, slot, now)
    if site not in version.fleet.position:
        if decided is None or site not in decided.version.fleet.position:
            raise unknown("site", "site", site, version.fleet.sites)
        version = decided.version  # it left the fleet after the slot was decided
    if (vms := int(_within_bounds(decided, version, applying)[version.fleet.position[site]])) >= 0:
        return SiteRental(vms=vms)
    if decided is None:
        raise no_decision(slot)
    raise NotFound(f"site: it joined the fleet after {format_time(slot)} was decided; wait for the next slot")


def _slot(row: FleetRow, version: FleetVersion, time: str | None, now: float) -> int:
    if time is None:
        return version.fleet.grid.start_of(int(now))
    slot = version.fleet.grid.parse(time)
    require_unpruned(row, slot)
    return slot


def _applying(connection: Connection, row: FleetRow, version: FleetVersion, slot: int, now: float) -> Overrides:
    """Those in force now come last, and so win: starting the next slot's VMs early must not undo a drain."""
    moments = dict.fromkeys([in_force.planning_moment(version.fleet, slot, now), int(now)])
    return [each for moment in moments for each in in_force.standing(connection, row, moment, moment + 1)]


def _within_bounds(decided: StoredDecision | None, version: FleetVersion, applying: Overrides) -> IntArray:
    """-1 where there is no answer. A site with no decision may be running, so a minimum alone must not size it."""
    vms = np.full(len(version.keys), -1) if decided is None else with_fleet_minima(decided, version)
    bounds = in_force.combined(version.fleet, applying)
    return np.where((vms >= 0) | (bounds.min_vms == bounds.max_vms), bounds.clamp(vms), -1)
