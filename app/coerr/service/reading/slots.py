"""Reading decisions back, with their outcomes."""

from collections.abc import Sequence
from typing import Any

from sqlalchemy import Connection

from coerr.model.replies import Page, SlotRecord
from coerr.model.slots import format_time
from coerr.service.backend import Backend
from coerr.service.deciding.stored_decision import StoredDecision, outline, read_back
from coerr.service.errors import no_decision
from coerr.service.reading.fleets import paged
from coerr.service.reporting import regrets
from coerr.service.reporting.slot_record import outcome_fields, per_site_fields
from coerr.store import decisions, reports
from coerr.store.decisions import DecisionRow
from coerr.store.reports import Report

_SITES_PER_PAGE = 200_000


def list_slots(
    backend: Backend, name: str, after: str | None, limit: int, *, newest_first: bool, detail: bool
) -> Page[SlotRecord]:
    """A large fleet's pages of detail are cut short of `limit`, to bound their size."""
    with backend.database.read() as connection:
        row, version = backend.find(connection, name)
        cursor = None if after is None else version.fleet.grid.parse(after, "after")
        if detail:
            limit = max(min(limit, _SITES_PER_PAGE // version.key_count), 1)
        rows = decisions.page(connection, row.id, cursor, limit + 1, newest_first=newest_first, detail=detail)
        reported = reports.of_slots(connection, row.id, [each.slot for each in rows[:limit]] if detail else [])
        decided = [_detail(backend, connection, each) if detail else None for each in rows[:limit]]
    items = [
        _record(backend, name, each, _per_site(decision, reported[each.slot]) if decision else {})
        for each, decision in zip(rows, decided, strict=False)
    ]
    return paged(rows, limit, items, lambda each: format_time(each.slot))


def get_slot(backend: Backend, name: str, time: str, explain: bool) -> SlotRecord:
    with backend.database.read() as connection:
        row, version = backend.find(connection, name)
        slot = version.fleet.grid.parse(time)
        stored = decisions.find(connection, row.id, slot)
        if stored is None:
            raise no_decision(slot)
        decided = _detail(backend, connection, stored)
        reported = reports.of_slot(connection, row.id, slot)
    if decided is None:
        return _record(backend, name, stored, {})
    return _record(
        backend, name, stored, {**_per_site(decided, reported), **(decided.explanation() if explain else {})}
    )


def _detail(backend: Backend, connection: Connection, row: DecisionRow) -> StoredDecision | None:
    return read_back(backend, connection, row) if row.detail else None


def _record(backend: Backend, name: str, row: DecisionRow, per_site: dict[str, Any]) -> SlotRecord:
    solved = regrets.current(backend, row)
    return SlotRecord(**outline(name, row._asdict()), **per_site, **outcome_fields(row, solved))


def _per_site(decided: StoredDecision, reported: Sequence[Report]) -> dict[str, Any]:
    return {**decided.rental_fields(), **per_site_fields(decided, reported)}
