"""A fleet at a glance: what is wrong, what is in force, and its totals."""

import numpy as np

from coerr.model.figures import TaskUnit
from coerr.model.money import from_millionths
from coerr.model.override_words import effect_in_words, sites_in_words
from coerr.model.overrides import Override
from coerr.model.replies import DecisionOutline
from coerr.model.slots import DAY, format_time
from coerr.model.status import DoubtedFigure, FleetStatus, RentalTotals, ShownOverride
from coerr.service.backend import Backend
from coerr.service.configuring.overrides import current_overrides
from coerr.service.deciding.stored_decision import outline
from coerr.service.reading.fleets import summary
from coerr.service.reading.health import fleet_health
from coerr.service.reading.site_states import FleetNow, SiteStates
from coerr.service.reporting import doubts
from coerr.service.reporting.rebuild_cells import END_OF_TIME
from coerr.store import guard, status
from coerr.store.tables import AnyRow

_DOUBT_SECONDS, _LEAST_DOUBT_SLOTS = 31 * DAY, 8
_MOST_OVERRIDES = 10


def fleet_status(backend: Backend, name: str) -> FleetStatus:
    with backend.database.read() as connection:
        now = FleetNow(backend, connection, name)
        row, fleet = now.row, now.version.fleet
        found = status.outlines(connection, row.id, [now.slot, row.latest_slot])
        recent = max(_DOUBT_SECONDS, _LEAST_DOUBT_SLOTS * fleet.grid.seconds)
        slots = range(-END_OF_TIME if row.latest_slot is None else row.latest_slot - recent, END_OF_TIME)
        newest, doubted = guard.newest_standing(connection, row.id, slots, doubts.MOST_NAMED)
        overrides = sorted(current_overrides(connection, row, now.time), key=lambda each: (not each.in_force, -each.id))
        health, in_force = fleet_health(now), now.in_force()
    decided = {slot: DecisionOutline(**outline(name, each._asdict())) for slot, each in found.items()}
    spec = fleet.spec
    return FleetStatus(
        policy=spec.policy.name,
        budget=spec.slot_budget,
        sites=len(spec.sites),
        slot_minutes=spec.slot_minutes,
        timezone=spec.timezone,
        period=spec.period_budget.period if spec.period_budget else None,
        summary=summary(backend, name),
        current_slot=format_time(now.slot),
        current=decided.get(now.slot),
        latest=decided.get(row.latest_slot),
        doubted=doubted,
        doubts=[_doubted_figure(name, each) for each in newest],
        has_slot_budget=spec.budget is not None,
        currency=spec.currency,
        per_second=TaskUnit.of(spec).name == "second",
        routed=fleet.network is not None,
        health=health,
        in_force=_totals(in_force) if in_force else None,
        overrides=[_shown(each) for each in overrides[:_MOST_OVERRIDES]],
        more_overrides=len(overrides[_MOST_OVERRIDES:]),
    )


def _totals(states: SiteStates) -> RentalTotals:
    rental = states.rental
    return RentalTotals(
        slot=format_time(states.decided.values["slot"]),
        vms=int(rental.vms.sum()),
        sites=int(np.count_nonzero(rental.vms)),
        cost=from_millionths(rental.cost),
        held_sites=states.held_sites or None,
    )


def _shown(override: Override) -> ShownOverride:
    return ShownOverride(
        id=override.id,
        text=f"{sites_in_words(override)}: {effect_in_words(override)}",
        reason=override.reason,
        starts=override.from_,
        until=override.until,
        in_force=override.in_force,
    )


def _doubted_figure(fleet: str, doubt: AnyRow) -> DoubtedFigure:
    return DoubtedFigure(
        slot=format_time(doubt.slot),
        site=doubt.name,
        context=doubt.figure or None,
        sent=doubt.sent,
        peak=doubt.peak,
        learned=doubt.learned,
        correction=doubts.correction(fleet, doubt),
    )
