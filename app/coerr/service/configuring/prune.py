"""Dropping old per-site detail, while keeping totals and what was learned."""

import copy
from collections.abc import Callable
from contextlib import nullcontext
from dataclasses import dataclass

from sqlalchemy import Connection

from coerr.model.errors import InvalidInput
from coerr.model.slots import format_time
from coerr.service.backend import Backend
from coerr.service.fleet_version import FleetVersion
from coerr.service.reporting import regrets
from coerr.service.reporting.outcomes import recount
from coerr.service.reporting.rebuild_cells import ALL_KEYS, ATTEMPTS, END_OF_TIME, LARGE_READ_SECONDS, Fold, overtaken
from coerr.store import audit, cells, decisions, fleets, guard, overrides, reports, tables
from coerr.store.fleets import FleetRow

_READINGS_PER_BATCH = 1_000_000
_FOLDED_UNDER = ("id", "revision", "version", "basis", "guard_introduced")


@dataclass(frozen=True)
class Pruning:
    before: int
    decisions: int
    reports: int


def preview(backend: Backend, name: str, before: str) -> Pruning:
    """What `prune` would drop."""
    with backend.database.read(LARGE_READ_SECONDS) as connection:
        row, version = backend.find(connection, name)
        cut = version.fleet.grid.parse(before, "--before")
        if cut > backend.clock():
            raise InvalidInput("--before", "lies in the future, and a pruned slot can never be decided")
        cut = cut if row.pruned_before is None else max(cut, row.pruned_before)
        return Pruning(cut, decisions.count_detailed(connection, row.id, cut), reports.count(connection, row.id, cut))


def prune(backend: Backend, name: str, before: str, actor: str) -> Pruning:
    """Close the slots before this time, then delete their detail. If it is cut short, running it again finishes it."""
    plan = preview(backend, name, before)
    if not (plan.decisions or plan.reports):
        return plan
    row, version = _close(backend, name, plan.before, actor)
    with backend.database.connect() as connection:
        marked = decisions.unscored(connection, row.id)
    for each in marked:  # while their detail is still there
        if each.slot < plan.before:
            regrets.settle(backend, row.id, each.slot)
    batch = max(_READINGS_PER_BATCH // version.key_count, 1)
    drops: list[Callable[[Connection, int, int, int], int]] = [reports.drop, decisions.drop_detail]
    for drop in drops:
        dropped = batch
        while dropped:
            with backend.database.write(LARGE_READ_SECONDS) as connection:
                dropped = drop(connection, row.id, plan.before, batch)
    return plan


def _close(backend: Backend, name: str, cut: int, actor: str) -> tuple[FleetRow, FleetVersion]:
    """Keep what the closed slots taught, as the start of every later rebuild."""
    database = backend.database
    for _ in range(ATTEMPTS):
        with database.read() as connection:
            row, version = backend.find(connection, name)
        if row.pruned_before is not None and row.pruned_before >= cut:
            return row, version
        closed, whole = Fold(row, version, row.basis_round), Fold(row, version, row.basis_round)
        closed.slots, whole.slots = range(closed.slots.start, cut), range(cut, END_OF_TIME)
        closed.start(lambda: database.connect(LARGE_READ_SECONDS))
        closed.advance(database.connect, row.reports)
        whole.learner.table = copy.deepcopy(closed.learner.table)
        whole.guard.memory = closed.guard.memory.copy()
        whole.advance(database.connect, row.reports)
        if _commit(backend, closed, whole, actor):
            return row, version
    raise overtaken()


def _commit(backend: Backend, closed: Fold, whole: Fold, actor: str) -> bool:
    began, cut = closed.row, closed.slots.stop
    with backend.database.write() as connection:
        row, _ = backend.lock(connection, began.name)
        backend.database.allow(connection, LARGE_READ_SECONDS)
        since = range(began.reports + 1, row.reports + 1)
        changed = any(getattr(row, name) != getattr(began, name) for name in _FOLDED_UNDER)
        if changed or any(reports.spans(connection, row.id, since, closed.slots, ALL_KEYS)):
            return False
        whole.advance(lambda: nullcontext(connection), row.reports)
        cells.clear(connection, row.id, table=tables.pruned_cells)
        cells.save(connection, row.id, closed.learner.table, tables.pruned_cells)
        guard.keep(connection, row.id, closed.guard, None, tables.pruned_guard)
        recount(backend, connection, row.id, {slot for slot in whole.save(connection) if slot >= cut})
        bases = {"basis": whole.basis, "pruned_basis": closed.basis}
        fleets.change(connection, row.id, {**bases, "pruned_before": cut, "revision": row.revision + 1})
        overrides.drop(connection, row.id, cut)
        audit.record(connection, row, actor, "prune", {"before": format_time(cut)})
    return True
