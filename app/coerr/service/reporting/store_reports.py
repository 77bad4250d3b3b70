"""Writing reports into the record, with all that follows from them. Observing and importing both come here."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from sqlalchemy import Connection

from coerr.learning.cells import CellStats
from coerr.learning.guard import DEMAND, Doubt
from coerr.model.errors import shorten
from coerr.model.slots import format_time
from coerr.service.deciding.stored_decision import StoredDecision
from coerr.service.errors import Conflict
from coerr.service.fleet_version import FleetVersion
from coerr.service.reporting import last_seen, outcomes, regrets
from coerr.service.reporting.deduplicate import Change, merged
from coerr.service.reporting.rebuild_cells import Fold, Rebuilder
from coerr.service.reporting.score_slot import easy_regret
from coerr.service.reporting.tally import Tally
from coerr.service.reporting.update_cells import update_cells
from coerr.store import audit, decisions, fleets, reports, tables
from coerr.store.fleets import FleetRow
from coerr.store.reports import AS_DECIDED, Readings

_MOST_AUDITED = 100_000


def refuse_contradiction(connection: Connection, row: FleetRow, change: Change, remedy: str) -> None:
    if not change.contradicts.any():
        return
    at = int(change.contradicts.argmax())
    site = shorten(_site_names(connection, row)[int(change.incoming.sites[at])])
    before, after = _reading(change.before, at), _reading(change.after, at)
    for reading in (before, after) if "demand" in before else ():
        reading.setdefault("counted", "client")
    field = next(field for field in before if before[field] != after[field])
    others = int(change.contradicts.sum()) - 1
    raise Conflict(
        f"{field}.{site}: {str(before[field]).lower()} was reported for {format_time(change.incoming.slot)}, "
        f"not {str(after[field]).lower()}{f' ({others} more sites differ)' if others else ''}; {remedy}"
    )


def _site_names(connection: Connection, row: FleetRow) -> dict[int, str]:
    return {key: name for name, key in fleets.site_keys(connection, row.id).items()}


def _reading(readings: Readings, at: int) -> dict[str, Any]:
    """What was sent for one site."""
    sent = readings.take(np.array([at])).as_sent()
    given: dict[str, Any] = {}
    if not np.isnan(sent.demand[0]):
        given = {"demand": float(sent.demand[0]), "saturated": bool(sent.saturated[0])}
    if sent.by_server[0]:
        given["counted"] = "server"
    if (rented := float(sent.rented[0])) != AS_DECIDED:
        given["rented"] = int(rented) if rented.is_integer() else rented
    return given


def store_reports(
    connection: Connection,
    rebuilder: Rebuilder,
    row: FleetRow,
    version: FleetVersion,
    changes: Sequence[Change],
    decided: Mapping[int, StoredDecision],
    actor: str,
    current_rows: CellStats | None = None,
    tally: Tally | None = None,
) -> list[Doubt]:
    """Apply the changes, at most one a slot. `decided` holds the decisions of those slots that have one.

    For a single change, `current_rows` may give the row that each site of the fleet has in its slot, and `tally` the
    slot's tally, which is then kept up. Returns the doubts about new readings.
    """
    changes = [change for change in changes if change.fresh or change.rewritten]
    if not changes:
        return []
    totals: dict[str, Any] = {name: getattr(row, name) for name in tables.SUMS}
    corrected = {change.incoming.slot for change in changes if change.corrects.any()}
    if any(change.rewritten for change in changes):
        corrected |= _rewrite(connection, rebuilder, row, version, changes, actor)
        totals["revision"], current_rows = row.revision + 1, None

    unnumbered = (change.fresh for change in changes if change.fresh)
    fresh = [
        replace(report, number=number, capacity=version.capacity(report.sites))
        for number, report in enumerate(unnumbered, row.reports + 1)
    ]
    doubts: list[Doubt] = []
    if fresh:
        reports.add(connection, row.id, fresh)
        doubts = update_cells(connection, row, version, fresh, current_rows)
    stand_ins: defaultdict[int, dict[int, float]] = defaultdict(dict)
    for doubt in doubts:
        if doubt.figure == DEMAND:
            stand_ins[doubt.slot][doubt.site] = doubt.learned

    for change in changes:
        slot = change.incoming.slot
        if decision := decided.get(slot):
            outcome: dict[str, Any] = outcomes.unscored()
            if slot not in corrected:
                outcome |= outcomes.moved(decision, change, stand_ins[slot])
                totals |= {name: totals[name] + (outcome[name] - decision.values[name]) for name in tables.SUMS}
                is_whole = tally and not tally.holder.any() and not outcome["pending_sites"]
                if is_whole and (solved := easy_regret(decision, merged(fresh, decision.version.keys))):
                    outcome |= {**solved, "unscored": None}
                    totals |= regrets.totals_with(row, [(decision.values, solved)])
            if tally:
                tally.take_in(decision, [*change.rewritten, *fresh])
                outcome["tally"] = tally.packed()
            decisions.change(connection, row.id, slot, outcome)
    gained = sum(int(change.after.seen.sum()) - int(change.before.seen.sum()) for change in changes)
    totals.update(reports=row.reports + len(fresh), observations=row.observations + gained)
    if version.is_routed:
        totals["own_demand"] = last_seen.packed_with(row.own_demand, changes, decided)
    fleets.change(connection, row.id, totals)
    outcomes.recount(rebuilder.backend, connection, row.id, corrected)
    return doubts


def _rewrite(
    connection: Connection,
    rebuilder: Rebuilder,
    row: FleetRow,
    version: FleetVersion,
    changes: Sequence[Change],
    actor: str,
) -> set[int]:
    """Returns the slots whose demand the guard now judges otherwise."""
    rewritten = {report.number: report for change in changes for report in change.rewritten}
    relearn = np.unique(np.concatenate([change.incoming.sites[change.relearn] for change in changes]))
    rejudged = set()
    if len(relearn):
        rejudged = rebuilder.rebuild(connection, Fold(row, version, row.basis_round, relearn, rewritten))
    reports.rewrite(connection, row.id, list(rewritten.values()))

    corrected = [(change, int(at)) for change in changes for at in np.flatnonzero(change.audited)]
    if corrected:
        names = _site_names(connection, row)
        entries = [
            {
                "slot": format_time(change.incoming.slot),
                "site": names[int(change.incoming.sites[at])],
                "from": _reading(change.before, at),
                "to": _reading(change.after, at),
            }
            for change, at in corrected[:_MOST_AUDITED]
        ]
        audit.record(connection, row, actor, "correct", {"count": len(corrected), "corrections": entries})
    return rejudged
