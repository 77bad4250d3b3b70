"""Counting each site's tasks in each slot from its counters' samples, and how many of them are in doubt.

A run is the samples of a counter from its first to its last, or to a gap across which it restarted.
"""

from collections import defaultdict

import numpy as np

from coerr.model.arrays import BoolArray, FloatArray, IntArray
from coerr.pilot.demand.copies import numbered, process_of
from coerr.pilot.demand.coverage import Timeline
from coerr.pilot.demand.samples import Samples

_BEFORE, _AFTER, _AROUND = np.arange(-3, 0), np.arange(3), np.array([-3, -2, -1, 1, 2, 3])
_RATE_MULTIPLE = 3  # how much faster than usual a counter may grow just after it starts
_FEW = 10  # tasks that a new counter may hold whatever its rate
_LONGEST_DISCOVERY = 300  # seconds that a new pod may run before its first scrape
_JUMP_MULTIPLE, _SMALLEST_JUMP = 50, 100
_GAUGE_FEWEST_FALLS, _GAUGE_SHARE_OF_SMALL_FALLS = 3, 0.15
_GAUGE_MANY_FALLS, _GAUGE_SHARE_OF_FALLS = 10, 0.4


def is_gauge(samples: Samples) -> bool:
    """A counter seldom falls, and then to almost nothing."""
    falls = np.flatnonzero(samples.changes < 0)
    small = np.count_nonzero(samples.values[falls + 1] > samples.values[falls] / 2)
    changes = np.count_nonzero(samples.changes)
    return bool(
        small >= max(_GAUGE_FEWEST_FALLS, _GAUGE_SHARE_OF_SMALL_FALLS * changes)
        or len(falls) >= max(_GAUGE_MANY_FALLS, _GAUGE_SHARE_OF_FALLS * changes)
    )


class Count:
    """`tasks`, `jumps` and `unseen` are tables by site and slot. The last two hold tasks that are in doubt."""

    def __init__(self, timeline: Timeline, scrape_seconds: float) -> None:
        """`scrape_seconds` is the true interval, where the samples are thinned."""
        self._line, self._samples = timeline, timeline.samples
        samples, times = self._samples, self._samples.times
        self._gains = np.maximum(samples.changes, 0)  # from each sample to the next
        self._intervals = np.full(len(samples.sizes), scrape_seconds) if samples.step else samples.intervals
        self.jumps, self.unseen = np.zeros(timeline.shape), np.zeros(timeline.shape)

        restarts = self._count_falls()
        self.firsts, self.lasts = timeline.spans(np.intersect1d(restarts, timeline.gaps))
        self._sites, self._series = timeline.site_at(self.firsts), samples.series[self.firsts]
        self._gains[self.lasts] = 0
        sites = np.repeat(timeline.sites, samples.sizes)
        self.tasks = timeline.spread(sites, times, times + timeline.lengths, self._gains)
        self._doubt_gaps()
        self.births = self._count_starts()
        """When each run's first task came, as far as is known."""
        self.last_rates = self._mean_rates(self.lasts, _BEFORE)
        self._count_ends()

    def carried_in(self) -> FloatArray:
        """VictoriaMetrics gives all that a series gained in a gap to the slot in which the gap ends."""
        gaps = self._gaps_over_edges()
        ends = self._samples.times[gaps + 1]
        return self._line.spread(self._line.site_at(gaps), ends, ends, self._gains[gaps])

    def of_series(self, chosen: BoolArray) -> FloatArray:
        at = np.flatnonzero(chosen[self._samples.series])
        return self._between(at, self._gains[at])

    def _count_falls(self) -> IntArray:
        """A restart begins again from 0. A sum of counters instead loses, or regains, one pod's whole count."""
        samples, lengths = self._samples, self._line.lengths
        falls = np.flatnonzero(samples.changes < 0)
        before, after, series = samples.values[falls], samples.values[falls + 1], samples.series[falls]
        rates = self._ranked_rates(falls, 0.5)
        usual = rates * lengths[falls]
        restarted = (after <= _RATE_MULTIPLE * usual) | (after <= np.minimum(_FEW, before / 2))

        is_sum = np.array([not process_of(labels) for labels in samples.labels])
        is_sum[series[~restarted]] = True
        jumps, jump_rates = self._jumps(is_sum)
        self.jumps += self._between(falls[~restarted], after[~restarted]) + self._between(jumps, self._gains[jumps])
        self._gains[jumps] = jump_rates * lengths[jumps]
        # What a pod counted between its last scrape and its restart is lost, so its rate stands in.
        lost = np.clip(usual - after, 0, rates * samples.intervals[series])
        self._gains[falls] = np.where(restarted, after + lost, usual)
        return falls[restarted]

    def _jumps(self, is_sum: BoolArray) -> tuple[IntArray, FloatArray]:
        if not is_sum.any():
            return np.empty(0, dtype=np.int64), np.empty(0)
        gains = self._gains
        steep = gains > np.maximum(_SMALLEST_JUMP, _RATE_MULTIPLE * np.minimum(np.roll(gains, 1), np.roll(gains, -1)))
        at = np.flatnonzero(steep & is_sum[self._samples.series])
        rates = self._ranked_rates(at, 0.8)  # the second highest, so that a lasting rise is no jump
        jumped = (rates > 0) & (gains[at] > _JUMP_MULTIPLE * rates * self._line.lengths[at])
        return at[jumped], rates[jumped]

    def _doubt_gaps(self) -> None:
        """What a counter gained in a gap is known, but not on which side of a slot's edge."""
        gaps = self._gaps_over_edges()
        self.unseen += self._between(gaps, self._gains[gaps])

    def _gaps_over_edges(self) -> IntArray:
        gaps, times = self._line.gaps, self._samples.times
        return gaps[self._line.slot_start(times[gaps + 1] - 1e-3) > times[gaps]]

    def _count_starts(self) -> FloatArray:
        """A new counter's first value is tasks that came just before. An old counter's says nothing of this slot."""
        line, sites = self._line, self._sites
        times, values = self._samples.times[self.firsts], np.maximum(self._samples.values[self.firsts], 0)
        intervals, tolerances = self._samples.intervals[self._series], line.tolerances[self._series]
        rates = self._mean_rates(self.firsts, _AFTER)
        site_was_heard = times + line.highest(sites, -times)[sites] > tolerances / 2
        fits_rate = values <= rates * np.maximum(_LONGEST_DISCOVERY, _RATE_MULTIPLE * intervals)
        pauses, process_was_heard = self._predecessors(site_was_heard & ~fits_rate, rates)
        renamed, half = ~np.isnan(pauses), self._intervals[self._series] / 2
        is_new = (fits_rate | (site_was_heard & (values <= _FEW))) & ~renamed

        ages = np.divide(values, rates, out=intervals.copy(), where=rates > 0)
        ages = np.where(values <= _FEW, np.minimum(ages, intervals), ages)
        into_slot = times - line.slot_start(times)
        from_edge = into_slot <= tolerances
        ages = np.select([is_new, renamed, from_edge], [ages, np.maximum(pauses - half, 0), into_slot], half)
        self.tasks += line.spread(sites, times - ages, times, np.where(is_new, values, rates * ages))
        unseen = np.where(process_was_heard, values, np.where(from_edge, 0, rates * into_slot))
        self.unseen += line.spread(sites, times, times, np.where(is_new | renamed, 0, unseen))
        return np.where(is_new, times - ages, times)

    def _predecessors(self, asked: BoolArray, rates: FloatArray) -> tuple[FloatArray, BoolArray]:
        """The seconds since each run ended under other labels, or NaN; and whether its process was heard before."""
        pauses, heard = np.full(len(asked), np.nan), np.zeros_like(asked)
        if not asked.any():
            return pauses, heard
        samples, members = self._samples, defaultdict(list)
        processes = numbered(zip(self._line.sites.tolist(), map(process_of, samples.labels), strict=True))[self._series]
        for run, process in enumerate(processes.tolist()):
            members[process].append(run)
        ends = {process: (self.firsts[runs], self.lasts[runs]) for process, runs in members.items()}
        for run in np.flatnonzero(asked).tolist():
            first, (firsts, lasts) = self.firsts[run], ends[processes[run]]
            near = 2 * self._line.tolerances[self._series[run]]
            pause, gain = samples.times[first] - samples.times[lasts], samples.values[first] - samples.values[lasts]
            earlier = (samples.times[firsts] < samples.times[first]) & (pause <= near)
            follows = (pause >= 0) & (gain >= 0) & (gain <= _RATE_MULTIPLE * rates[run] * near + 1)
            pauses[run], heard[run] = min(pause[earlier & follows], default=np.nan), earlier.any()
        return pauses, heard

    def _count_ends(self) -> None:
        """A pod that ended worked on for half an interval, on average. One that still runs works to the slot's end."""
        line, sites, times = self._line, self._sites, self._samples.times[self.lasts]
        tolerances, to_edge = line.tolerances[self._series], line.slot_end(times) - times
        runs_on = (line.highest(sites, times)[sites] - times <= tolerances) & (to_edge <= tolerances)
        seconds = np.where(runs_on, to_edge, self._intervals[self._series] / 2)
        self.tasks += line.spread(sites, times, times + seconds, self.last_rates * seconds)

    def _mean_rates(self, ends: IntArray, offsets: IntArray) -> FloatArray:
        """The rate at one end of each run. With a single sample, the site's other runs set a limit."""
        at = ends[:, None] + offsets
        inside = (at >= self.firsts[:, None]) & (at < self.lasts[:, None])
        at = np.where(inside, at, self.lasts[:, None])
        seconds = np.where(inside, self._line.lengths[at], 0).sum(axis=1)
        rates = self._gains[at].sum(axis=1) / np.maximum(seconds, 1e-3)
        since_start = 2 * np.maximum(self._samples.values[ends], 0) / self._line.tolerances[self._series]
        guesses = np.minimum(self._line.highest(self._sites, rates)[self._sites], since_start)
        return np.asarray(np.where(seconds > 0, rates, guesses))

    def _ranked_rates(self, samples: IntArray, rank: float) -> FloatArray:
        """A quantile of the rates on both sides of each sample."""
        series = self._samples.series[samples, None]
        at = samples[:, None] + _AROUND
        inside = (at >= self._samples.firsts[series]) & (at < self._samples.lasts[series])
        at = np.where(inside, at, samples[:, None])
        rates = np.sort(np.where(inside, self._gains[at] / self._line.lengths[at], np.inf), axis=1)
        places = (rank * np.maximum(inside.sum(axis=1) - 1, 0)).astype(np.int64)
        return np.asarray(np.nan_to_num(rates[np.arange(len(samples)), places], posinf=0))

    def _between(self, samples: IntArray, amounts: FloatArray) -> FloatArray:
        times = self._samples.times[samples]
        return self._line.spread(self._line.site_at(samples), times, times + self._line.lengths[samples], amounts)
