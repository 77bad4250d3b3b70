"""Taking an operator's report of a slot."""

from collections.abc import Collection, Sequence

import numpy as np
from sqlalchemy import Connection

from coerr.model.arrays import IntArray
from coerr.model.errors import InvalidInput, shorten
from coerr.model.replies import Receipt
from coerr.model.requests import ObserveRequest
from coerr.model.slots import format_time
from coerr.service.backend import Backend
from coerr.service.deciding.stored_decision import StoredDecision, read_back
from coerr.service.errors import no_decision, require_unpruned
from coerr.service.fleet_version import FleetVersion
from coerr.service.reporting.deduplicate import deduplicate, merged
from coerr.service.reporting.rebuild_cells import Rebuilder
from coerr.service.reporting.score_slot import pending
from coerr.service.reporting.store_reports import refuse_contradiction, store_reports
from coerr.store import decisions, reports
from coerr.store.reports import AS_DECIDED, Readings, Report


def observe(backend: Backend, request: ObserveRequest, actor: str) -> Receipt:
    """Applies whole or not at all."""
    rebuilder = Rebuilder(backend)

    def work(connection: Connection) -> Receipt:
        row, version = backend.lock(connection, request.fleet)
        slot = version.fleet.grid.parse(request.slot)
        require_unpruned(row, slot)
        stored = decisions.find(connection, row.id, slot)
        if stored is None:
            raise no_decision(slot)
        decided = read_back(backend, connection, stored)

        earlier = reports.of_slot(connection, row.id, slot)
        change = deduplicate(earlier, _report(request, decided, version, earlier))
        if not request.correct:
            refuse_contradiction(connection, row, change, 'send "correct": true to replace it')
        current_rows = backend.cell_cache.take(row, slot, stored.decided_at)
        store_reports(connection, rebuilder, row, version, [change], {slot: decided}, actor, current_rows)
        waiting = pending(decided, merged(change.reports, decided.version.keys))
        return Receipt(
            fleet=request.fleet,
            slot=format_time(slot),
            accepted=change.accepted,
            duplicates=change.duplicates,
            pending=decided.version.names(waiting),
        )

    return rebuilder.run(work)


def _report(
    request: ObserveRequest, decided: StoredDecision, current: FleetVersion, earlier: Sequence[Report]
) -> Report:
    then = decided.version
    with_demand = _keys(request.demand, "demand", then, current)
    with_rented = _keys(request.rented, "rented", then, current)
    saturated = _keys(request.saturated, "saturated", then, current)
    for site in request.saturated:
        if request.demand.get(site) is None:
            raise InvalidInput(f"saturated.{shorten(site)}", "has no figure under demand; send the two together")

    by_key = Readings.blank(max(then.key_count, current.key_count))
    by_key.demand[with_demand] = np.array(list(request.demand.values()), dtype=np.float64)
    by_key.saturated[saturated] = True
    by_key.rented[with_rented] = list(request.rented.values())
    if decided.overrides:
        # A site that was down saw nothing, unless a report says that it ran: its 0 is no reading of demand.
        down = then.keys[~decided.offers.available]
        unsaid = (by_key.rented[down] == AS_DECIDED) & (merged(earlier, down).rented == AS_DECIDED)
        by_key.rented[down[unsaid & (by_key.demand[down] == 0)]] = 0
    keys = np.flatnonzero(~np.isnan(by_key.demand) | (by_key.rented != AS_DECIDED))

    positions = then.positions(keys)
    contexts = np.where(positions[:, None] >= 0, decided.detail.contexts[positions], np.nan)
    slot, round_ = decided.values["slot"], decided.values["round"]
    return Report(slot, round_, keys, by_key.take(keys), then.fleet.contexts.sent_names, contexts)


def _keys(sites: Collection[str], field: str, then: FleetVersion, current: FleetVersion) -> IntArray:
    """A site may have left the fleet since the slot was decided, or joined it."""
    if then is current:
        return current.keys[current.fleet.positions(sites, field)]
    known_then = np.array([site in then.fleet.position for site in sites], dtype=bool)
    keys = np.empty(len(sites), dtype=np.int64)
    for version, rows in ((then, known_then), (current, ~known_then)):
        names = [site for site, chosen in zip(sites, rows, strict=True) if chosen]
        keys[rows] = version.keys[version.fleet.positions(names, field)]
    return keys
