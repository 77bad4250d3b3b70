"""Telling the service what really ran, where that is not what it decided."""

import logging
from contextlib import suppress

from coerr.client import Client, Conflict, Invalid, NotFound
from coerr.model.fleet import Fleet
from coerr.model.replies import SlotRecord
from coerr.model.slots import format_time
from coerr.pilot.settings import PilotSettings
from coerr.pilot.state import FleetState
from coerr.pilot.targets.scaler import Scaler

log = logging.getLogger(__name__)


class ReplicaCounter:
    """Reads each target once a slot, in its second half, when VMs have had time to start. A pilot that was not there
    then, as under cron, reads them after the slot's end and before anything is scaled again."""

    def __init__(self, settings: PilotSettings, client: Client, scaler: Scaler) -> None:
        self._settings, self._client, self._scaler = settings, client, scaler
        self._read: dict[int, set[str]] = {}
        self.unknown: dict[int, set[str]] = {}  # by slot, the sites of whose targets nothing is known

    def moment(self, slot: int, seconds: int) -> float:
        """Half way to the time when the next slot's VMs are started."""
        return slot + (seconds - self._settings.lead_seconds) / 2

    def during(self, state: FleetState) -> None:
        """After applying. A site that was scaled just now is left for the next pass."""
        slot = state.slot
        is_time = state.now >= self.moment(slot, state.grid.seconds)
        if is_time and slot in state.records and state.next_slot not in state.records:
            self._look(state, slot, self._scaler.changed)

    def after(self, state: FleetState) -> None:
        """Before deciding. Only a decision leads to scaling, so the targets are still as the last one left them."""
        if state.records and (latest := max(state.records)) == state.slot - state.grid.seconds:
            self._look(state, latest, set())

    def _look(self, state: FleetState, slot: int, unsettled: set[str]) -> None:
        record = state.records[slot]
        for memory in (self._read, self.unknown):
            for old in memory.keys() - state.records.keys():
                del memory[old]
        read, rental = self._read.setdefault(slot, set()), record.rental or {}
        sites = [site for site in rental if site not in read and site not in unsettled]
        counts, unread = self._scaler.running(sites)
        for site in sites:
            if counts.get(site) is None and (site in unread or site in self._scaler.failures):
                # A target that cannot be reached is taken to have stayed as it last was.
                counts[site] = self._scaler.sizes.get(site)
                if counts[site] is None:
                    self.unknown.setdefault(slot, set()).add(site)
        rented = _differences(state.fleet, record, counts)
        if rented and not self._is_decided(slot + state.grid.seconds):  # another pilot may have moved on
            log.warning("ran other than decided", extra={"slot": record.slot, "rented": rented})
            try:
                with suppress(Conflict):  # or have read it first
                    self._client.observe(record.slot, rented=rented)
            except Invalid:  # the slot was decided on other offers than the fleet has now
                read.update(sites)
                self.unknown.setdefault(slot, set()).update(rented)
                raise
            state.records[slot] = self._client.slot(record.slot)
        read.update(sites)

    def _is_decided(self, slot: int) -> bool:
        try:
            self._client.slot(format_time(slot))
        except NotFound:
            return False
        return True


def _differences(fleet: Fleet, record: SlotRecord, counts: dict[str, int | None]) -> dict[str, int]:
    decided, told, differences = record.rental or {}, record.rented or {}, {}
    for site, vms in counts.items():
        if vms is None or vms == decided[site] or site in told or site not in fleet.position:
            continue
        if table := fleet.tariffs[fleet.position[site]].table:  # which prices only its own rows
            vms = max((row.vms for row in table if row.vms <= vms), default=0)
        if vms != decided[site]:
            differences[site] = vms
    return differences
