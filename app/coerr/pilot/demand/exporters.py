"""Telling a pod that has ended from one that still serves while its scrapes fail."""

import json
import math
from collections import defaultdict

import numpy as np

from coerr.model.arrays import FloatArray
from coerr.pilot.demand.counting import Count
from coerr.pilot.demand.coverage import Timeline
from coerr.pilot.demand.promql import PromQL
from coerr.pilot.demand.scrapes import SLOTS_BEFORE


def behind_failing_scrapes(server: PromQL, timeline: Timeline, count: Count) -> FloatArray:
    """By site and slot, the tasks that silent counters would have counted, where their target's `up` is 0."""
    samples, slots, unseen = timeline.samples, timeline.slots, np.zeros(timeline.shape)
    ends = range(slots.start + slots.step, slots[-1] + 2 * slots.step, slots.step)
    series, last_times = samples.series[count.lasts], samples.times[count.lasts]
    # A run is silent until the next one of its series starts.
    resumed = np.append(np.where(np.diff(series) == 0, samples.times[count.firsts[1:]], np.inf), np.inf)
    # A pod that never recovers must not cost its site every later figure.
    until = np.minimum(resumed, last_times + (SLOTS_BEFORE + 1) * slots.step)
    silent = defaultdict(list)
    for run in np.flatnonzero((last_times + timeline.tolerances[series] < ends[-1]) & (count.last_rates > 0)).tolist():
        labels = samples.labels[series[run]]
        if "instance" in labels:
            silent[labels.get("job", ""), labels["instance"]].append(run)
    if not silent:
        return unseen

    window = math.ceil(timeline.tolerances.max())
    jobs = sorted({json.dumps(job, ensure_ascii=False) for job, _ in silent})
    query = " or ".join(f"max_over_time(up{{job={job}}}[{window}s]) == 0" for job in jobs)
    for end, target, _ in server.evaluate(query, ends):
        for run in silent.get((target.get("job", ""), target.get("instance", "")), ()):
            labels = samples.labels[series[run]]
            # Clusters may share a job and an instance, and then differ in the target's other labels.
            is_its_target = all(labels.get(name, value) == value for name, value in target.items() if name[:2] != "__")
            if is_its_target and last_times[run] < end < until[run]:
                seconds = min(end - last_times[run], slots.step)
                unseen[timeline.sites[series[run]], ends.index(end)] += count.last_rates[run] * seconds
    return unseen
