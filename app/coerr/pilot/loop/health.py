"""Sites whose targets accept every call, and still do not run their rental."""

import logging
from collections.abc import Mapping
from dataclasses import dataclass

from coerr.pilot.targets.scaler import SiteResult

log = logging.getLogger(__name__)

_SECONDS_TO_REACH = 300
_CORRECTION_SECONDS = 1800  # long enough to see a GitOps controller that syncs every ten minutes
_MANY_CORRECTIONS = 3  # as in the alert


@dataclass
class _Gap:
    since: float
    is_short: bool
    goal: int  # the nearest size that was wanted since then, so that following a changing rental is no fault
    is_logged: bool = False

    def is_open(self, running: int) -> bool:
        return running < self.goal if self.is_short else running > self.goal


class SiteHealth:
    def __init__(self) -> None:
        self._gaps: dict[str, _Gap] = {}
        self._corrections: dict[str, list[float]] = {}
        self.not_reached: dict[str, str] = {}  # a sentence for each site

    def update(self, now: float, results: Mapping[str, SiteResult]) -> None:
        self._corrections = {
            site: [time for time in self._corrections.get(site, ()) if time > now - _CORRECTION_SECONDS]
            + [now] * result.corrected
            for site, result in results.items()
        }
        gaps = {site: self._gap(self._gaps.get(site), now, result) for site, result in results.items()}
        self._gaps, self.not_reached = {site: gap for site, gap in gaps.items() if gap}, {}
        for site, gap in self._gaps.items():
            result = results[site]
            if now - gap.since >= _SECONDS_TO_REACH and result.running is not None and result.accepted is not None:
                minutes = (now - gap.since) // 60
                text = f"its size is {result.accepted}, but {result.running} VMs run after {minutes:.0f} minutes"
                self.not_reached[site] = text
                if not gap.is_logged:
                    log.warning(text, extra={"site": site})
                gap.is_logged = True

    @property
    def corrections(self) -> dict[str, int]:
        """In the last half hour."""
        return {site: len(times) for site, times in self._corrections.items() if times}

    def problems(self) -> dict[str, str]:
        changed_back = {
            site: f"something else keeps changing its size: {count} times in {_CORRECTION_SECONDS // 60} minutes"
            for site, count in self.corrections.items()
            if count >= _MANY_CORRECTIONS
        }
        return self.not_reached | changed_back

    @staticmethod
    def _gap(gap: _Gap | None, now: float, result: SiteResult) -> _Gap | None:
        wanted, running = result.accepted, result.running
        if result.failure:
            return gap
        if wanted is None or running is None:
            return None
        if gap:
            gap.goal = min(gap.goal, wanted) if gap.is_short else max(gap.goal, wanted)
            if gap.is_open(running):
                return gap
        is_fine = running >= wanted if result.is_floor else running == wanted
        return None if is_fine else _Gap(now, running < wanted, wanted)
