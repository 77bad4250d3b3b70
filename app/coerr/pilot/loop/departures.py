"""Sites that have left the fleet. No rental names them any more, so nothing else would stop their VMs."""

import logging
from collections.abc import Collection, Iterable, Mapping

from coerr.pilot.settings import PilotSettings
from coerr.pilot.state import FleetState, ran
from coerr.pilot.targets.registry import find_targets
from coerr.pilot.targets.scaler import Scaler, SiteResult

log = logging.getLogger(__name__)


class Departures:
    """Each is scaled to 0 once, since its workload may then get another owner, and is watched until nothing runs."""

    def __init__(self, settings: PilotSettings) -> None:
        self._settings = settings
        self.stopped: set[str] = set()
        self.running: dict[str, str] = {}  # why each may still be running

    def restore(self, stopped: Iterable[str], with_problems: Iterable[str]) -> None:
        """From a pilot's last status. `to_stop` drops the sites that are still in the fleet."""
        self.stopped.update(stopped)
        self.running = dict.fromkeys(with_problems, "it was not seen to stop") | self.running

    def to_stop(self, state: FleetState, rented: Collection[str]) -> list[str]:
        settings, staying = self._settings, {*rented, *state.fleet.sites}
        exempt = {site for site in filter(settings.has_own_apply, settings.sites) if not settings.apply_of(site)}
        gone = {*state.rental_before(), *self.running} - staying - exempt
        self.stopped &= gone
        if waiting := (gone - self.stopped) | (gone & self.running.keys()):
            # A site that was renamed has handed its target on.
            taken = {target.identity for target in find_targets(settings, staying)[0].values()}
            renamed = {site for site, own in find_targets(settings, waiting)[0].items() if own.identity in taken}
            self.stopped |= renamed
            waiting -= renamed
        self.running = {site: cause for site, cause in self.running.items() if site in waiting}
        return sorted(gone - self.stopped)

    def update(self, state: FleetState, tried: list[str], results: Mapping[str, SiteResult], scaler: Scaler) -> None:
        """After an attempt to stop these sites."""
        last_ran = {site: vms for record in state.records.values() for site, vms in ran(record).items()}
        for site in tried:
            result = results.get(site) or SiteResult(failure="it has no apply" if self._settings.applies() else None)
            may_run = (site in self.running or last_ran.get(site)) if result.running is None else result.running
            if result.failure and may_run and not result.is_missing:
                self._set_running(site, result.failure, logging.ERROR)
                continue
            self.stopped.add(site)
            log.warning("has left the fleet, and rents nothing now", extra={"site": site})
            if not result.running:
                self.running.pop(site, None)

        watched = self.stopped & {*self.running, *(site for site in tried if site in results and results[site].running)}
        readings = scaler.read(watched)
        for site in watched:
            result = readings.get(site, SiteResult())
            if result.failure and not result.is_missing:
                self._set_running(site, result.failure)
            elif result.reading and result.running and not result.reading.size:  # a size above 0 is a new owner's
                self._set_running(site, f"its size is 0, but {result.running} VMs run")
            else:
                self.running.pop(site, None)

    def _set_running(self, site: str, cause: str, level: int = logging.WARNING) -> None:
        if self.running.get(site) != cause:
            log.log(level, f"has left the fleet, and may still be running: {cause}", extra={"site": site})
        self.running[site] = cause
