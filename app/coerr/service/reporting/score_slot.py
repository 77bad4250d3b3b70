"""A decided slot's outcome, from what has been reported so far.

All but its regret is a sum over sites, so these functions take any `positions`. In a routed fleet a site's outcome
depends on its neighbours, and they need every site, in order.
"""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from coerr.learning.policy import Forecast
from coerr.model.arrays import BoolArray, FloatArray, IntArray
from coerr.model.offers import Rental
from coerr.model.utility import Load, overload, utility
from coerr.planning.regret import score_slot
from coerr.service.deciding.stored_decision import ALL_SITES, Positions, StoredDecision
from coerr.store.reports import Readings
from coerr.store.tables import REGRETS

_LEAST_TO_SERVE = 0.5  # mean VMs. A closed site with fewer was only shutting down
_LEAST_UNSERVED_SHARE = 0.1  # of a saturated site's figure: what it is taken to have turned away
_MOST_EASY_OPTIONS, _EASY_SECONDS = 5_000, 0.005


@dataclass(frozen=True)
class SiteOutcomes:
    ran: Rental
    load: FloatArray  # the tasks that reached each site, with the estimate of what a saturated one turned away
    utility: FloatArray
    overload: FloatArray
    overloaded: BoolArray


def serving(decided: StoredDecision, readings: Readings, positions: Positions = ALL_SITES) -> BoolArray:
    """The sites that ran for long enough to have users."""
    vms = decided.running(readings.rented, positions)
    return np.where(decided.detail.vms[positions] > 0, vms > 0, vms >= _LEAST_TO_SERVE)


def pending(decided: StoredDecision, readings: Readings, positions: Positions = ALL_SITES) -> BoolArray:
    """A figure counted by server covers the closed sites that are routed there. One counted by client does not."""
    running, unknown = serving(decided, readings, positions), np.isnan(readings.demand)
    server = decided.version.routes(running)
    return unknown & (running | ((server >= 0) & ~unknown[server]))


def expected_demand(decided: StoredDecision, positions: Positions = ALL_SITES) -> FloatArray:
    return decided.detail.forecast.mean[positions] * _demand_factor(decided, positions)


def _demand_factor(decided: StoredDecision, positions: Positions) -> FloatArray | float:
    return 1.0 if decided.adjustments is None else decided.adjustments.demand_factor[positions]


def _unserved(decided: StoredDecision, readings: Readings, positions: Positions) -> FloatArray:
    """A saturated figure leaves out the tasks that were turned away, so they are estimated."""
    beyond = np.maximum(expected_demand(decided, positions) - readings.demand, _LEAST_UNSERVED_SHARE * readings.demand)
    return np.where(readings.saturated & readings.seen, beyond, 0.0)


def _what_ran(decided: StoredDecision, readings: Readings, positions: Positions) -> Rental:
    """A site that was only shutting down is paid for, and serves nobody."""
    ran = decided.terms_of(decided.running(readings.rented, positions), positions)
    running = serving(decided, readings, positions)
    return replace(ran, vms=ran.vms * running, capacity=ran.capacity * running)


def site_outcomes(decided: StoredDecision, readings: Readings, positions: Positions = ALL_SITES) -> SiteOutcomes:
    """On reported demand only. A visitor's tasks count at the site that serves them."""
    ran, seen = _what_ran(decided, readings, positions), readings.seen
    demand, server = np.where(seen, readings.demand, 0.0), decided.version.routes(ran.vms > 0)
    network = decided.version.fleet.network
    load = network.pooled(Load.known(demand), server) if network else Load.known(demand)

    def at_servers(values: FloatArray | BoolArray) -> FloatArray:
        return np.bincount(server + 1, values, len(server) + 1)[1:].astype(np.float64)

    tasks, above = at_servers(demand), overload(ran, load)
    above[above <= 1e-9 * tasks] = 0  # shares can add up to a hair more than their figure
    overloaded = above > 0
    if (saturated := readings.saturated & seen).any():
        unserved = at_servers(_unserved(decided, readings, positions))
        tasks, above, overloaded = tasks + unserved, above + unserved, overloaded | (at_servers(saturated) > 0)
    return SiteOutcomes(ran, tasks, utility(ran, load), above, overloaded)


def overload_share(tasks_above: float, demand: float) -> float | None:
    """At most 1, since overload counts a doubted figure as it was sent, and demand as it was learned."""
    return min(max(tasks_above, 0) / demand, 1.0) if demand > 0 else None


def earnings(decided: StoredDecision, positions: IntArray, readings: Readings) -> dict[str, Any]:
    """These sites' part of the columns that depend on what ran."""
    sites = site_outcomes(decided, readings, positions)
    return {
        "utility": float(sites.utility.sum()),
        "overload": float(sites.overload.sum()),
        "overloaded_sites": int(sites.overloaded.sum()),
        "pending_sites": int(pending(decided, readings, positions).sum()),
        "saturated_sites": int(readings.as_sent().saturated.sum()),
        "rented_cost": sites.ran.cost,
    }


def accuracy(decided: StoredDecision, positions: IntArray, learned: FloatArray, readings: Readings) -> dict[str, Any]:
    """These sites' part of the columns that judge the forecast, times any `demand_factor`.

    Demand counts as it was learned, so that a doubted figure swamps none of them.
    """
    forecast = Forecast(*(part[positions] for part in vars(decided.detail.forecast).values()))
    factor, saturated = _demand_factor(decided, positions), readings.saturated
    # Leaving saturated reports out would keep only the low demand. They count against a forecast that they refute.
    under = learned - forecast.mean * factor
    error = np.where(saturated, np.maximum(under, 0), np.abs(under))
    columns = {
        "demand": float(learned.sum()),
        "forecast_error": float(error.sum()),
        "intervals": 0,
        "intervals_held": 0,
    }
    if interval := decided.policy.interval(forecast):
        held = (saturated | (interval[0] * factor <= learned)) & (learned <= interval[1] * factor)
        held = held[~readings.shared]  # a share is made from the forecast, and would flatter it
        columns.update(intervals=len(held), intervals_held=int(held.sum()))
    return columns


def regret(decided: StoredDecision, readings: Readings) -> dict[str, Any]:
    """The columns that take a solve. `readings` has a row for each site of the decision's version."""
    return _regret(decided, readings, decided.version.fleet.spec.solver.time_limit_seconds)[0]


def easy_regret(decided: StoredDecision, readings: Readings) -> dict[str, Any] | None:
    """The same, if it is quick enough to solve while the fleet is locked."""
    fleet = decided.version.fleet
    if fleet.rules or fleet.network or decided.offers.vms.size > _MOST_EASY_OPTIONS:
        return None
    columns, finished = _regret(decided, readings, min(_EASY_SECONDS, fleet.spec.solver.time_limit_seconds))
    return columns if finished else None


def _regret(decided: StoredDecision, readings: Readings, seconds: float) -> tuple[dict[str, Any], bool]:
    if not readings.seen.any():
        return dict.fromkeys(REGRETS, 0), True
    fleet = decided.version.fleet
    result = score_slot(
        decided.offers,
        fleet.rule_rows(decided.offers),
        decided.values["ceiling"],
        _what_ran(decided, readings, ALL_SITES),
        np.where(readings.seen, readings.demand + _unserved(decided, readings, ALL_SITES), np.nan),
        readings.saturated,
        expected_demand(decided),
        decided.values["pace"],
        seconds,
        fleet.network,
    )
    columns = {
        "regret": result.regret,
        "delta_regret": result.regret - result.best * (1 - 1 / fleet.spec.solver.delta),
        "exact_slots": int(result.exact and not readings.shared.any()),
    }
    return columns, result.finished
