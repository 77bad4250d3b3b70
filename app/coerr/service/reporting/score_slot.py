"""A decided slot's outcome, from what has been reported so far. All but its regret is a sum over sites."""

from typing import Any

import numpy as np

from coerr.learning.policy import Forecast
from coerr.model.arrays import BoolArray, FloatArray, IntArray
from coerr.model.utility import Load, utility
from coerr.planning.regret import score_slot
from coerr.service.deciding.stored_decision import ALL_SITES, Positions, StoredDecision
from coerr.store.reports import Readings
from coerr.store.tables import REGRETS


def pending(decided: StoredDecision, readings: Readings, positions: Positions = ALL_SITES) -> BoolArray:
    return (decided.running(readings.rented, positions) > 0) & np.isnan(readings.demand)


def earnings(decided: StoredDecision, positions: IntArray, readings: Readings) -> dict[str, Any]:
    """These sites' part of the columns that depend on what ran."""
    ran, seen = decided.terms_of(decided.running(readings.rented, positions), positions), readings.seen
    return {
        "utility": float(utility(ran, Load.known(readings.demand))[seen].sum()),
        "pending_sites": int(pending(decided, readings, positions).sum()),
        "saturated_sites": int(readings.saturated.sum()),
        "rented_cost": ran.cost,
    }


def accuracy(decided: StoredDecision, positions: IntArray, learned: FloatArray, saturated: BoolArray) -> dict[str, Any]:
    """These sites' part of the columns that judge the forecast. Demand counts as it was learned, so that a doubted
    figure swamps none of them."""
    forecast = Forecast(*(part[positions] for part in vars(decided.detail.forecast).values()))
    # Leaving saturated reports out would keep only the low demand. They count against a forecast that they refute.
    under = learned - forecast.mean
    error = np.where(saturated, np.maximum(under, 0), np.abs(under))
    columns = {
        "demand": float(learned.sum()),
        "forecast_error": float(error.sum()),
        "intervals": 0,
        "intervals_held": 0,
    }
    if interval := decided.policy.interval(forecast):
        held = (saturated | (interval[0] <= learned)) & (learned <= interval[1])
        columns.update(intervals=len(held), intervals_held=int(held.sum()))
    return columns


def regret(decided: StoredDecision, readings: Readings) -> dict[str, Any]:
    """The columns that take a solve. `readings` has a row for each site of the decision's version."""
    if not readings.seen.any():
        return dict.fromkeys(REGRETS, 0)
    fleet = decided.version.fleet
    result = score_slot(
        decided.offers,
        fleet.rule_rows(decided.offers),
        decided.values["ceiling"],
        decided.terms_of(decided.running(readings.rented)),
        np.where(readings.seen, readings.demand, np.nan),
        readings.saturated,
        decided.detail.forecast.mean,
        decided.values["pace"],
        fleet.spec.solver.time_limit_seconds,
    )
    return {
        "regret": result.regret,
        "delta_regret": result.regret - result.best * (1 - 1 / fleet.spec.solver.delta),
        "exact_slots": int(result.exact),
    }
