"""Telling the service what really ran, where that is not what it decided."""

import logging
from collections.abc import Collection, Mapping
from contextlib import suppress

from coerr.client import Client, Conflict, Invalid, NotFound
from coerr.model.slots import format_time
from coerr.pilot.loop.meter import UsageMeter
from coerr.pilot.settings import PilotSettings
from coerr.pilot.state import FleetState
from coerr.pilot.targets.scaler import Scaler, SiteResult

log = logging.getLogger(__name__)

_DECIMALS = 2
_HANDOVER_SECONDS = 30  # after the source has settled


class UsageReporter:
    """Reports each ended slot's mean. Under cron there is one reading, taken just before the next decision."""

    def __init__(self, settings: PilotSettings, client: Client, scaler: Scaler) -> None:
        self._settings, self._client, self._scaler = settings, client, scaler
        self._meter = UsageMeter()
        self._unreported: set[int] = set()  # slots with readings
        self._reported: set[int] = set()
        self._failing: set[str] = set()
        self._bounded: dict[int, set[str]] = {}  # by slot; the service assumes that these ran as overridden
        self.unknown: dict[int, set[str]] = {}  # by slot, the sites of whose targets nothing is known

    def record(
        self, state: FleetState, rental: Mapping[str, int], wanted: Mapping[str, int], results: Mapping[str, SiteResult]
    ) -> None:
        """`rental` is this slot's, within its bounds. `wanted` is larger where the next slot's VMs start early."""
        time = self._time_of(state)
        self.record_at(time, results)
        for site in results:
            if wanted.get(site) and not rental.get(site):
                self._meter.start_early(site, state.next_slot, time)
        bounded = {site for site, vms in state.rental_at(state.slot).items() if vms != rental.get(site)}
        self._bounded.setdefault(state.slot, set()).update(bounded)
        self._unreported |= {state.slot} - self._reported

    def record_at(self, time: float, results: Mapping[str, SiteResult]) -> None:
        for site, result in results.items():
            self._meter.record(site, time, result)
        self._failing = {site for site, result in results.items() if result.failure}

    def report(self, state: FleetState, to_decide: int | None) -> None:
        """Before anything is decided or scaled in this pass."""
        seconds = state.grid.seconds
        due = {slot for slot in self._unreported if slot < state.slot}
        if to_decide is not None and self._read_before_deciding(state, to_decide):
            due.add(to_decide - seconds)
        for slot in sorted(due):
            self._unreported.add(slot)
            if slot in state.records:
                self._send(state, slot)
            self._done(slot)
        self._reported &= state.records.keys()
        self.unknown = {slot: sites for slot, sites in self.unknown.items() if slot in state.records}
        self._meter.forget(state.slot - seconds, {*state.fleet.sites, *state.rental_at(state.slot)})

    def _time_of(self, state: FleetState) -> float:
        """Every rental starts a little late, since its decision waits for figures, and so ends as late. Dating that
        handover at the slot's start keeps the total, and keeps a closed site at 0."""
        settled = state.slot + self._settings.demand.settling(state.grid.seconds)
        is_first = state.slot not in self._unreported
        return state.slot if is_first and state.now <= settled + _HANDOVER_SECONDS else state.now

    def _read_before_deciding(self, state: FleetState, to_decide: int) -> bool:
        """Only a decision leads to scaling, so the targets are still as the last one left them."""
        slot = to_decide - state.grid.seconds
        has_time_left = slot == state.slot and slot in self._unreported
        if slot not in state.records or slot in self._reported or has_time_left:
            return False
        results = self._scaler.read(state.rental_at(slot))
        if any(result.reading for result in results.values()) and self._is_decided(to_decide):
            return False  # another pilot has moved on, and may have scaled
        failed_to_scale = self._failing & results.keys()
        self.record_at(self._time_of(state), results)
        self._failing |= failed_to_scale
        return True

    def _send(self, state: FleetState, slot: int) -> None:
        record, rented = state.records[slot], {}
        decided = state.rental_at(slot)
        bounded: Collection[str] = self._bounded.get(slot, ())
        if record.rented_cost != record.cost:  # it also counts an override that came and went between two passes
            bounded = decided.keys()
        for site in decided.keys() - (record.rented or {}).keys():
            mean = self._meter.mean(site, slot, slot + state.grid.seconds)
            if mean is None:
                if site in self._failing:
                    self.unknown.setdefault(slot, set()).add(site)
            elif round(mean, _DECIMALS) != decided[site] or site in bounded:
                rented[site] = round(mean, _DECIMALS)
        if not rented:
            return
        log.info("reporting what ran", extra={"slot": record.slot, "rented": rented})
        try:
            with suppress(Conflict):  # another pilot was first
                self._client.observe(record.slot, rented=rented)
        except Invalid:
            self._done(slot)
            self.unknown.setdefault(slot, set()).update(rented)
            raise
        state.records[slot] = self._client.slot(record.slot)

    def _done(self, slot: int) -> None:
        self._unreported.discard(slot)
        self._bounded.pop(slot, None)
        self._reported.add(slot)

    def _is_decided(self, slot: int) -> bool:
        try:
            self._client.slot(format_time(slot))
        except NotFound:
            return False
        return True
