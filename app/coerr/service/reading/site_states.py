"""The state of each site, as the status page shows it: under one decision, and at this moment."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from sqlalchemy import Connection

from coerr.model.arrays import BoolArray, FloatArray, IntArray
from coerr.model.figures import TaskUnit, counted
from coerr.model.offers import Rental
from coerr.model.pools import with_visitors
from coerr.model.replies import PilotState
from coerr.service.backend import Backend
from coerr.service.deciding import in_force
from coerr.service.deciding.reasons_in_words import bounds_in_words
from coerr.service.deciding.stored_decision import StoredDecision, read_back
from coerr.service.reading.rental import rental_in_force
from coerr.service.reporting.deduplicate import merged
from coerr.service.reporting.pilot_status import pilot_state
from coerr.service.reporting.score_slot import expected_demand, site_outcomes
from coerr.store import decisions, reports, status, vitals
from coerr.store.reports import Report
from coerr.store.tables import AnyRow


@dataclass(frozen=True)
class SiteStates:
    """Arrays have a row for each site of the decision."""

    decided: StoredDecision
    vms: IntArray
    is_in_force: bool  # if so, `vms` is within the bounds that hold now
    held_sites: int = 0  # how many of them the pilot leaves alone

    @cached_property
    def rental(self) -> Rental:
        return self.decided.terms_of(self.vms)

    @cached_property
    def routes(self) -> IntArray:
        return self.decided.version.routes(self.vms > 0)

    @cached_property
    def load(self) -> FloatArray:
        return with_visitors(expected_demand(self.decided), self.routes)


class Reported:
    """What the reports of a decided slot say of each site."""

    def __init__(self, decided: StoredDecision, stored: Sequence[Report]) -> None:
        self.version, self.readings = decided.version, merged(stored, decided.version.keys)
        self._outcomes = outcomes = site_outcomes(decided, self.readings)
        self.ran, self.routes, seen = outcomes.ran, self.version.routes(outcomes.ran.vms > 0), self.readings.seen
        self.reached = np.where(seen, with_visitors(np.where(seen, self.readings.demand, 0), self.routes), np.nan)
        self.saturated: BoolArray = with_visitors(self.readings.saturated.astype(np.float64), self.routes) > 0
        self.overloaded, self._mean_vms = outcomes.overloaded, decided.running(self.readings.rented)

    @property
    def worst_share(self) -> float:
        """The largest share of one site's demand that was above its capacity."""
        above, load = self._outcomes.overload, self._outcomes.load
        return float(np.max(above / np.where(load > 0, load, 1)))

    def overloads(self) -> dict[str, str]:
        """In words by site, the worst first."""
        sites, fleet = np.flatnonzero(self.overloaded), self.version.fleet
        worst_first, unit = sites[np.argsort(-self._outcomes.overload[sites], kind="stable")], TaskUnit.of(fleet.spec)
        return {fleet.sites[site]: self._overload(site, unit) for site in worst_first.tolist()}

    def _overload(self, site: int, unit: TaskUnit) -> str:
        vms, capacity = counted(int(self.ran.vms[site]), "VM"), unit.bare(self.ran.capacity[site])
        serving = vms
        if (mean := round(float(self._mean_vms[site]), 2)) != self.ran.vms[site]:
            vms = f"{mean:,g} VMs on average"
            serving = f"it ran {vms}, which"
        if self.saturated[site]:
            return f"saturated with {vms}, so its real demand is unknown"
        return f"demand was {unit.named(self._outcomes.load[site])}, and {serving} could serve {capacity}"


class FleetNow:
    """One fleet at this moment. It reads as it is asked, so its connection must still be open."""

    def __init__(self, backend: Backend, connection: Connection, name: str) -> None:
        self.backend, self.connection, self.time = backend, connection, backend.clock()
        self.row, self.version = backend.find(connection, name)
        self.slot = self.version.fleet.grid.start_of(int(self.time))
        [self.vitals] = vitals.of_fleets(connection, [name], int(self.time), with_pilots=True)
        self.pilot = pilot_state(self.vitals.pilot_at, self.vitals.pilot_status, self.time)
        self.standing = status.outline_up_to(connection, self.row.id, self.slot)  # the decision in force

    def decision(self, slot: int | None) -> StoredDecision | None:
        """None if the slot has no decision, or was pruned."""
        stored = None if slot is None else decisions.find(self.connection, self.row.id, slot)
        return read_back(self.backend, self.connection, stored) if stored and stored.detail else None

    def reported(self, decided: StoredDecision) -> Reported:
        return Reported(decided, reports.of_slot(self.connection, self.row.id, decided.values["slot"]))

    def in_force(self) -> SiteStates | None:
        decided = self.decision(self.standing.slot if self.standing else None)
        return self.states(decided) if decided else None

    def states(self, decided: StoredDecision) -> SiteStates:
        if self.standing is None or self.standing.slot != decided.values["slot"]:
            return SiteStates(decided, decided.detail.vms, is_in_force=False)
        current = rental_in_force(self.backend, self.connection, self.row, self.version, self.time)
        assert current
        vms = np.array([current.rental.get(site, 0) for site in decided.version.fleet.sites], dtype=np.int64)
        return SiteStates(decided, vms, is_in_force=True, held_sites=len(current.hold))

    def reasons_in_force(self, states: SiteStates, positions: IntArray) -> list[str | None]:
        """For each of these sites that is held, or whose size is no longer the decided one."""
        if not states.is_in_force:
            return [None] * len(positions)
        fleet, decided = self.version.fleet, states.decided
        overrides = in_force.standing(self.connection, self.row, int(self.time), int(self.time) + 1)
        bounds, held = in_force.combined(fleet, overrides), in_force.held(fleet, overrides)

        def reason(site: int, present: int) -> str | None:
            if present < 0:
                return "now: it has left the fleet"
            if held[present]:
                return "now: held by an override, so the pilot does not touch it and this size is only wanted"
            if states.vms[site] == decided.detail.vms[site]:
                return None
            if states.vms[site] in (bounds.min_vms[present], bounds.max_vms[present]):
                return f"now: {bounds_in_words(bounds.min_vms[present], bounds.max_vms[present])}"
            return "now: raised to the fleet's min_vms"

        return list(map(reason, positions.tolist(), self.version.positions(decided.version.keys[positions]).tolist()))

    def troubles(self, states: SiteStates, own: Reported) -> dict[str, str]:
        """By site. A slot that is not reported yet shows the overload of the last one that is."""
        if self.vitals.scored_slot is None or states.decided.values["slot"] <= self.vitals.scored_slot:
            found = {site: f"overloaded: {text}" for site, text in own.overloads().items()}
        elif last := last_overload(self.backend, self.connection, self.vitals):
            found = {site: f"overloaded in the last reported slot: {text}" for site, text in last.overloads().items()}
        else:
            found = {}
        for site, problem in failing_sites(self.pilot).items() if states.is_in_force else ():
            found[site] = f"{problem}; {found[site]}" if site in found else problem
        return found


def last_overload(backend: Backend, connection: Connection, row: AnyRow) -> Reported | None:
    """The last reported slot, if a site was overloaded in it. `row` holds the fleet's vitals."""
    stored = decisions.find(connection, row.id, row.scored_slot) if row.scored_overloaded_sites else None
    if stored is None or not stored.detail:
        return None
    return Reported(read_back(backend, connection, stored), reports.of_slot(connection, row.id, stored.slot))


def failing_sites(pilot: PilotState) -> dict[str, str]:
    """What a silent pilot last said may no longer hold."""
    return {site: state.problem for site, state in pilot.sites.items() if state.problem and pilot.state != "silent"}
