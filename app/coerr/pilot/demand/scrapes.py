"""Fetching the samples around some slots. Each is read once, and a long time is thinned by the server."""

import time
from dataclasses import dataclass, replace

import numpy as np

from coerr.model.slots import DAY
from coerr.pilot.demand.promql import SLOTS_PER_PAGE, PromQL
from coerr.pilot.demand.samples import Samples

SLOTS_BEFORE, _SLOTS_AFTER = 2, 3  # how far a silent series is looked for
_PROBE_SECONDS = 300
_LONGEST_UNTHINNED = 2 * 3600  # seconds of slots
_STEPS_PER_SLOT, _FEWEST_STEPS_PER_SLOT = 50, 5
_USUAL_STEP, _LONGEST_STEP = 60, 300  # seconds
_FEWEST_SCRAPES_PER_STEP = 2
_FEWEST_STEPS_PER_SERIES = 6
_MOST_STEPS = 10_000  # Prometheus refuses over 11,000
_SAMPLES_PER_PAGE, _FEWEST_SLOTS_PER_PAGE = 2_000_000, 10
_LONGEST_PAGE = 20 * DAY  # managed services limit a query's range
_DAY_STEP = 1790  # seconds; out of step with restarts on the hour
_MANY_FALLS, _SHARE_OF_FALLS = 10, 0.3


@dataclass(frozen=True)
class Plan:
    """How to read a selector over many slots."""

    slots_per_page: int = SLOTS_PER_PAGE
    step: int = 0  # 0 to read every sample
    scrape_seconds: float = 0
    probe: Samples | None = None


def plan_for(server: PromQL, selector: str, slots: range, *, coarse: bool) -> Plan:
    """Look at the last minutes to see how many samples there are. If `coarse`, a step may be a fifth of a slot."""
    slot = slots.step
    if len(slots) * slot <= _LONGEST_UNTHINNED:
        return Plan()
    probe = _usable(server.instant(f"{selector}[{_PROBE_SECONDS}s]", slots[-1] + slot))
    interval = float(probe.intervals.max(initial=0)) or _PROBE_SECONDS
    longest = min(slot // _STEPS_PER_SLOT, _LONGEST_STEP)
    if coarse:
        longest = max(longest, min(_USUAL_STEP, slot // _FEWEST_STEPS_PER_SLOT))
    step = next((step for step in range(longest, 0, -1) if slot % step == 0 and _USUAL_STEP % min(step, 60) == 0), 0)
    # Some servers turn a histogram into 0 when a function is applied to it.
    if step < _FEWEST_SCRAPES_PER_STEP * round(interval) or probe.is_histogram:
        step = 0
    size = max(int(_SAMPLES_PER_PAGE * (step or interval) / slot / max(len(probe.sizes), 1)), _FEWEST_SLOTS_PER_PAGE)
    if step:
        size = min(size, _MOST_STEPS * step // slot - SLOTS_BEFORE - _SLOTS_AFTER)
    return Plan(max(min(size, SLOTS_PER_PAGE, _LONGEST_PAGE // slot), 1), step, interval, probe)


def every_sample(server: PromQL, selector: str, slots: range) -> Samples:
    start, end = _around(slots)
    return _usable(server.instant(f"{selector}[{end - start}s]", end))


def thinned(server: PromQL, selector: str, slots: range, step: int, *, is_counter: bool) -> Samples | None:
    """The last sample of each step. None if those would not do: the range was moved, or the pods are short-lived."""
    start, end = _around(slots)
    times = range(start + step, end + 1, step)
    found = server.over(f"last_over_time({selector}[{step}s])", times)
    if found is None or (len(found.sizes) and np.median(found.sizes) < _FEWEST_STEPS_PER_SERIES):
        return None
    samples = replace(_usable(found), step=step)
    return _with_true_ends(samples, times[-1]) if is_counter else samples


def hides_a_fall(server: PromQL, selector: str, slots: range, samples: Samples) -> bool:
    """Whether a counter fell and rose again inside a step. The server's `increase` takes that for a restart."""
    ends = range(slots.start + slots.step, slots[-1] + 2 * slots.step, slots.step)
    falls = np.sort(samples.times[np.flatnonzero(samples.changes < 0) + 1])
    return any(
        resets > np.count_nonzero((falls > end - slots.step) & (falls <= end))
        for end, _, resets in server.evaluate(f"sum(resets({selector}[{slots.step}s])) > 0", ends)
    )


def often_fell(server: PromQL, selector: str, end: int) -> bool:
    """Whether many of the series' changes were falls, in a few minutes of each half hour of the day before."""
    end -= end % _DAY_STEP
    times = range(end - DAY // _DAY_STEP * _DAY_STEP, end + 1, _DAY_STEP)
    falls, changes = (
        sum(point.value for point in server.evaluate(f"sum({function}({selector}[{_PROBE_SECONDS}s]))", times))
        for function in ("resets", "changes")
    )
    return falls >= max(_MANY_FALLS, _SHARE_OF_FALLS * changes)


def _around(slots: range) -> tuple[int, int]:
    end = slots[-1] + slots.step
    return slots.start - SLOTS_BEFORE * slots.step, max(end, min(end + _SLOTS_AFTER * slots.step, int(time.time())))


def _usable(samples: Samples) -> Samples:
    """VictoriaMetrics returns staleness marks as NaN, and may hold two samples for one time."""
    repeated = np.diff(samples.times, prepend=np.nan) == 0
    repeated[samples.firsts] = False
    return samples.where(np.isfinite(samples.values) & ~repeated)


def _with_true_ends(samples: Samples, end: int) -> Samples:
    """A counter that stops inside a step gains less in it. That shows when it stopped."""
    lasts = samples.lasts[(samples.sizes > 2) & (samples.times[samples.lasts] < end)]
    gain, before = samples.changes[lasts - 1], samples.changes[lasts - 2]
    less = (gain >= 0) & (gain < before)
    times = samples.times.copy()
    times[lasts[less]] -= samples.step * np.minimum(1 - gain[less] / before[less], 0.99)
    return replace(samples, times=times)
