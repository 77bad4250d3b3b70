"""Taking an operator's report of a slot."""

from collections.abc import Collection, Sequence
from dataclasses import replace
from functools import partial

import numpy as np
from sqlalchemy import Connection

from coerr.model.arrays import BoolArray, IntArray
from coerr.model.errors import InvalidInput, shorten
from coerr.model.replies import Receipt
from coerr.model.requests import ObserveRequest
from coerr.model.slots import format_time
from coerr.service import far_slots
from coerr.service.backend import Backend
from coerr.service.deciding.stored_decision import StoredDecision, read_back
from coerr.service.deciding.totals import adopt
from coerr.service.errors import no_decision, require_unpruned
from coerr.service.fleet_version import FleetVersion
from coerr.service.reporting import doubts, regrets
from coerr.service.reporting.deduplicate import Change, merged
from coerr.service.reporting.event_windows import EventWindows
from coerr.service.reporting.rebuild_cells import Rebuilder
from coerr.service.reporting.score_slot import pending, serving
from coerr.service.reporting.sharing import compare
from coerr.service.reporting.store_reports import refuse_contradiction, store_reports
from coerr.service.reporting.tally import Tally
from coerr.store import decisions, guard, reports
from coerr.store.decisions import DecisionRow
from coerr.store.fleets import FleetRow
from coerr.store.reports import AS_DECIDED, Readings, Report
from coerr.traces.state import listed

_RENTED_DECIMALS = 9  # so that the same mean, summed in another order, is a repeat


def observe(backend: Backend, request: ObserveRequest, actor: str) -> Receipt:
    """Applies whole or not at all. Without routing, it reads no earlier report but those that name the same sites."""
    rebuilder = Rebuilder(backend)

    def work(connection: Connection) -> tuple[Receipt, int, int]:
        row, version = backend.lock(connection, request.fleet)
        slot, now = version.fleet.grid.parse(request.slot), backend.clock()
        require_unpruned(row, slot)
        stored = decisions.with_tally(connection, row.id, slot)
        if stored is None:
            return _correct_import(connection, rebuilder, row, version, slot, request, actor), row.id, slot
        decided = _decision(backend, connection, stored)
        incoming = _report(request, decided, version)
        receipt = partial(Receipt, fleet=request.fleet, slot=format_time(slot))
        if stored.far_future and far_slots.is_far(connection, row, version.fleet.grid, slot, now):
            warning = far_slots.warning(slot, now, "far from the fleet's other slots, so the report was not taken")
            return receipt(accepted=0, duplicates=0, pending=[], warnings=[warning]), row.id, slot
        if stored.far_future:
            adopt(connection, row, decided)

        # In a routed fleet, any of the slot's reports can bear on these sites.
        tally = None
        if decided.version.is_routed:
            earlier = reports.of_slot(connection, row.id, slot)
        else:
            tally = Tally.of(connection, decided, stored, max(decided.version.key_count, version.key_count))
            earlier = reports.numbered(connection, row.id, tally.holders(incoming.sites))
        withheld = EventWindows(connection, row, version, [slot]).sites(slot, decided)
        change = compare(earlier, _with_outages(incoming, decided, earlier), decided, withheld)
        if not request.correct:
            refuse_contradiction(connection, row, change, 'send "correct": true to replace it')
        current_rows = backend.cell_cache.take(row, slot, stored.decided_at)
        new = store_reports(connection, rebuilder, row, version, [change], {slot: decided}, actor, current_rows, tally)

        # A repeat is warned again, since the first reply may have been lost.
        may_be_doubted = bool(new or earlier) and len(incoming.sites) > 0
        if tally:
            waiting = tally.pending
            doubted = guard.standing_in_slot(connection, row.id, slot, incoming.sites) if may_be_doubted else []
            warnings = doubts.warnings(request.fleet, doubted, len(doubted))
        else:
            waiting, warnings = _routed_receipt(connection, row, decided, change, incoming.sites, may_be_doubted)
        counts = {"accepted": change.accepted, "duplicates": change.duplicates}
        return receipt(**counts, pending=decided.version.names(waiting), warnings=warnings), row.id, slot

    receipt, fleet_id, slot = rebuilder.run(work)
    regrets.solve_later(backend, fleet_id, [slot])
    return receipt


def _routed_receipt(
    connection: Connection, row: FleetRow, decided: StoredDecision, change: Change, named: IntArray, doubt: bool
) -> tuple[BoolArray, list[str]]:
    """The pending sites and the warnings. A doubted share is fixed by correcting the figure that it came from."""
    version = decided.version
    readings = change.after.take(np.searchsorted(change.incoming.sites, version.keys))
    running, is_named = serving(decided, readings), np.isin(version.keys, named)
    server = version.routes(running)
    is_share = ~np.isnan(readings.demand) & np.isnan(readings.unshared().demand)
    source = {int(version.keys[at]): version.fleet.sites[server[at]] for at in np.flatnonzero(is_share)}
    concerned = np.union1d(named, version.keys[is_share & is_named[server]])
    doubted = guard.standing_in_slot(connection, row.id, change.incoming.slot, concerned) if doubt else []
    warnings = doubts.warnings(row.name, doubted, len(doubted), source)
    if closed := version.names(is_named & ~running & (readings.reached > 0)):
        warnings.append(
            f"demand: these sites did not run, so their figures counted by server are recorded but not used: "
            f"{listed([shorten(site) for site in closed])}. If they did run, send `rented`"
        )
    return pending(decided, readings), warnings


def _correct_import(
    connection: Connection,
    rebuilder: Rebuilder,
    row: FleetRow,
    version: FleetVersion,
    slot: int,
    request: ObserveRequest,
    actor: str,
) -> Receipt:
    """A slot with no decision takes only corrections of what was imported. Deciding it would spend money."""
    earlier = reports.of_slot(connection, row.id, slot) if request.correct and not request.rented else []
    if not earlier:
        raise no_decision(slot)
    keys, readings = _readings(request, version, version)
    incoming = Report(slot, row.rounds + 1, keys, readings, (), np.empty((len(keys), 0)))
    change = compare(earlier, incoming, None, EventWindows(connection, row, version, [slot]).sites(slot, None))
    if change.fresh or not len(keys):
        raise no_decision(slot)
    store_reports(connection, rebuilder, row, version, [change], {}, actor)
    doubted = guard.standing_in_slot(connection, row.id, slot, keys)
    return Receipt(
        fleet=request.fleet,
        slot=format_time(slot),
        accepted=change.accepted,
        duplicates=change.duplicates,
        pending=[],
        warnings=doubts.warnings(request.fleet, doubted, len(doubted)),
    )


def _decision(backend: Backend, connection: Connection, stored: DecisionRow) -> StoredDecision:
    """Its per-site arrays never change, so they are kept at hand once a slot is seen to be reported in parts."""

    def read() -> StoredDecision:
        version = backend.versions.get(connection, stored.fleet_id, stored.version)
        return StoredDecision(version, {}, decisions.detail(connection, stored.fleet_id, stored.slot))

    if stored.tally is None:
        return read_back(backend, connection, stored)
    key = stored.fleet_id, stored.slot, stored.decided_at
    return backend.decisions.get(key, read).with_values(stored._asdict())


def _report(request: ObserveRequest, decided: StoredDecision, current: FleetVersion) -> Report:
    then = decided.version
    keys, readings = _readings(request, then, current)
    positions = then.positions(keys)
    if request.counted == "server" and then.is_routed:
        known = positions >= 0  # a site that joined later has no visitors in this slot
        reached, saturated = np.where(known, readings.demand, np.nan), known & readings.saturated
        readings = replace(readings.without_demand(known), reached=reached, reached_saturated=saturated)
    contexts = np.where(positions[:, None] >= 0, decided.detail.contexts[positions], np.nan)
    slot, round_ = decided.values["slot"], decided.values["round"]
    return Report(slot, round_, keys, readings, then.fleet.contexts.sent_names, contexts)


def _readings(request: ObserveRequest, then: FleetVersion, current: FleetVersion) -> tuple[IntArray, Readings]:
    with_demand = _keys(request.demand, "demand", then, current)
    with_rented = _keys(request.rented, "rented", then, current)
    saturated = _keys(request.saturated, "saturated", then, current)
    for site in request.saturated:
        if request.demand.get(site) is None:
            raise InvalidInput(f"saturated.{shorten(site)}", "has no figure under demand; send the two together")

    by_key = Readings.blank(max(then.key_count, current.key_count))
    by_key.demand[with_demand] = np.array(list(request.demand.values()), dtype=np.float64)
    by_key.saturated[saturated] = True
    by_key.rented[with_rented] = np.round(list(request.rented.values()), _RENTED_DECIMALS)
    keys = np.flatnonzero(~np.isnan(by_key.demand) | (by_key.rented != AS_DECIDED))
    return keys, by_key.take(keys)


def _with_outages(report: Report, decided: StoredDecision, earlier: Sequence[Report]) -> Report:
    """A site that was down or drained saw nothing, unless a report says that it ran: its 0 is no reading of demand."""
    if not (decided.overrides or decided.adjustments):
        return report
    given, positions = report.readings, decided.version.positions(report.sites)
    has_offers = [each.allowed[positions, 1:].any(axis=1) for each in (decided.version.fleet.offers, decided.offers)]
    down = (positions >= 0) & has_offers[0] & ~has_offers[1] & (decided.running(given.rented, positions) == 0)
    unsaid = (given.rented == AS_DECIDED) & (merged(earlier, report.sites).rented == AS_DECIDED)
    return replace(
        report, readings=replace(given, rented=np.where(down & unsaid & (given.demand == 0), 0, given.rented))
    )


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
