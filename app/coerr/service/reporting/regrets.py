"""Solving for a slot's regret after its reports, with no lock held and no report waiting.

A report that completes an easy slot at once is scored in its own transaction, which costs less than coming back. Any
other only marks its slot as unscored. The replica that took it solves once the slot's reports pause, and stores the
result if the mark still stands. Whoever reads a marked slot before then solves for it too, so a reply is right on any
replica, and after a kill.
"""

import math
from collections.abc import Iterable, Mapping, Sequence
from functools import partial
from typing import Any

from coerr.service.backend import Backend, extra_seconds
from coerr.service.deciding.stored_decision import read_back
from coerr.service.reporting.deduplicate import merged
from coerr.service.reporting.score_slot import regret
from coerr.store import decisions, fleets, reports
from coerr.store.decisions import DecisionRow
from coerr.store.fleets import FleetRow
from coerr.store.tables import REGRETS

Columns = Mapping[str, Any]


def solve_later(backend: Backend, fleet_id: int, slots: Iterable[int]) -> None:
    for slot in slots:
        backend.jobs.when_quiet((fleet_id, slot), partial(settle, backend, fleet_id, slot))


def solve_soon(backend: Backend, marked: Iterable[DecisionRow], patience: float = 0) -> None:
    jobs = {(each.fleet_id, each.slot): partial(settle, backend, each.fleet_id, each.slot) for each in marked}
    backend.jobs.run_first(jobs, patience)


def current(backend: Backend, stored: DecisionRow) -> Columns:
    """A decision's regret columns, at least as fresh as the row. Hold no connection, since this may solve."""
    if stored.unscored is None:
        return _of(stored)
    columns = _solved(backend, stored)[1]
    solve_soon(backend, [stored])
    return columns


def current_totals(backend: Backend, row: FleetRow, marked: Sequence[DecisionRow]) -> Columns:
    """The same for a fleet, whose unscored decisions were read in one snapshot with its row."""
    return totals_with(row, [(_of(each), current(backend, each)) for each in marked])


def settle(backend: Backend, fleet_id: int, slot: int) -> None:
    """Store the slot's regret, unless a report overtakes the solve. That report's replica then takes over."""
    with backend.database.connect() as connection:
        stored = decisions.outline(connection, fleet_id, slot)
    if stored is None or stored.unscored is None:
        return
    mark, columns = _solved(backend, stored)
    with backend.database.write() as connection:
        row = fleets.lock_by_id(connection, fleet_id)
        stored = decisions.outline(connection, fleet_id, slot)
        if row and stored and mark is not None and stored.unscored == mark:
            decisions.change(connection, fleet_id, slot, {**columns, "unscored": None})
            fleets.change(connection, fleet_id, totals_with(row, [(_of(stored), columns)]))


def _of(stored: DecisionRow) -> Columns:
    return {name: getattr(stored, name) for name in REGRETS}


def _solved(backend: Backend, asked: DecisionRow) -> tuple[int | None, Columns]:
    """The slot's regret as it stands now, and the mark that this answers."""

    def solve() -> tuple[int | None, Columns]:
        with backend.database.read() as connection:
            stored = decisions.find(connection, asked.fleet_id, asked.slot)
            if stored is None or stored.unscored is None or stored.detail is None:
                return None, _of(stored or asked)
            decided = read_back(backend, connection, stored)
            backend.database.allow(connection, extra_seconds(len(decided.version.keys)))
            reported = reports.of_slot(connection, asked.fleet_id, asked.slot)
        return stored.unscored, regret(decided, merged(reported, decided.version.keys))

    return backend.regrets.get((asked.fleet_id, asked.slot, asked.unscored), solve)


def totals_with(row: FleetRow, changes: Sequence[tuple[Columns, Columns]]) -> Columns:
    """The fleet's columns once these slots have changed from the old regret to the new.

    What rounding drops is carried along, so that a total does not depend on when its slots happened to be solved.
    """
    totals: dict[str, Any] = {"regret_rounding": {}}
    for name in REGRETS:
        terms = [getattr(row, name), (row.regret_rounding or {}).get(name, 0)]
        terms += [term for old, new in changes for term in (new[name], -old[name])]
        totals[name] = math.fsum(terms)
        totals["regret_rounding"][name] = math.fsum([*terms, -totals[name]])
    return {**totals, "exact_slots": round(totals["exact_slots"])}
