"""Renting and reporting over HTTP, with a trace in place of real sites."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from coerr.backtest.derive import derive_fleet
from coerr.backtest.scenario import Scenario
from coerr.client import Client
from coerr.learning.registry import POLICIES
from coerr.model.errors import CoerrError, quote, unknown
from coerr.model.fields import validate
from coerr.model.slots import LAST_YEAR, WEEK, format_time, to_datetime
from coerr.model.spec import FleetSpec
from coerr.traces.trace import Trace

_WEEKLY_SHARE = 0.5  # of what a week of full slots would cost, so that there is something to pace


class OutOfYears(CoerrError):
    """A fleet that runs ahead of the clock has had the last slot that the service accepts."""

    def __init__(self, fleet: str) -> None:
        super().__init__(f"{quote(fleet)} has reached the end of the year {LAST_YEAR}, the last that coerr accepts")
        self.fleet = fleet


def fleet_for(trace: Trace, policy: str, *, weekly: bool = False, blind: bool = False) -> FleetSpec:
    """The fleet that `coerr init` fits to the trace. With `blind`, nobody knows yesterday's total demand."""
    if policy not in POLICIES:
        raise unknown("--policy", "policy", policy, POLICIES)
    spec = derive_fleet(trace, daily_report=not blind)
    changes: dict[str, Any] = {"policy": policy}
    if weekly:
        changes["period_budget"] = {
            "period": "week",
            "amount": _WEEKLY_SHARE * spec.slot_budget * WEEK / trace.grid.seconds,
        }
    return validate(FleetSpec, {**dict(spec), **changes})


def ending_before(trace: Trace, slots: int, now: int) -> Trace:
    """The trace's first slots, moved on by whole weeks so that they end in the week before `now`."""
    weeks = (now - int(trace.slots[slots - 1]) - trace.grid.seconds) // WEEK
    return replace(trace, slots=trace.slots[:slots] + weeks * WEEK, demand=trace.demand[:slots])


@dataclass(frozen=True)
class Orchestrator:
    """It keeps no state. A slot outside the scenario sees the scenario's whole weeks, repeated."""

    client: Client
    scenario: Scenario

    @property
    def slot_seconds(self) -> int:
        return self.scenario.fleet.grid.seconds

    def decide(self, slot: int) -> dict[str, int]:
        if to_datetime(slot).year > LAST_YEAR:
            raise OutOfYears(self.client.fleet)
        fleet, sent = self.scenario.fleet, self.scenario.sent[self._row(slot)]
        contexts = {
            site: dict(zip(fleet.contexts.sent_names, values, strict=True))
            for site, values in zip(fleet.sites, np.where(np.isnan(sent), np.array(None), sent).tolist(), strict=True)
        }
        return self.client.decide(format_time(slot), contexts=contexts, accept_stored=True).rental

    def report(self, slot: int, rental: dict[str, int]) -> None:
        """Only rented sites see their demand."""
        rented = [site for site, vms in rental.items() if vms]
        positions, offers = self.scenario.fleet.positions(rented, "rental"), self.scenario.offers
        vms = np.array([rental[site] for site in rented], dtype=np.int64)
        capacity = offers.capacity[positions, (offers.vms[positions] == vms[:, None]).argmax(axis=1)]
        demand, saturated = self.scenario.report(self._row(slot), positions, capacity)
        full = [site for site, is_full in zip(rented, saturated, strict=True) if is_full]
        self.client.observe(format_time(slot), dict(zip(rented, demand, strict=True)), saturated=full)

    def _row(self, slot: int) -> int:
        slots, seconds = self.scenario.slots, self.scenario.fleet.grid.seconds
        row = (slot - int(slots[0])) // seconds
        return row if 0 <= row < len(slots) else row % (len(slots) - len(slots) % (WEEK // seconds))
