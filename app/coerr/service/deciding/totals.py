"""Counting a decision into its fleet's row."""

from collections.abc import Mapping
from typing import Any

from sqlalchemy import Connection

from coerr.model.fleet import Fleet
from coerr.planning.pacing import ends_a_trial, long_pause
from coerr.service.deciding.stored_decision import StoredDecision
from coerr.store import decisions, fleets
from coerr.store.fleets import FleetRow


def totals_with(row: FleetRow, fleet: Fleet, decision: Mapping[str, Any]) -> dict[str, Any]:
    return {
        "rounds": row.rounds + 1,
        "explore_rounds": row.explore_rounds + (decision["phase"] == "explore"),
        "spend": row.spend + decision["cost"],
        "first_slot": first_slot_with(row, fleet, decision["slot"]),
        "latest_slot": decision["slot"],
    }


def first_slot_with(row: FleetRow, fleet: Fleet, slot: int) -> int:
    """Where the fleet really began, once this slot is decided. One dated back to an old period is a trial too."""
    if row.first_slot is None:
        return slot
    first, grid, budget = int(row.first_slot), fleet.grid, fleet.spec.period_budget
    if slot >= first:
        return slot if ends_a_trial(grid, row.rounds, max(first, row.latest_slot), slot) else first
    return slot if first - slot <= long_pause(grid) or (budget and first in grid.period(slot, budget.period)) else first


def adopt(connection: Connection, row: FleetRow, decided: StoredDecision) -> None:
    """Count a far-future decision whose time has come."""
    totals = totals_with(row, decided.version.fleet, decided.values)
    totals["latest_slot"] = max(totals["latest_slot"], row.latest_slot or 0)
    decisions.change(connection, row.id, decided.values["slot"], {"far_future": None})
    fleets.change(connection, row.id, totals)
