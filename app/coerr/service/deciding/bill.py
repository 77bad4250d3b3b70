"""A period's bill so far and where it is heading: for a decision's reply, the status page and the metrics."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from sqlalchemy import Connection

from coerr.model.money import format_money
from coerr.planning.plan import Plan
from coerr.service.deciding.charges import Charges, read_charges
from coerr.service.deciding.minima_ahead import rest_with_minima
from coerr.service.fleet_version import FleetVersion
from coerr.store import charges as stored
from coerr.store.fleets import FleetRow

_MOST = 2**63 - 1  # that an export can hold


@dataclass(frozen=True)
class Bill:
    """Times are Unix seconds, and money is millionths."""

    start: int
    end: int
    amount: int  # the fleet's share, if it started within the period
    spent: int  # as `period_budget.charge` counts it
    rented: int  # what really ran, whatever `charge` is
    projected: int  # `spent` at the period's end, with the minima of overrides until then


def period_bill(connection: Connection, row: FleetRow, version: FleetVersion, now: float) -> Bill | None:
    """Up to the end of the slot that holds `now`, and with any slots that were decided ahead.

    None for a fleet with no period budget, or with no decision up to that slot.
    """
    fleet, amount = version.fleet, version.fleet.period_amount
    slot, what_ran = fleet.grid.start_of(int(now)), fleet.spec.charges_what_ran
    if fleet.spec.period_budget is None or amount is None or row.first_slot is None:
        return None
    if (last := stored.last_before(connection, row.id, slot + 1)) is None:
        return None
    period = fleet.grid.period(slot, fleet.spec.period_budget.period)
    charges = read_charges(connection, row.id, period, min(row.first_slot, slot), slot + period.step)
    ledger = charges.ledger(what_ran)
    to_come = int(np.count_nonzero(~charges.decided[period.index(slot) + 1 :]))
    if (then := last.period) and "projected" in then and then["end"] == period.stop and to_come:
        # What that decision expected of the slots after it, less the share of those that have passed since.
        expected = then["projected"] - (then["amount"] - then["left"])
        rest = expected * to_come // (to_come + (slot - last.slot) // period.step)
    else:
        rest = to_come * (last.rented_cost if what_ran else last.cost)
    rest = rest_with_minima(connection, row, fleet, charges, rest, ledger.share(amount) - ledger.spent)
    return Bill(
        ledger.own_slots.start, period.stop, ledger.share(amount), ledger.spent, charges.bill, ledger.spent + rest
    )


def period_after(charges: Charges, plan: Plan, own: Mapping[str, Any]) -> dict[str, int]:
    """The period's money once the decision with the columns `own` is charged."""
    problem, what_ran = plan.problem, plan.problem.fleet.spec.charges_what_ran
    ledger = charges.ledger(what_ran)
    amount = ledger.share(problem.fleet.period_amount or 0)
    spent = ledger.spent + (own["rented_cost"] if what_ran else own["cost"] + own["extra_cost"])

    # Pacing stops at the amount, but minima are rented beyond it, and so is whatever runs above the decisions.
    unavoidable, decided = problem.fleet.floor_cost, int(charges.decided.sum())
    above = max(charges.rented - charges.cost - charges.extra, 0) // decided if what_ran and decided else 0
    to_come = len(ledger.to_come(own["slot"]))
    paced = min((problem.projected or 0) + spent - ledger.spent - plan.cost + above * to_come, amount)
    least = spent + (unavoidable + above) * to_come if what_ran or charges.extra or own["extra_cost"] else spent
    return {
        "start": ledger.own_slots.start,
        "end": ledger.period.stop,
        "amount": amount,
        "left": max(amount - spent, -_MOST),
        "projected": min(max(paced, least), _MOST),
    }


def overrun_warnings(period: Mapping[str, int]) -> list[str]:
    amount, left, projected = period["amount"], period["left"], period["projected"]
    if left < 0:
        charged = f"{format_money(amount - left)} is charged against an amount of {format_money(amount)}"
        return [f"the period is overrun by {format_money(-left)}: {charged}; raise period_budget.amount"]
    if projected > amount:
        heading = f"heading for {format_money(projected)}, above its amount of {format_money(amount)}"
        return [f"the period is {heading}, even if only the minima are decided; raise period_budget.amount"]
    return []
