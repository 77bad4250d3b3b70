"""What is wrong with a fleet now, in words. The thresholds are those of the alerts."""

from collections.abc import Collection, Iterator, Mapping
from itertools import islice

from sqlalchemy import Connection

from coerr.model.errors import shorten
from coerr.model.figures import counted, duration, money
from coerr.model.money import from_millionths
from coerr.model.replies import Page, PilotState
from coerr.model.slots import DAY, format_time
from coerr.model.status import FleetHealth, PeriodBill, SiteTrouble, Trouble
from coerr.service.backend import Backend
from coerr.service.deciding.bill import period_bill
from coerr.service.deciding.charges import read_charges
from coerr.service.deciding.minima_ahead import rest_with_minima
from coerr.service.reading.fleets import paged
from coerr.service.reading.site_states import FleetNow, Reported, failing_sites, last_overload
from coerr.service.reporting.pilot_status import pilot_state
from coerr.service.reporting.score_slot import overload_share
from coerr.store import fleets, guard, status, vitals
from coerr.store.tables import AnyRow

_SITES_NAMED = 5
_URGENT_SITE_SHARE, _URGENT_FLEET_SHARE = 0.05, 0.02  # of demand, above capacity
_PROJECTION_SLACK = 1.01  # a paced fleet aims at its amount, and may be a little to either side


def list_health(backend: Backend, among: Collection[str] | None, after: str | None, limit: int) -> Page[FleetHealth]:
    """A bill with no period budget has no stored subtotal. It is left out, so that a page of fleets stays quick."""
    now = backend.clock()
    with backend.database.read() as connection:
        rows = fleets.page(connection, among, after or "", limit + 1)
        items = [
            _health(backend, connection, row, now, _paced_bill(backend, connection, row, now))
            for row in vitals.of_fleets(connection, [row.name for row in rows[:limit]], int(now), with_pilots=True)
        ]
    return paged(rows, limit, items, lambda row: row.name)


def fleet_health(now: FleetNow) -> FleetHealth:
    about = now.backend, now.connection, now.vitals, now.time
    return _health(*about, _paced_bill(*about) if now.version.fleet.spec.period_budget else _monthly_bill(now))


def _health(backend: Backend, connection: Connection, row: AnyRow, now: float, bill: PeriodBill | None) -> FleetHealth:
    """`row` holds the fleet's vitals."""
    pilot, currency = pilot_state(row.pilot_at, row.pilot_status, now), row.outline.get("currency")
    standing = status.outline_up_to(connection, row.id, int(now))
    troubles = [
        *_overload(row, last_overload(backend, connection, row)),
        *_pilot(pilot, now - (row.pilot_at or now)),
        *_lateness(row),
        *_money(bill, currency),
        *(
            _minor("decision_warning", f"The decision warns: {text}.")
            for text in (standing.warnings if standing else ())
        ),
    ]
    if row.doubted_figures:
        troubles.append(_doubts(connection, row))
    if row.endless_override_seconds > DAY:
        text = f"An override with no end has been in force for {duration(row.endless_override_seconds)}."
        troubles.append(_minor("endless_override", text))
    return FleetHealth(
        name=row.name,
        policy=row.outline["policy"]["name"],
        sites=row.outline["sites"],
        currency=currency,
        troubles=sorted(troubles, key=lambda each: not each.urgent),
        pilot=pilot.state,
        pilot_seen_at=pilot.seen_at,
        overrides_in_force=row.overrides_in_force,
        bill=bill,
    )


def _minor(code: str, text: str) -> Trouble:
    return Trouble(code=code, urgent=False, text=text)


def _at_sites(code: str, urgent: bool, text: str, sites: Mapping[str, str]) -> Trouble:
    named = [SiteTrouble(site=site, text=words) for site, words in islice(sites.items(), _SITES_NAMED)]
    return Trouble(code=code, urgent=urgent, text=text, sites=named, more_sites=len(sites) - len(named))


def _doubts(connection: Connection, row: AnyRow) -> Trouble:
    text = f"The spike guard doubts {counted(row.doubted_figures, 'recent figure')}"
    for doubt in guard.newest(connection, row.id):
        figure = shorten(doubt.figure) or "demand"
        text += f"{':' if row.doubted_figures == 1 else ', such as'} the {figure} at {shorten(doubt.name)}"
        text += f" in the slot {format_time(doubt.slot)}"
    return _minor("doubted_figures", f"{text}.")


def _overload(row: AnyRow, reported: Reported | None) -> Iterator[Trouble]:
    if reported is None:
        return
    sites, share = reported.overloads(), overload_share(row.scored_overload, row.scored_demand) or 0
    text = f"{counted(len(sites), 'site')} {'was' if len(sites) == 1 else 'were'} overloaded in the last reported slot."
    saturated = bool(row.scored_saturated_sites)
    if share >= 0.001:
        text += f" {'An estimated ' if saturated else ''}{share:.1%} of the fleet's demand was above capacity."
    urgent = saturated or share > _URGENT_FLEET_SHARE or reported.worst_share > _URGENT_SITE_SHARE
    yield _at_sites("overloaded", urgent, text, sites)


def _pilot(pilot: PilotState, unseen_seconds: float) -> Iterator[Trouble]:
    """A pilot in shadow changes no site, so its problems do not reach users."""
    is_live = pilot.mode == "live"
    if pilot.state == "silent":
        effect = " Sites may not follow the decisions." if is_live else ""
        text = f"The pilot has been silent for {duration(unseen_seconds)}.{effect}"
        yield Trouble(code="pilot_silent", urgent=is_live, text=text)
    if failing := failing_sites(pilot):
        yield _at_sites(
            "failing_sites", is_live, f"The pilot has a problem at {counted(len(failing), 'site')}.", failing
        )


def _lateness(row: AnyRow) -> Iterator[Trouble]:
    slot_seconds = row.outline["slot_minutes"] * 60
    if row.undecided_seconds is None:
        yield _minor("no_decision", "No decision is in force yet.")
    elif row.undecided_seconds > min(max(slot_seconds / 20, 15), 600):
        text = f"The current slot has no decision. The last decided slot ended {duration(row.undecided_seconds)} ago."
        yield Trouble(code="no_decision", urgent=True, text=text)
    if row.overdue_reports and row.overdue_seconds > max(slot_seconds, 120):
        text = (
            f"{counted(row.overdue_reports, 'report')} of demand {'is' if row.overdue_reports == 1 else 'are'} overdue"
        )
        yield _minor("reports_overdue", f"{text}, by up to {duration(row.overdue_seconds)}.")


def _money(bill: PeriodBill | None, currency: str | None) -> Iterator[Trouble]:
    if bill is None or bill.amount is None:
        return
    limit = f"above its amount of {money(bill.amount, currency)}"
    if bill.spent > bill.amount:
        yield _minor("over_amount", f"The {bill.period}'s bill is {money(bill.spent, currency)}, {limit}.")
    elif bill.projected > bill.amount * _PROJECTION_SLACK:
        yield _minor(
            "over_amount", f"The {bill.period}'s bill is heading for {money(bill.projected, currency)}, {limit}."
        )


def _paced_bill(backend: Backend, connection: Connection, row: AnyRow, now: float) -> PeriodBill | None:
    """What really ran, even where the period is charged only for what was decided."""
    if not (budget := row.outline.get("period_budget")):
        return None
    bill = period_bill(connection, row, backend.versions.get(connection, row.id, row.version), now)
    if bill is None:
        return None
    return PeriodBill(
        period=budget["period"],
        end=format_time(bill.end),
        spent=from_millionths(bill.rented),
        projected=from_millionths(bill.rented + bill.projected - bill.spent),
        amount=from_millionths(bill.amount),
        whole_amount=budget["amount"],
    )


def _monthly_bill(now: FleetNow) -> PeriodBill | None:
    """For a fleet with no period budget. The month's other slots are expected to cost the mean of those so far."""
    month = now.version.fleet.grid.period(now.slot, "month")
    if now.standing is None or now.row.first_slot is None:
        return None
    charges = read_charges(now.connection, now.row.id, month, min(now.row.first_slot, now.slot), now.slot + month.step)
    ledger = charges.ledger(what_ran=True)
    usual = charges.bill * len(ledger.own_slots) // len(ledger.decided) - charges.bill
    projected = charges.bill + rest_with_minima(now.connection, now.row, now.version.fleet, charges, usual, None)
    return PeriodBill(
        period="month",
        end=format_time(month.stop),
        spent=from_millionths(charges.bill),
        projected=from_millionths(projected),
        amount=None,
        whole_amount=None,
    )
