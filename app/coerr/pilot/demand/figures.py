"""From a selector's samples to each site's figures, or the cause why a figure is missing."""

from dataclasses import dataclass

import numpy as np

from coerr.model.arrays import BoolArray, FloatArray
from coerr.pilot.demand.counting import Count
from coerr.pilot.demand.coverage import Timeline
from coerr.pilot.demand.exporters import behind_failing_scrapes
from coerr.pilot.demand.promql import PromQL

GAP = "the scrapes have a gap"
TOO_SHORT = "too short for two scrapes"
FAILING = "a pod's scrapes fail, so its tasks are unknown"
JUMPED = (
    "the counter fell or jumped without a restart, as a sum of counters does when a pod goes or returns; "
    "give the pods' own counter, and not a recording rule that sums it"
)
_LATEST_START = 0.5  # of the slot


@dataclass(frozen=True)
class Figures:
    """Tables by site and slot."""

    tasks: FloatArray  # 0 for a gauge
    series: FloatArray  # how many there are; 0 if none was heard
    faults: dict[str, BoolArray]  # by cause; the first that holds is the one to name


def figures_of_gauges(timeline: Timeline) -> Figures:
    samples = timeline.samples
    firsts, lasts = timeline.spans(timeline.gaps)
    silent, _ = timeline.silences(timeline.site_at(firsts), samples.times[firsts], samples.times[lasts])
    slow = timeline.too_slow()
    faults = _interval_faults(timeline, timeline.count(samples.firsts[slow], samples.lasts[slow]) > 0)
    faults[_gap_cause(timeline)] = silent > timeline.site_tolerances[:, None]
    heard = timeline.count(firsts, lasts) > 0
    return Figures(np.zeros(timeline.shape), heard * timeline.count(samples.firsts, samples.lasts), faults)


def figures_of_counters(
    server: PromQL, timeline: Timeline, scrape_seconds: float, *, by_server: bool, may_start_late: bool
) -> Figures:
    """`by_server`: the figures that count are the server's own, and these only check them.
    `may_start_late`: the counters come with the rented VMs, which take a while to start."""
    count, times, slot = Count(timeline, scrape_seconds), timeline.samples.times, timeline.slots.step
    firsts, lasts = timeline.spans(timeline.gaps)
    starts = times[firsts]
    if not by_server:
        starts[np.searchsorted(firsts, count.firsts)] = count.births
    silent, leading = timeline.silences(timeline.site_at(firsts), starts, times[lasts])
    tolerance, tasks = timeline.site_tolerances[:, None], count.tasks
    if may_start_late:
        # Unless the counters are new, `unseen` says so.
        late = (leading <= _LATEST_START * slot) & (silent - leading <= tolerance)
        tasks = tasks / np.where(late & (count.unseen == 0) & (leading > tolerance), 1 - leading / slot, 1)
        silent = np.where(late & (count.unseen == 0), 0, silent)

    allowed = tasks * tolerance / slot
    unseen = count.unseen + count.carried_in() if by_server else count.unseen
    slow = timeline.too_slow()
    faults = _interval_faults(timeline, count.of_series(slow) > tasks * 0.01) if slow.any() else {}
    faults[JUMPED] = count.jumps > allowed
    faults[_gap_cause(timeline)] = (silent > tolerance) | (unseen > allowed)
    faults[FAILING] = behind_failing_scrapes(server, timeline, count) > allowed
    return Figures(tasks, (timeline.count(firsts, lasts) > 0) * timeline.count(count.firsts, count.lasts), faults)


def _interval_faults(timeline: Timeline, where: BoolArray) -> dict[str, BoolArray]:
    interval = round(timeline.samples.intervals.max())
    cause = (
        f"a slot of {timeline.slots.step:,} seconds is {TOO_SHORT}, which are {interval:,} seconds "
        f"apart; scrape more often, or use slots of at least {-(-2 * interval // 60):,} minutes"
    )
    return {cause: where}


def _gap_cause(timeline: Timeline) -> str:
    intervals = timeline.samples.intervals
    if (intervals > timeline.tolerances).any():
        return f"{GAP}, or are {round(intervals.max()):,} seconds apart where scrape_seconds says less; leave that out"
    return GAP
