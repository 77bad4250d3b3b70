"""A decided slot's outcome, from what has been reported so far."""

from typing import Any

import numpy as np

from coerr.learning.regret import Ran, score_slot
from coerr.model.arrays import BoolArray, IntArray
from coerr.model.errors import shorten
from coerr.model.money import total
from coerr.model.offers import taken
from coerr.service.deciding.stored_decision import StoredDecision
from coerr.store.reports import Readings
from coerr.store.tables import SCORES


def pending(decided: StoredDecision, readings: Readings) -> BoolArray:
    return (decided.running(readings.rented) > 0) & np.isnan(readings.demand)


def score(decided: StoredDecision, readings: Readings) -> dict[str, Any]:
    """The decision's outcome columns. `readings` has a row for each site of its version."""
    ran = _what_ran(decided, decided.running(readings.rented))
    seen = readings.seen
    columns: dict[str, Any] = {
        **dict.fromkeys(SCORES, 0),
        "pending_sites": int(pending(decided, readings).sum()),
        "saturated_sites": int(readings.saturated.sum()),
        "rented_cost": ran.cost,
    }
    if not seen.any():
        return columns

    forecast, solver = decided.detail.forecast, decided.version.fleet.spec.solver
    reported = np.where(seen, readings.demand, np.nan)
    ceiling, pace = decided.values["ceiling"], decided.values["pace"]
    result = score_slot(
        decided.offers,
        decided.version.fleet.rule_rows(decided.offers),
        ceiling,
        ran,
        reported,
        readings.saturated,
        forecast.mean,
        pace,
        solver.time_limit_seconds,
    )
    # Leaving saturated reports out would keep only the low demand. They count against a forecast that they refute.
    under = reported - forecast.mean
    error = np.where(readings.saturated, np.maximum(under, 0), np.abs(under))
    columns.update(
        utility=result.utility,
        regret=result.regret,
        delta_regret=result.regret - result.best * (1 - 1 / solver.delta),
        scored_slots=1,
        exact_slots=int(result.exact),
        demand=float(reported[seen].sum()),
        forecast_error=float(error[seen].sum()),
    )
    if interval := decided.policy.interval(forecast):
        held = (readings.saturated | (interval[0] <= reported)) & (reported <= interval[1])
        columns.update(intervals=int(seen.sum()), intervals_held=int(held[seen].sum()))
    return columns


def _what_ran(decided: StoredDecision, vms: IntArray) -> Ran:
    fleet, offers, choice = decided.version.fleet, decided.offers, decided.detail.choice
    price, capacity, saving = taken(offers.price, choice), taken(offers.capacity, choice), taken(offers.saving, choice)
    for position in np.flatnonzero(vms != decided.detail.vms).tolist():
        site, tariff = fleet.sites[position], fleet.tariffs[position]
        if site in decided.overrides:
            tariff = tariff.amended(decided.overrides[site])
        offer = tariff.offer(int(vms[position]), f"rented.{shorten(site)}")
        price[position], capacity[position], saving[position] = offer.price, offer.capacity, offer.saving
    return Ran(capacity, saving, total(price))
