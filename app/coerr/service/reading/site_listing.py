"""One decision site by site: a page of the status page's table, and its map."""

import math
from collections.abc import Sequence
from typing import Literal

import numpy as np

from coerr.model.arrays import IntArray
from coerr.model.network import CLOUD
from coerr.model.replies import DecisionOutline
from coerr.model.slots import format_time
from coerr.model.status import MapSite, SiteListing, SiteMap, SiteStatus
from coerr.service.backend import Backend
from coerr.service.deciding.stored_decision import outline
from coerr.service.errors import no_decision
from coerr.service.reading.rule_use import rule_use
from coerr.service.reading.site_states import FleetNow, SiteStates
from coerr.service.reporting.slot_record import whole_vms
from coerr.store import decisions, status
from coerr.store.decisions import DecisionRow
from coerr.store.reports import AS_DECIDED

SiteOrder = Literal["fleet", "vms", "estimate"]


def list_sites(
    backend: Backend, name: str, time: str | None, search: str, order: SiteOrder, offset: int, limit: int
) -> SiteListing:
    """With no `time`, the sites of the current slot's decision, or else of the latest one."""
    with backend.database.read() as connection:
        now = FleetNow(backend, connection, name)
        stored = _chosen_decision(now, time)
        decided = now.decision(stored.slot if stored else None)
        sites = (decided.version if decided else now.version).fleet.sites
        matching = _matching(sites, search)
        if decided is None:
            items = [
                SiteStatus(site=sites[position], vms=None, why=None, demand=None, saturated=False, rented=None)
                for position in matching[offset : offset + limit]
            ]
        else:
            states = now.states(decided)
            items = _site_statuses(now, states, _ordered(states, matching, order)[offset : offset + limit])
        around = status.neighbours(connection, now.row.id, stored.slot) if stored else (None, None)
    earlier, later = (None if slot is None else format_time(slot) for slot in around)
    return SiteListing(
        slot=format_time(decided.values["slot"]) if decided else None,
        matches=len(matching),
        items=items,
        rules=rule_use(decided) if decided else [],
        decision=DecisionOutline(**outline(name, stored._asdict())) if stored else None,
        earlier=earlier,
        later=later,
    )


def site_map(backend: Backend, name: str, time: str | None) -> SiteMap:
    with backend.database.read() as connection:
        now = FleetNow(backend, connection, name)
        stored = _chosen_decision(now, time)
        decided = now.decision(stored.slot if stored else None)
        if decided is None or (network := decided.version.fleet.network) is None:
            return SiteMap(slot=None, sites=[])
        states = now.states(decided)
        troubles = now.troubles(states, now.reported(decided))
    names = decided.version.fleet.sites
    sites = [
        MapSite(
            site=names[site],
            lat=_known(network.coordinates[site, 0]),
            lon=_known(network.coordinates[site, 1]),
            vms=states.vms[site],
            capacity=states.rental.capacity[site],
            load=states.load[site],
            served_by=None if host == CLOUD else names[host],
            rtt_ms=None if host == CLOUD else network.rtt_ms[site, host],
            trouble=troubles.get(names[site]),
        )
        for site, host in enumerate(states.routes.tolist())
    ]
    return SiteMap(slot=format_time(decided.values["slot"]), sites=sites)


def _chosen_decision(now: FleetNow, time: str | None) -> DecisionRow | None:
    connection, row = now.connection, now.row
    if time is None:
        return decisions.outline(connection, row.id, now.slot) or decisions.outline(connection, row.id, row.latest_slot)
    slot = now.version.fleet.grid.parse(time)
    if (stored := decisions.outline(connection, row.id, slot)) is None:
        raise no_decision(slot)
    return stored


def _matching(sites: Sequence[str], search: str) -> IntArray:
    wanted = search.casefold()
    return np.flatnonzero([wanted in site.casefold() for site in sites])


def _ordered(states: SiteStates, sites: IntArray, order: SiteOrder) -> IntArray:
    if order == "fleet":
        return sites
    vms, load = states.vms[sites], states.load[sites]
    return sites[np.lexsort([-load, -vms] if order == "vms" else [-load])]


def _site_statuses(now: FleetNow, states: SiteStates, positions: IntArray) -> list[SiteStatus]:
    decided, reported = states.decided, now.reported(states.decided)
    sent, rented = reported.readings.as_sent(), whole_vms(reported.readings.rented)
    troubles, previous = now.troubles(states, reported), np.full(len(states.vms), np.nan)
    if before := now.decision(decided.values["slot"] - decided.version.fleet.grid.seconds):
        then = before.version.positions(decided.version.keys)
        previous = np.where(then >= 0, now.reported(before).reached[then], np.nan)
    columns = zip(
        positions.tolist(),
        decided.explain_sites(positions).items(),
        now.reasons_in_force(states, positions),
        strict=True,
    )
    return [
        SiteStatus(
            site=name,
            vms=decided.detail.vms[site],
            why=why,
            demand=_known(sent.demand[site]),
            saturated=bool(sent.saturated[site]),
            rented=None if rented[site] == AS_DECIDED else rented[site],
            in_force=states.vms[site] if states.is_in_force else None,
            reason_in_force=reason_in_force,
            load=states.load[site],
            reached=_known(reported.reached[site]),
            previous=_known(previous[site]),
            overloaded=bool(reported.overloaded[site]),
            trouble=troubles.get(name),
        )
        for site, (name, why), reason_in_force in columns
    ]


def _known(value: float) -> float | None:
    return None if math.isnan(value) else value
