"""Keeping each decision's outcome columns in step with its reports. Regret is left to `regrets`."""

import secrets
from collections.abc import Collection, Mapping, Sequence
from typing import Any

import numpy as np
from sqlalchemy import Connection

from coerr.model.arrays import FloatArray, IntArray
from coerr.service.backend import Backend
from coerr.service.deciding.stored_decision import StoredDecision, read_back
from coerr.service.reporting.deduplicate import Change, merged
from coerr.service.reporting.score_slot import accuracy, earnings
from coerr.store import decisions, fleets, guard, reports
from coerr.store.reports import Readings, Report

_MARK_BITS = 53  # exact in any reader of JSON


def unscored() -> dict[str, int]:
    """Marks a slot's regret as out of date. The mark is random, so it also tells one set of reports from any other."""
    return {"unscored": secrets.randbits(_MARK_BITS)}


def moved(decided: StoredDecision, change: Change, stand_ins: Mapping[int, float]) -> dict[str, Any]:
    """The columns after a change that corrects nothing, from its own sites alone.

    `stand_ins` holds what was learned in place of doubted demand, by site key.
    """
    positions = decided.version.positions(change.incoming.sites)
    rows = np.flatnonzero(positions >= 0)
    rows = rows[np.argsort(positions[rows], kind="stable")]  # a routed fleet's change has every site, in any order
    positions, earlier, now = positions[rows], change.before.take(rows), change.after.take(rows)
    before, after = earnings(decided, positions, earlier), earnings(decided, positions, now)
    new = now.seen & ~earlier.seen
    learned = _learned(now, change.incoming.sites[rows], stand_ins)
    gains = accuracy(decided, positions[new], learned[new], now.take(new))
    gains.update({name: after[name] - before[name] for name in after})
    columns = {name: decided.values[name] + gain for name, gain in gains.items()}
    # A sum can keep a trace of rounding, and a slot that a release scored has no overload to take out.
    columns["overloaded_sites"] = max(columns["overloaded_sites"], 0)
    columns["overload"] = max(columns["overload"], 0.0) if columns["overloaded_sites"] else 0.0
    return {**columns, "scored_slots": int(decided.values["scored_slots"] or new.any())}


def counted(connection: Connection, fleet_id: int, decided: StoredDecision, stored: Sequence[Report]) -> dict[str, Any]:
    """The columns, from all of the slot's reports."""
    keys = decided.version.keys
    readings, positions = merged(stored, keys), np.arange(len(keys))
    seen = readings.seen
    learned = _learned(readings, keys, guard.learned_demand(connection, fleet_id, decided.values["slot"]))
    return {
        **earnings(decided, positions, readings),
        **accuracy(decided, positions[seen], learned[seen], readings.take(seen)),
        "scored_slots": int(seen.any()),
    }


def recount(backend: Backend, connection: Connection, fleet_id: int, slots: Collection[int]) -> None:
    """Sum these slots and the fleet afresh. Taking a wrong figure out of a running sum would leave its rounding."""
    for slot in slots:
        if (stored := decisions.find(connection, fleet_id, slot)) and stored.detail:
            reported = reports.of_slot(connection, fleet_id, slot)
            columns = counted(connection, fleet_id, read_back(backend, connection, stored), reported)
            decisions.change(connection, fleet_id, slot, columns)
    if slots:
        fleets.change(connection, fleet_id, fleets.summed_scores(connection, fleet_id))


def _learned(readings: Readings, keys: IntArray, stand_ins: Mapping[int, float]) -> FloatArray:
    if not stand_ins:
        return readings.demand
    return np.array([stand_ins.get(*sent) for sent in zip(keys.tolist(), readings.demand.tolist(), strict=True)])
