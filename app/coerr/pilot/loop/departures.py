"""Sites that have left the fleet. No rental names them any more, so nothing else would stop their VMs."""

import logging
from collections.abc import Collection, Mapping

from coerr.pilot.settings import PilotSettings
from coerr.pilot.state import FleetState, ran
from coerr.pilot.targets.scaler import find_targets

log = logging.getLogger(__name__)


class Departures:
    def __init__(self, settings: PilotSettings) -> None:
        self._settings = settings
        self._released: set[str] = set()

    def to_stop(self, state: FleetState, rented: Collection[str]) -> list[str]:
        """Those of the recent decisions that are still to be scaled to 0."""
        settings, staying = self._settings, {*rented, *state.fleet.sites}
        exempt = {site for site in filter(settings.has_own_apply, settings.sites) if not settings.apply_of(site)}
        gone = state.rental_before().keys() - staying - exempt
        self._released &= gone
        if not (gone := gone - self._released):
            return []
        # A site that was renamed has handed its target on.
        taken = {target.identity for target in find_targets(settings, staying)[0].values()}
        self._released |= {site for site, own in find_targets(settings, gone)[0].items() if own.identity in taken}
        return sorted(gone - self._released)

    def left_running(self, state: FleetState, stopped: list[str], failures: Mapping[str, str]) -> list[str]:
        """After an attempt to stop these. One that ran nothing may well have had its workload deleted."""
        last_ran = {site: vms for record in state.records.values() for site, vms in ran(record).items()}
        running = []
        for site in stopped:
            lacks_target = self._settings.applies() and not self._settings.apply_of(site)
            cause = "it has no apply" if lacks_target else failures.get(site)
            if cause and last_ran[site]:
                running.append(site)
                log.error(f"has left the fleet, and may still be running: {cause}", extra={"site": site})
            else:
                self._released.add(site)
                log.warning("has left the fleet, and rents nothing now", extra={"site": site})
        return running
