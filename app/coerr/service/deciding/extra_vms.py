"""A decision within the bounds in force, and what the VMs that those bounds add cost over its slot."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
from sqlalchemy import Connection

from coerr.model.arrays import IntArray
from coerr.model.limits import MAX_VMS
from coerr.model.money import total
from coerr.model.offers import taken
from coerr.service.backend import Backend
from coerr.service.deciding import in_force
from coerr.service.deciding.in_force import Overrides
from coerr.service.deciding.stored_decision import StoredDecision, read_back
from coerr.service.fleet_version import FleetVersion
from coerr.service.reporting import outcomes, regrets
from coerr.service.reporting.score_slot import pending
from coerr.store import decisions, reports
from coerr.store import overrides as stored_overrides
from coerr.store.fleets import FleetRow
from coerr.store.reports import AS_DECIDED, Readings


def with_fleet_minima(decided: StoredDecision, present: FleetVersion) -> IntArray:
    """The decision's VMs at the sites of the present fleet, raised to its `min_vms`. -1 at a site that joined later."""
    fleet, then = present.fleet, decided.version.positions(present.keys)
    vms = np.where(then >= 0, decided.detail.vms[then], -1)
    pinned = np.flatnonzero(fleet.offers.pinned & (then >= 0))
    smallest = np.where(fleet.offers.allowed[pinned], fleet.offers.vms[pinned], MAX_VMS).min(axis=1)
    short = vms[pinned] < smallest
    for site, size in zip(pinned[short].tolist(), smallest[short].tolist(), strict=True):
        own = decided.overrides.get(fleet.sites[site])
        exempt = own is not None and (not own.available or own.min_vms is not None or own.max_vms == 0)
        if not exempt and vms[site] < fleet.tariffs[site].min_vms:
            vms[site] = size
    return vms


def first_columns(decided: StoredDecision, overrides: Overrides, now: float) -> dict[str, Any]:
    """For a new decision. Like its own cost, what it begins with is charged from the start of its slot."""
    version, slot = decided.version, decided.values["slot"]
    moment = in_force.planning_moment(version.fleet, slot, now)
    at_first = in_force.combined(version.fleet, in_force.at(overrides, moment)).clamp(decided.detail.vms)
    so_far = (at_first - decided.detail.vms) * (moment - slot)
    return _columns(decided, so_far + _vm_seconds(decided, version, overrides, moment))


@contextmanager
def charging_for_change(
    backend: Backend, connection: Connection, row: FleetRow, now: int, after: FleetVersion | None = None
) -> Iterator[None]:
    """Wrap a change to the overrides, or to the fleet's settings. Decided slots pay for it from now."""
    if not row.rounds:
        yield
        return
    before = backend.versions.get(connection, row.id, row.version)
    old = stored_overrides.open_at(connection, row.id, now)
    yield
    new = stored_overrides.open_at(connection, row.id, now)
    in_both = {each.number for each in old} & {each.number for each in new}
    changed = [each for each in (*old, *new) if each.number not in in_both]
    has_minima = any(each.fleet.offers.pinned.any() for each in (before, after or before))
    if not (old or new or has_minima):
        return
    reported = []
    for slot in decisions.still_to_run(connection, row.id, before.fleet.grid.start_of(now)):
        since, stop = max(slot, now), slot + before.fleet.grid.seconds
        if after is None and not any(each.starts < stop and each.ends > since for each in changed):
            continue
        stored = decisions.find(connection, row.id, slot)
        assert stored
        decided = read_back(backend, connection, stored)
        moved = _vm_seconds(decided, after or before, new, since) - _vm_seconds(decided, before, old, since)
        if not moved.any():
            continue
        columns = {**_columns(decided, decided.extra_vm_seconds + moved), "tally": None}
        if reports.any_in(connection, row.id, range(slot, slot + 1)):
            columns |= outcomes.unscored()
            reported.append(slot)
        decisions.change(connection, row.id, slot, columns)
    outcomes.recount(backend, connection, row.id, reported)
    regrets.solve_later(backend, row.id, reported)


def _vm_seconds(decided: StoredDecision, present: FleetVersion, overrides: Overrides, since: int) -> IntArray:
    """What the bounds add to each of the decision's sites, or take away, from this moment to the end of the slot."""
    fleet, then = present.fleet, decided.version.positions(present.keys)
    vms, known = with_fleet_minima(decided, present), then >= 0
    added = np.zeros_like(decided.detail.vms)
    for seconds, applying in in_force.spans(overrides, since, decided.values["slot"] + fleet.grid.seconds):
        bounded = in_force.combined(fleet, applying).clamp(vms)
        added[then[known]] += seconds * (bounded[known] - decided.detail.vms[then[known]])
    return added


def _columns(decided: StoredDecision, vm_seconds: IntArray) -> dict[str, Any]:
    """As they are before any report."""
    vm_seconds = np.maximum(vm_seconds, -decided.detail.vms * decided.version.fleet.grid.seconds)  # clocks may differ
    packed = decisions.pack_extra(vm_seconds)
    moved = decided.with_values({**decided.values, "extra_vm_seconds": packed})
    asked = moved.terms_of(moved.running(np.full(len(vm_seconds), AS_DECIDED)))
    return {
        "extra_vm_seconds": packed,
        "extra_cost": total(np.maximum(asked.price - taken(decided.offers.price, decided.detail.choice), 0)),
        "rented_cost": asked.cost,
        "pending_sites": int(pending(moved, Readings.blank(len(vm_seconds))).sum()),
    }
