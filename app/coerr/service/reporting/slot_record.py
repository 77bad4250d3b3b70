"""The fields of a `SlotRecord` that come from the slot's reports."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from coerr.model.arrays import BoolArray, FloatArray, IntArray
from coerr.model.money import from_millionths
from coerr.service.deciding.stored_decision import StoredDecision
from coerr.service.reporting.deduplicate import merged
from coerr.service.reporting.score_slot import pending, site_outcomes
from coerr.store.decisions import DecisionRow
from coerr.store.reports import AS_DECIDED, Report


def shown_regret(row: DecisionRow, regret: float) -> float | None:
    """Nobody saw all the demand of a saturated site, so such a slot cannot claim that it lost nothing.

    A slot that was scored before overload was counted has no overloaded sites, and reads as it did.
    """
    unknown = not regret and row.saturated_sites and row.overloaded_sites
    return regret if row.scored_slots and not unknown else None


def whole_vms(rented: FloatArray) -> IntArray:
    """For the fields in which released clients take only whole numbers. Anything that ran counts as at least 1."""
    return np.where(rented > 0, np.maximum(np.floor(rented + 0.5), 1), rented).astype(np.int64)


def outcome_fields(row: DecisionRow, solved: Mapping[str, Any]) -> dict[str, Any]:
    """`solved` holds the slot's current regret columns."""
    return {
        "utility": row.utility,
        "regret": shown_regret(row, solved["regret"]),
        "regret_exact": bool(solved["exact_slots"]),
        "rented_cost": from_millionths(row.rented_cost),
        "overload": row.overload,
        "overloaded_sites": row.overloaded_sites,
    }


def per_site_fields(decided: StoredDecision, reported: Sequence[Report]) -> dict[str, Any]:
    version = decided.version
    readings = merged(reported, version.keys)
    sent, rented = readings.as_sent(), readings.rented

    def by_site(values: FloatArray | IntArray, rows: BoolArray) -> dict[str, Any]:
        return dict(zip(version.names(rows), values[rows].tolist(), strict=True))

    fields = {
        "demand": by_site(sent.demand, ~np.isnan(sent.demand)),
        "saturated": version.names(sent.saturated),
        "rented": by_site(whole_vms(rented), rented != AS_DECIDED),
        "rented_mean": by_site(rented, rented % 1 > 0) or None,
        "pending": version.names(pending(decided, readings)),
        "counted_by_server": version.names(readings.by_server) or None,
        "shares": by_site(readings.demand, ~np.isnan(readings.demand) & np.isnan(readings.unshared().demand)) or None,
    }
    if decided.values["overloaded_sites"]:
        sites = site_outcomes(decided, readings)
        fields["overloaded"] = by_site(sites.overload, sites.overloaded)
    return fields
