"""Creating, changing and deleting fleets."""

from typing import Any

from sqlalchemy import Connection

from coerr.learning.registry import Policies
from coerr.model.errors import InvalidInput, quote
from coerr.model.fleet import Fleet
from coerr.model.money import format_money
from coerr.model.spec import FleetSpec
from coerr.planning.floor import floor_of, require_satisfiable
from coerr.service.backend import Backend, extra_seconds
from coerr.service.configuring.changes import changes
from coerr.service.configuring.overrides import require_priced
from coerr.service.deciding.charges import read_charges
from coerr.service.deciding.extra_vms import charging_for_change
from coerr.service.errors import Conflict
from coerr.service.fleet_version import FleetVersion
from coerr.service.reporting.outcomes import recount
from coerr.service.reporting.rebuild_cells import Fold, Rebuilder, learning_round
from coerr.store import audit, decisions, fleets, overrides
from coerr.store.errors import Unavailable
from coerr.store.fleets import FleetRow

_DELETE_SECONDS = 600


def configure(backend: Backend, name: str, spec: FleetSpec, actor: str) -> bool:
    """Make `spec` the fleet's settings, keeping what it has learned. Says whether the fleet is new."""
    if spec.name not in (None, name):
        raise InvalidInput("name", f"is {quote(spec.name)}, but the fleet is {quote(name)}; make them agree")
    spec = spec.model_copy(update={"name": None})
    fleet = Fleet(spec)
    policies = Policies(fleet)
    require_satisfiable(fleet)
    rebuilder = Rebuilder(backend)

    def work(connection: Connection) -> bool:
        backend.database.allow(connection, extra_seconds(len(fleet.sites)))
        created = fleets.create(connection, name)
        row = fleets.lock(connection, name)
        if row is None:
            raise Unavailable("the fleet is being deleted")
        detail: dict[str, Any] = {"budget": spec.slot_budget, "sites": len(fleet.sites)}
        toggled, now = False, int(backend.clock())
        if not created:
            before = backend.versions.get(connection, row.id, row.version).fleet
            detail = changes(before.spec, spec)
            if not detail:
                return False
            toggled = before.spec.policy.spike_guard != spec.policy.spike_guard
            _require_same_slots(row, before, fleet)
            _require_payable_to_the_end(connection, row, before, fleet, now)
            if row.overrides:
                require_priced(fleet, [each.terms for each in overrides.open_at(connection, row.id, now)])

        version = FleetVersion(fleet, policies, fleets.enrol_sites(connection, row.id, fleet.sites))
        round_ = learning_round(row, version, max(row.rounds, 1))
        # The guard is no part of the basis, so that switching it does not lose what pruned reports taught.
        if toggled or policies.basis(round_) != row.basis:
            recount(backend, connection, row.id, rebuilder.rebuild(connection, Fold(row, version, round_)))
        with charging_for_change(backend, connection, row, now, version):  # a higher min_vms holds at once
            number = fleets.add_version(connection, row.id, spec, version.keys)
        fleets.change(connection, row.id, {"version": number, "basis": policies.basis(round_), "basis_round": round_})
        audit.record(connection, row, actor, "create" if created else "change", {"version": number, **detail})
        backend.versions.put(number, version)
        return created

    return rebuilder.run(work)


def _require_same_slots(row: FleetRow, before: Fleet, after: Fleet) -> None:
    if (row.rounds or row.reports) and not before.grid.same_slots(after.grid):
        field = "slot_minutes" if before.grid.seconds != after.grid.seconds else "slot_origin"
        raise Conflict(
            f"{field}: the fleet's record is in slots of {before.spec.slot_minutes} minutes from "
            f"{before.spec.slot_origin} ({before.spec.timezone}), and cannot be cut again; "
            "keep that grid, or create another fleet"
        )


def _require_payable_to_the_end(connection: Connection, row: FleetRow, before: Fleet, after: Fleet, now: float) -> None:
    """What is already spent may leave too little of the running period's money for the new settings."""
    period_budget, amount = after.spec.period_budget, after.period_amount
    # A period that pays for what ran may overrun, and an operator must be able to raise min_vms even then.
    if not (period_budget and amount is not None and row.rounds) or after.spec.charges_what_ran:
        return
    floor_before, floor = (floor_of(fleet, fleet.offers, fleet.budget).usual for fleet in (before, after))
    if not floor or (before.spec.period_budget, floor_before) == (period_budget, floor):
        return
    latest = decisions.find(connection, row.id, row.latest_slot)
    period = after.grid.period(row.latest_slot, period_budget.period)
    # The period runs on from when that slot was decided, so this holds for a fleet that replays the past too.
    if latest is None or now - latest.decided_at > period.stop - row.latest_slot:
        return
    charges = read_charges(connection, row.id, period, min(row.first_slot, row.latest_slot), row.latest_slot)
    ledger = charges.ledger(what_ran=False)
    left, needed = ledger.left(amount), floor * len(ledger.to_come(row.latest_slot))
    if needed > left:
        minima = "min_vms" if floor == after.floor_cost else "the rules' minima"
        costs = (
            f"leaves {format_money(left)} in the running period, where {minima} will still cost {format_money(needed)}"
        )
        raise InvalidInput("period_budget.amount", f"{costs}; raise it, lower {minima}, or wait for the next period")


def delete_fleet(backend: Backend, name: str, confirm: str | None, actor: str) -> None:
    with backend.database.write() as connection:
        row, _ = backend.lock(connection, name)
        if confirm != name:
            lost = f"deleting loses {row.rounds} decisions, {row.observations} observations and all that was learned"
            raise InvalidInput("confirm", f"{lost}; to go on, repeat the fleet's name as ?confirm=")
        backend.database.allow(connection, _DELETE_SECONDS)
        fleets.remove(connection, row.id)
        audit.record(connection, row, actor, "delete", {"decisions": row.rounds, "observations": row.observations})
