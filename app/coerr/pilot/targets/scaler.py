"""Bringing every site's target to its rental."""

import logging
import threading
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from concurrent.futures import Future
from dataclasses import dataclass, field
from typing import Any

from coerr.pilot.clock import Clock
from coerr.pilot.settings import PilotSettings
from coerr.pilot.targets.base import Reading, Target, TargetError, TargetMissing
from coerr.pilot.targets.batch import Batch, Result, with_backoff
from coerr.pilot.targets.registry import find_targets

log = logging.getLogger(__name__)

_SECONDS_FOR_SURPRISES = 2  # scaling up waits this long to hear of a site that drifted up, and must go down first


@dataclass(frozen=True)
class Order:
    vms: Mapping[str, int]
    slots: Mapping[str, str]  # the slot that each site's VMs are for
    before: Mapping[str, int]  # the rental before this one
    until: float  # from then on it is stale
    hold: Collection[str] = ()  # sites that are read, but not scaled


@dataclass
class SiteResult:
    """What one round of calls found and did at a site."""

    reading: Reading | None = None  # before any scaling
    accepted: int | None = None  # the size that the target has now, if it has the one that was ordered
    resized: bool = False
    corrected: bool = False  # something else had changed the size
    failure: str | None = None
    is_missing: bool = False
    is_floor: bool = False

    @property
    def running(self) -> int | None:
        return self.reading.running if self.reading else None


@dataclass
class Scaler:
    """What it remembers only spares waiting, and tells a correction from a new rental. A new one works as well."""

    settings: PilotSettings
    clock: Clock
    failures: dict[str, str] = field(default_factory=dict)  # of the last order
    _sizes: dict[str, int] = field(default_factory=dict)  # as each target last showed or accepted
    _calls: dict[str, Future[Any]] = field(default_factory=dict)

    def apply(self, order: Order) -> dict[str, SiteResult]:
        """Down before up, so that the fleet is never above both rentals' cost. A failing site is not waited for."""
        targets, results = self._find(order.vms)
        before = {site: self._sizes.get(site, order.before.get(site, 0)) for site in targets}
        falling = {site for site in targets if order.vms[site] < before[site] or not order.vms[site]}
        rising: list[str] = []
        may_rise, lock = threading.Event(), threading.Lock()

        def scale(site: str) -> None:
            self._scale(site, targets[site], order, before[site], results[site])

        def scale_unless_rising(site: str) -> None:
            if reading := self._read(site, targets[site], results[site]):
                before[site] = reading.size
                if site in order.hold or reading.size == order.vms[site]:
                    self._sizes[site] = reading.size
                if reading.size == order.vms[site]:
                    results[site].accepted = reading.size
            if site in order.hold or results[site].accepted is not None:
                return
            with lock:
                if order.vms[site] < before[site]:
                    falling.add(site)
                elif order.vms[site] > before[site] and not may_rise.is_set():
                    rising.append(site)
                    return
            scale(site)

        queue = sorted(targets, key=lambda site: (site in self.failures, site not in falling, order.vms[site]))
        first = self._start(queue, scale_unless_rising, results)
        healthy = first.futures.keys() - self.failures.keys()
        first.wait_for(healthy, _SECONDS_FOR_SURPRISES)
        with lock:
            awaited = healthy & falling
        first.wait_for(awaited)
        with lock:
            may_rise.set()
        second = Batch(rising, scale, self.settings.parallel, self.settings.timeout_seconds)
        self._calls |= second.futures
        for site, cause in (first.results()[1] | second.results()[1]).items():
            results[site].failure = cause
        self.failures = {site: result.failure for site, result in results.items() if result.failure}
        return results

    def read(self, sites: Iterable[str]) -> dict[str, SiteResult]:
        """Scales nothing."""
        targets, results = self._find(sites)
        batch = self._start(list(targets), lambda site: self._read(site, targets[site], results[site]), results)
        for site, cause in batch.results()[1].items():
            results[site].failure = cause
        return results

    def _find(self, sites: Iterable[str]) -> tuple[dict[str, Target], dict[str, SiteResult]]:
        targets, failures = find_targets(self.settings, sites)
        results = {site: SiteResult(is_floor=target.is_floor) for site, target in targets.items()}
        return targets, results | {site: SiteResult(failure=cause) for site, cause in failures.items()}

    def _read(self, site: str, target: Target, result: SiteResult) -> Reading | None:
        try:
            result.reading = self._with_retries(site, target.read)
        except TargetMissing:
            result.is_missing = True
            raise
        return result.reading

    def _scale(self, site: str, target: Target, order: Order, before: int, result: SiteResult) -> None:
        vms, known = order.vms[site], self._sizes.get(site)

        def attempt() -> None:
            if self.clock.now() >= order.until:
                raise TargetError("its rental ran out before it could be applied")
            target.scale(order.slots[site], vms)

        if result.reading:  # a call that fails may still have changed the size
            self._sizes.pop(site, None)
        self._with_retries(site, attempt)
        self._sizes[site] = result.accepted = vms
        result.resized = before != vms
        result.corrected = known is not None and known != before
        about = {"site": site, "slot": order.slots[site], "vms": vms, "was": before if result.reading else known}
        if result.corrected:
            log.warning(f"corrected: something else had changed the size from {known} to {before}", extra=about)
        elif result.resized or known is None:  # a target that cannot be read may have run anything until now
            log.info("scaled", extra=about)

    def _start(
        self, sites: Sequence[str], work: Callable[[str], Result], results: dict[str, SiteResult]
    ) -> Batch[Result]:
        stuck = {site for site in sites if site in self._calls and not self._calls[site].done()}
        for site in stuck:
            results[site].failure = "an earlier call to its target has not ended"
        free = [site for site in sites if site not in stuck]
        batch = Batch(free, work, self.settings.parallel, self.settings.timeout_seconds)
        self._calls |= batch.futures
        return batch

    def _with_retries(self, site: str, call: Callable[[], Result]) -> Result:
        """A site that failed in the last pass gets one attempt in this one."""
        return with_backoff(call, 0 if site in self.failures else self.settings.timeout_seconds)
