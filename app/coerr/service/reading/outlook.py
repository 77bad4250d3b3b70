"""Looking ahead: the planner run on slot after slot, with nothing stored and nothing more learned."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from sqlalchemy import Connection

from coerr.learning.policy import Forecast, Policy, SlotView
from coerr.model.adjustments import Adjustments, vms_on_top
from coerr.model.arrays import FloatArray, IntArray
from coerr.model.errors import InvalidInput, unknown
from coerr.model.money import from_millionths
from coerr.model.offers import taken
from coerr.model.outlook import Outlook, OutlookSlot
from coerr.model.slots import LAST_YEAR, SlotGrid, format_time, to_datetime
from coerr.planning.planner import plan_slot
from coerr.planning.problem import quickest
from coerr.service.backend import Backend
from coerr.service.deciding import in_force
from coerr.service.deciding.contexts import LastContexts
from coerr.service.deciding.slot_inputs import RowReader, running_before
from coerr.service.deciding.stored_decision import StoredDecision, named_routes, read_back
from coerr.service.errors import require_unpruned
from coerr.service.fleet_version import FleetVersion
from coerr.service.reading.planned_ledgers import PlannedLedgers
from coerr.service.reporting.upgrade_cells import layout_of
from coerr.store import decisions
from coerr.store.fleets import FleetRow

MOST_SLOTS = 336
_MOST_FIGURES = 2_000_000  # slots × sites
_LEAST_SOLVER_SECONDS = 0.25


@dataclass(frozen=True)
class Prospect:
    """One slot, decided or only planned. Arrays have a row for each site of `version`."""

    slot: int
    decided: bool
    version: FleetVersion
    policy: Policy
    cost: int  # of the decision
    vms: IntArray
    capacity: FloatArray
    forecast: Forecast  # as learned. `mean` and `interval` have the factor of any override
    adjustments: Adjustments | None

    @classmethod
    def of(cls, decision: StoredDecision) -> "Prospect":
        detail, values = decision.detail, decision.values
        capacity = taken(decision.offers.capacity, detail.choice)
        planned = values["cost"], detail.vms, capacity, detail.forecast, detail.adjustments
        return cls(values["slot"], True, decision.version, decision.policy, *planned)

    @property
    def mean(self) -> FloatArray:
        return self._scaled(self.forecast.mean)

    @property
    def interval(self) -> tuple[FloatArray, FloatArray] | None:
        interval = self.policy.interval(self.forecast)
        return interval and (self._scaled(interval[0]), self._scaled(interval[1]))

    @property
    def on_top(self) -> IntArray:
        return vms_on_top(self.vms, self.adjustments)

    def _scaled(self, demand: FloatArray) -> FloatArray:
        return demand if self.adjustments is None else demand * self.adjustments.demand_factor


class OutlookSimulator:
    """It reads all that it needs when it is made, so that no connection is held while it plans."""

    def __init__(
        self, backend: Backend, connection: Connection, row: FleetRow, version: FleetVersion, slots: range
    ) -> None:
        fleet = version.fleet
        self._version, self._slots, self._rounds = version, slots, row.rounds
        self._policy = version.policies.at(row.basis_round)
        stored = decisions.among(connection, row.id, list(slots))
        self._decided = {each.slot: Prospect.of(read_back(backend, connection, each)) for each in stored}
        self._now, self._overrides = backend.clock(), in_force.standing(connection, row, slots.start, slots.stop)
        open_slots = [slot for slot in slots if slot not in self._decided]
        self._ledgers = PlannedLedgers(connection, row, version, open_slots)
        after_decided = (slot for slot in open_slots if slot == slots.start or slot - slots.step in self._decided)
        self._running = {slot: running_before(backend, connection, row, version, slot) for slot in after_decided}

        sent = LastContexts(version, decisions.last_contexts(connection, row.id)).values
        self._contexts = fleet.contexts.scale(slots.start, sent)
        layout = layout_of(version.policies, row.basis, row.basis_round)
        self._rows_under = RowReader(connection, row, version, self._policy, layout)
        for slot in {slot + offset * slots.step for slot in open_slots for offset in [0, *fleet.lookahead]}:
            self._rows_under(fleet.contexts.moved(slot, self._contexts))

    def __iter__(self) -> Iterator[Prospect]:
        last: Prospect | None = None
        planned = 0
        for slot in self._slots:
            if slot in self._decided:
                yield self._decided[slot]
                continue
            planned += 1
            running = last.vms + last.on_top if last and slot not in self._running else self._running[slot]
            last = self._plan(slot, self._rounds + planned, running)
            yield last

    def _plan(self, slot: int, round_: int, running: IntArray) -> Prospect:
        fleet, policy, rows_under = self._version.fleet, self._policy, self._rows_under
        seconds = fleet.spec.solver.time_limit_seconds
        solver = quickest(fleet, min(max(seconds / len(self._slots), _LEAST_SOLVER_SECONDS), seconds))
        adjustments = in_force.for_decision(fleet, self._overrides, slot, self._now)
        offers, contexts = fleet.offers_with({}, adjustments), fleet.contexts.moved(slot, self._contexts)
        view, ledger = SlotView(slot, round_, contexts, offers, fleet.budget, running), self._ledgers.of(slot)
        plan = plan_slot(fleet, policy, view, rows_under(contexts), ledger, solver, rows_under, adjustments)
        self._ledgers.record(plan)
        capacity = taken(offers.capacity, plan.choice)
        forecast = plan.problem.forecast
        return Prospect(slot, False, self._version, policy, plan.cost, plan.vms, capacity, forecast, adjustments)


def slots_from(grid: SlotGrid, first: int, count: int) -> range:
    """Fewer where the calendar ends."""
    slots = range(first, first + count * grid.seconds, grid.seconds)
    return slots[: sum(to_datetime(slot).year <= LAST_YEAR for slot in slots) or 1]


def outlook(backend: Backend, name: str, start: str | None, count: int, site: str | None) -> Outlook:
    """Contexts that are sent keep their last values."""
    with backend.database.read() as connection:
        row, version = backend.find(connection, name)
        fleet = version.fleet
        if site is not None and site not in fleet.position:
            raise unknown("site", "site", site, fleet.sites)
        if count > (most := _MOST_FIGURES // len(fleet.sites)):
            raise InvalidInput("slots", f"a fleet of this size can look {most} slots ahead at once; ask for no more")
        first = fleet.grid.start_of(int(backend.clock())) if start is None else fleet.grid.parse(start, "start")
        require_unpruned(row, first)
        simulator = OutlookSimulator(backend, connection, row, version, slots_from(fleet.grid, first, count))
    return Outlook(items=[_item(prospect, site) for prospect in simulator])


def _item(prospect: Prospect, site: str | None) -> OutlookSlot:
    fleet, on_top = prospect.version.fleet, prospect.on_top
    names = fleet.sites if site is None else [site] * (site in fleet.position)
    shown, interval = slice(None) if site is None else fleet.positions(names, "site"), prospect.interval
    routes = named_routes(fleet, prospect.vms + on_top)
    return OutlookSlot(
        slot=format_time(prospect.slot),
        decided=prospect.decided,
        cost=from_millionths(prospect.cost),
        rental=dict(zip(names, prospect.vms[shown].tolist(), strict=True)),
        on_top={name: more for name, more in zip(names, on_top[shown].tolist(), strict=True) if more} or None,
        routes=routes and {name: routes[name] for name in names},
        demand=dict(zip(names, prospect.mean[shown].tolist(), strict=True)),
        interval=interval and dict(zip(names, np.column_stack(interval)[shown].tolist(), strict=True)),
    )
