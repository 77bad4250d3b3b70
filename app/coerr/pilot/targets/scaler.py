"""Bringing every site's target to its rental."""

import logging
import threading
from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from concurrent.futures import Future
from dataclasses import dataclass
from typing import Any

from coerr.pilot.clock import Clock
from coerr.pilot.messages import named
from coerr.pilot.settings import PilotSettings
from coerr.pilot.targets.base import Target, TargetError
from coerr.pilot.targets.batch import Batch, Result, with_backoff
from coerr.pilot.targets.registry import target_of

log = logging.getLogger(__name__)

_SECONDS_FOR_SURPRISES = 2  # scaling up waits this long to hear of a site that drifted up, and must go down first


@dataclass(frozen=True)
class Order:
    vms: Mapping[str, int]
    slots: Mapping[str, str]  # the slot that each site's VMs are for
    before: Mapping[str, int]  # the rental before this one
    until: float  # from then on it is stale


def find_targets(settings: PilotSettings, sites: Iterable[str]) -> tuple[dict[str, Target], dict[str, str]]:
    """Targets, and the reasons for having none, by site. A site in shadow is in neither."""
    targets, failures = {}, {}
    sharing: dict[Hashable, list[str]] = defaultdict(list)
    for site in sites:
        try:
            if target := target_of(settings, site):
                targets[site] = target
                sharing[target.identity].append(site)
        except TargetError as error:
            failures[site] = str(error)
    for rivals in sharing.values():
        if len(rivals) > 1:
            fault = f"{named(rivals)} would all scale the {targets[rivals[0]].name}; put {{site}} into apply"
            for site in rivals:
                failures[site] = fault
                del targets[site]
    return targets, failures


class Scaler:
    """What it remembers only spares waiting and fills in for a target that is away. A new one works as well."""

    def __init__(self, settings: PilotSettings, clock: Clock) -> None:
        self._settings, self._clock = settings, clock
        self.sizes: dict[str, int] = {}  # as each target last showed or accepted
        self.failures: dict[str, str] = {}  # of the last order
        self.changed: set[str] = set()  # by the last order
        self._calls: dict[str, Future[Any]] = {}

    def apply(self, order: Order) -> None:
        """Down before up, so that the fleet is never above both rentals' cost. A failing site is not waited for."""
        targets, failures = find_targets(self._settings, order.vms)
        before = {site: self.sizes.get(site, order.before.get(site, 0)) for site in targets}
        falling = {site for site in targets if order.vms[site] < before[site] or not order.vms[site]}
        rising: list[str] = []
        may_rise, lock = threading.Event(), threading.Lock()
        self.changed = set()

        def scale(site: str) -> None:
            def attempt() -> None:
                if self._clock.now() >= order.until:
                    raise TargetError("its rental ran out before it could be applied")
                targets[site].scale(order.slots[site], order.vms[site])

            self._patiently(site, attempt)
            if before[site] != order.vms[site]:
                self.changed.add(site)
            # A target that cannot show its size may have run anything until it was first told.
            if site in self.changed or site not in self.sizes:
                log.info("scaled", extra={"site": site, "slot": order.slots[site], "vms": order.vms[site]})
            self.sizes[site] = order.vms[site]

        def scale_unless_rising(site: str) -> None:
            size = self._patiently(site, targets[site].size)
            if size is not None:
                self.sizes[site] = before[site] = size
                if size == order.vms[site]:
                    return
            with lock:
                if order.vms[site] < before[site]:
                    falling.add(site)
                elif order.vms[site] > before[site] and not may_rise.is_set():
                    rising.append(site)
                    return
            scale(site)

        queue = sorted(targets, key=lambda site: (site in self.failures, site not in falling, order.vms[site]))
        first = self._start(queue, scale_unless_rising, failures)
        healthy = first.futures.keys() - self.failures.keys()
        first.wait_for(healthy, _SECONDS_FOR_SURPRISES)
        with lock:
            awaited = healthy & falling
        first.wait_for(awaited)
        with lock:
            may_rise.set()
        second = Batch(rising, scale, self._settings.parallel, self._settings.timeout_seconds)
        self._calls |= second.futures
        self.failures = failures | first.results()[1] | second.results()[1]

    def running(self, sites: Iterable[str]) -> tuple[dict[str, int | None], dict[str, str]]:
        """What serves at each site now, and the reasons where that could not be read."""
        targets, failures = find_targets(self._settings, sites)
        batch = self._start(list(targets), lambda site: self._patiently(site, targets[site].running), failures)
        counts, unread = batch.results()
        return counts, failures | unread

    def _start(self, sites: Sequence[str], work: Callable[[str], Result], failures: dict[str, str]) -> Batch[Result]:
        stuck = {site for site in sites if site in self._calls and not self._calls[site].done()}
        failures |= dict.fromkeys(stuck, "an earlier call to its target has not ended")
        free = [site for site in sites if site not in stuck]
        batch = Batch(free, work, self._settings.parallel, self._settings.timeout_seconds)
        self._calls |= batch.futures
        return batch

    def _patiently(self, site: str, call: Callable[[], Result]) -> Result:
        """A site that failed in the last pass gets one attempt in this one."""
        return with_backoff(call, 0 if site in self.failures else self._settings.timeout_seconds)
