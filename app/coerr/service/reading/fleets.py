"""Reading a fleet: its settings, totals, estimates and audit trail."""

import re
from collections.abc import Callable, Collection, Sequence
from typing import TypeVar

import numpy as np
from sqlalchemy import Connection

from coerr.model.errors import InvalidInput, unknown
from coerr.model.money import from_millionths
from coerr.model.replies import AuditEntry, Estimate, FleetOutline, Page, Summary
from coerr.model.slots import format_time
from coerr.model.spec import FleetSpec
from coerr.service.backend import Backend
from coerr.service.errors import no_fleet
from coerr.service.reporting import regrets
from coerr.service.reporting.score_slot import overload_share
from coerr.store import audit, cells, decisions, fleets, vitals
from coerr.store.fleets import FleetRow
from coerr.store.tables import AnyRow

Item = TypeVar("Item")


def paged(rows: Sequence[AnyRow], limit: int, items: list[Item], cursor: Callable[[AnyRow], str]) -> Page[Item]:
    """`rows` holds one more than `limit` if another page follows."""
    return Page(items=items[:limit], next=cursor(rows[limit - 1]) if len(rows) > limit else None)


def _cursor(after: str, pattern: str) -> list[int]:
    if not (match := re.fullmatch(pattern, after, re.ASCII)):
        raise InvalidInput("after", "is not a cursor; pass the `next` of the previous page")
    return [int(part) for part in match.groups()]


def _find(connection: Connection, name: str) -> FleetRow:
    row = fleets.find(connection, name)
    if row is None:
        raise no_fleet(name)
    return row


def fleet_spec(backend: Backend, name: str) -> FleetSpec:
    with backend.database.read() as connection:
        return backend.find(connection, name)[1].fleet.spec.model_copy(update={"name": name})


def list_fleets(backend: Backend, among: Collection[str] | None, after: str | None, limit: int) -> Page[FleetOutline]:
    with backend.database.connect() as connection:
        rows = fleets.page(connection, among, after or "", limit + 1)
    items = [
        FleetOutline(
            name=row.name,
            policy=row.outline["policy"]["name"],
            budget=row.outline["budget"],
            sites=row.outline["sites"],
            decisions=row.rounds,
        )
        for row in rows
    ]
    return paged(rows, limit, items, lambda row: row.name)


def summary(backend: Backend, name: str) -> Summary:
    with backend.database.connect() as connection:
        row = vitals.totals(connection, name)
    if row is None:
        raise no_fleet(name)
    marked: Sequence[AnyRow] = []
    if row.has_unscored:
        with backend.database.read() as connection:
            row = _find(connection, name)
            marked = decisions.unscored(connection, row.id)
    solved = regrets.current_totals(backend, row, marked)
    return Summary(
        fleet=name,
        decisions=row.rounds,
        observations=row.observations,
        spend=from_millionths(row.spend),
        utility=row.utility,
        regret=solved["regret"],
        regret_exact_slots=solved["exact_slots"],
        regret_slots=row.scored_slots,
        delta_regret=solved["delta_regret"],
        interval_coverage=row.intervals_held / row.intervals if row.intervals else None,
        latest_slot=None if row.latest_slot is None else format_time(row.latest_slot),
        pruned_before=None if row.pruned_before is None else format_time(row.pruned_before),
        overload=row.overload,
        overload_share=overload_share(row.overload, row.demand),
    )


def estimates(backend: Backend, name: str, site: str | None, after: str | None, limit: int) -> Page[Estimate]:
    """Every visited cell, those of sites that have left included."""
    after_site, after_cell = (-1, -1) if after is None else _cursor(after, r"(\d{1,9})\.(\d{1,18})")
    with backend.database.read() as connection:
        row, version = backend.find(connection, name)
        key = None if site is None else fleets.site_key(connection, row.id, site)
        if site is not None and key is None:
            raise unknown("site", "site", site, version.fleet.sites)
        rows = cells.page(connection, row.id, key, (after_site, after_cell), limit + 1)
    cell_numbers = np.array([each.cell for each in rows], dtype=np.int64)
    coordinates = version.policies.at(row.basis_round).coordinates(cell_numbers).tolist()
    items = [
        Estimate(site=each.name, cell=cell, count=each.visits, mean=each.mean)
        for each, cell in zip(rows, coordinates, strict=True)
    ]
    return paged(rows, limit, items, lambda each: f"{each.site}.{each.cell}")


def audit_trail(backend: Backend, name: str, after: str | None, limit: int) -> Page[AuditEntry]:
    [skip] = [0] if after is None else _cursor(after, r"(\d{1,9})")
    with backend.database.read() as connection:
        rows = audit.page(connection, _find(connection, name).id, skip, limit + 1)
    items = [
        AuditEntry(at=format_time(int(row.at)), actor=row.actor, action=row.action, detail=row.detail) for row in rows
    ]
    return paged(rows, limit, items, lambda _: str(skip + limit))
