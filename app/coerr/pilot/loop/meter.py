"""How many VMs ran at each site over time, from one reading a pass."""

import math
from collections.abc import Collection
from dataclasses import dataclass, field

from coerr.pilot.targets.scaler import SiteResult


@dataclass
class _Timeline:
    steps: list[tuple[float, int]] = field(default_factory=list)  # from each time on, so many VMs
    read_at: float = -math.inf
    was_resized: bool = False  # right after that reading
    early_starts: dict[int, float] = field(default_factory=dict)  # by slot

    def add(self, time: float, vms: int) -> None:
        """A change is dated at the pilot's own scaling, or else halfway between the two readings."""
        time = max(time, self.read_at)
        if not self.steps:
            self.steps.append((time, vms))
        elif vms != self.steps[-1][1]:
            self.steps.append((self.read_at if self.was_resized else (self.read_at + time) / 2, vms))
        self.read_at, self.was_resized = time, False

    def vm_seconds(self, start: float, end: float) -> float:
        ends = [time for time, _ in self.steps[1:]] + [math.inf]
        spans = zip(self.steps, ends, strict=True)
        return sum(vms * max(min(until, end) - max(since, start), 0) for (since, vms), until in spans)


class UsageMeter:
    def __init__(self) -> None:
        self._sites: dict[str, _Timeline] = {}

    def record(self, site: str, time: float, result: SiteResult) -> None:
        """A target that cannot say what runs is taken to run its size. One that is away stays as it last was."""
        line = self._sites.setdefault(site, _Timeline())
        if result.reading:
            line.add(time, result.reading.size if result.running is None else result.running)
        if result.running is not None:
            line.was_resized |= result.resized
        elif result.accepted is not None:
            line.read_at, line.was_resized = max(time, line.read_at), True
            line.add(time, result.accepted)

    def start_early(self, site: str, slot: int, time: float) -> None:
        """A closed site is started for the next slot. That slot pays, or the site would seem open, and overloaded."""
        self._sites.setdefault(site, _Timeline()).early_starts.setdefault(slot, time)

    def mean(self, site: str, start: int, end: int) -> float | None:
        """Over the part of the slot since the site's first reading. None if there is no reading."""
        line = self._sites.get(site)
        if line is None or not line.steps:
            return None
        first, vms = line.steps[0]
        if first >= end:
            return vms
        paid_for = line.early_starts.get(start, start), line.early_starts.get(end, end)
        return line.vm_seconds(*paid_for) / (end - max(start, first))

    def forget(self, before: float, keep: Collection[str]) -> None:
        self._sites = {site: line for site, line in self._sites.items() if site in keep}
        for line in self._sites.values():
            past = sum(time <= before for time, _ in line.steps)
            del line.steps[: max(past - 1, 0)]
            line.early_starts = {slot: time for slot, time in line.early_starts.items() if slot > before}
