"""Making, listing and ending an operator's overrides."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from sqlalchemy import Connection

from coerr.model.adjustments import Adjustments
from coerr.model.errors import InvalidInput, shorten, unknown
from coerr.model.fleet import Fleet
from coerr.model.overrides import MAX_OVERRIDES, Override, OverrideRequest
from coerr.model.replies import Page
from coerr.model.slots import format_time, parse_time
from coerr.service.backend import Backend
from coerr.service.deciding import in_force
from coerr.service.deciding.extra_vms import charging_for_change
from coerr.service.errors import Conflict, NotFound
from coerr.service.reading.fleets import paged
from coerr.service.reporting.event_windows import unlearn_window
from coerr.store import audit, fleets, overrides
from coerr.store.fleets import FleetRow
from coerr.store.overrides import NO_END, OverrideRow


def add_override(
    backend: Backend, name: str, request: OverrideRequest, actor: str, request_key: str | None = None
) -> Override:
    """A repeat with the same `request_key` gets the first reply's override, so that a retry does not make a second."""
    terms = request.model_dump(exclude_none=True, exclude={"from_", "until", *([] if request.hold else ["hold"])})
    with backend.database.write() as connection:
        row, version = backend.lock(connection, name)
        fleet, now = version.fleet, int(backend.clock())
        if request_key and (earlier := overrides.find_by_key(connection, row.id, request_key)):
            if earlier.terms != terms:
                raise Conflict(f"Idempotency-Key: it was used for override {earlier.number}; use a new key")
            return reply_of(earlier, now)
        starts, ends = _window(fleet, request, now)
        _require_sites(fleet, terms)
        require_priced(fleet, [terms])
        if overrides.count_open(connection, row.id, now) >= MAX_OVERRIDES:
            raise Conflict(f"{MAX_OVERRIDES:,} overrides are in force or to come, which is the limit; end some")

        values = {"fleet_id": row.id, "number": row.overrides + 1, "starts": starts, "ends": ends, "terms": terms}
        with charging_for_change(backend, connection, row, now):
            added = overrides.add(connection, {**values, "created_at": now, "actor": actor, "request_key": request_key})
        fleets.change(connection, row.id, {"overrides": added.number})
        audit.record(connection, row, actor, "override", _for_audit(added, now))
    if "demand_factor" in terms:
        unlearn_window(backend, name, starts, ends, actor)
    return reply_of(added, now)


def end_override(backend: Backend, name: str, number: int, actor: str) -> None:
    """Ending one twice is no error, so the request is safe to repeat."""
    with backend.database.write() as connection:
        row, _ = backend.lock(connection, name)
        found, now = overrides.find(connection, row.id, number), int(backend.clock())
        if found is None:
            raise NotFound(f"id: the fleet has no override {number}; list them to find the right id")
        if found.ended_at is None:
            with charging_for_change(backend, connection, row, now):
                overrides.end(connection, found, now)
            audit.record(connection, row, actor, "end override", _for_audit(found, now))


def list_overrides(backend: Backend, name: str, after: str | None, limit: int) -> Page[Override]:
    if after is not None and not (after.isascii() and after.isdecimal() and len(after) < 16):
        raise InvalidInput("after", "is not a cursor; pass the `next` of the previous page")
    now = int(backend.clock())
    with backend.database.read() as connection:
        rows = overrides.open_at(connection, backend.find(connection, name)[0].id, now, int(after or 0), limit + 1)
    return paged(rows, limit, [reply_of(each, now) for each in rows], lambda each: str(each.number))


def current_overrides(connection: Connection, row: FleetRow, now: float) -> list[Override]:
    """Those in force or to come, oldest first."""
    return [reply_of(each, now) for each in overrides.open_at(connection, row.id, int(now))] if row.overrides else []


def reply_of(stored: OverrideRow, now: float) -> Override:
    return Override(
        id=stored.number,
        until=None if stored.ends == NO_END else format_time(stored.ends),
        in_force=stored.starts <= now < stored.ends and stored.ended_at is None,
        created_at=format_time(stored.created_at),
        actor=stored.actor,
        **{"from": format_time(stored.starts), **stored.terms},
    )


def require_priced(fleet: Fleet, all_terms: Sequence[Mapping[str, Any]]) -> None:
    """Refuse a minimum that the planner could not price, since it would stop every decision."""
    highest = Adjustments.nothing(len(fleet.sites))
    for terms in all_terms:
        np.maximum.at(highest.min_vms, in_force.selected(fleet, terms), terms.get("min_vms", 0))
    try:
        fleet.offers_with({}, highest)
    except InvalidInput as error:
        raise InvalidInput("min_vms", f"an override's minimum is too high for this fleet: {error}") from None


def _window(fleet: Fleet, request: OverrideRequest, now: int) -> tuple[int, int]:
    """One in the past is allowed, for a fleet that replays its history."""
    starts = now if request.from_ is None else parse_time(request.from_, fleet.grid.zone, "from")
    ends = NO_END if request.until is None else parse_time(request.until, fleet.grid.zone, "until")
    if ends <= starts:
        start = "the time now" if request.from_ is None else "`from`"
        raise InvalidInput("until", f"must be after {start}, which is {format_time(starts)}")
    return starts, ends


def _require_sites(fleet: Fleet, terms: Mapping[str, Any]) -> None:
    """A mistyped name must not pass as an override that does nothing."""
    fleet.positions(terms.get("sites", ()), "sites")
    for label, values in terms.get("where", {}).items():
        labels = in_force.sites_by_label(fleet)
        if label not in labels:
            raise unknown("where", "label", label, labels)
        if not any(value in labels[label] for value in values):
            raise unknown(f"where.{shorten(label)}", "value", values[0], labels[label])
    if not len(in_force.selected(fleet, terms)):
        raise InvalidInput("where", "no site has all of these labels together")


def _for_audit(stored: OverrideRow, now: int) -> dict[str, Any]:
    return reply_of(stored, now).model_dump(exclude={"in_force", "created_at", "actor"}, exclude_defaults=True)
