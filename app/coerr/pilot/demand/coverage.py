"""Whether a site's scrapes cover a slot. Across a gap, a server's `increase` gives a low figure and no warning."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from coerr.model.arrays import BoolArray, FloatArray, IntArray
from coerr.pilot.demand.samples import Samples

_SCRAPES_TOLERATED = 1.1  # as far as Prometheus extrapolates
_SHARE_TOLERATED = 0.01  # of a slot


@dataclass(frozen=True)
class Timeline:
    """Samples laid over slots. Its tables have a row for each site and a column for each slot."""

    samples: Samples
    sites: IntArray  # of each series, numbered from 0
    slots: range
    scrape_seconds: float | None  # as the user gave it

    @cached_property
    def shape(self) -> tuple[int, int]:
        return int(self.sites.max()) + 1, len(self.slots)

    @cached_property
    def tolerances(self) -> FloatArray:
        """The longest silence of each series, at an edge of a slot, that is no gap."""
        intervals = self.samples.intervals
        if self.scrape_seconds:
            intervals = np.full_like(intervals, max(self.scrape_seconds, self.samples.step))
        return np.maximum(_SCRAPES_TOLERATED * intervals, _SHARE_TOLERATED * self.slots.step)

    @cached_property
    def site_tolerances(self) -> FloatArray:
        return self.highest(self.sites, self.tolerances)

    @cached_property
    def lengths(self) -> FloatArray:
        """Seconds from each sample to the next of its series. The last has 0."""
        lengths = np.diff(self.samples.times, append=0.0)
        lengths[self.samples.lasts] = 0
        return lengths

    @cached_property
    def gaps(self) -> IntArray:
        """The samples after which more than one scrape of their series is lost."""
        return np.flatnonzero(self.lengths > np.repeat(2 * self.tolerances, self.samples.sizes))

    def site_at(self, samples: IntArray) -> IntArray:
        return self.sites[self.samples.series[samples]]

    def highest(self, sites: IntArray, values: FloatArray) -> FloatArray:
        found = np.full(self.shape[0], -np.inf)
        np.maximum.at(found, sites, values)
        return found

    def slot_start(self, times: FloatArray) -> FloatArray:
        return times - (times - self.slots.start) % self.slots.step

    def slot_end(self, times: FloatArray) -> FloatArray:
        """A time on an edge is the end of the slot before it."""
        return times + (self.slots.start - times) % self.slots.step

    def spread(self, sites: IntArray, starts: FloatArray, ends: FloatArray, amounts: FloatArray) -> FloatArray:
        """A table of amounts, each shared among the slots in proportion to its time in them."""
        first, last = self._columns(starts, ends)
        crossing = np.flatnonzero(first < last)
        whole = amounts.copy()
        whole[crossing] = 0
        counts = last[crossing] - first[crossing] + 1
        each = np.repeat(crossing, counts)
        columns = first[each] + np.arange(len(each)) - np.repeat(np.cumsum(counts) - counts, counts)
        edges = self.slots.start + (columns - 1) * self.slots.step
        inside = np.minimum(ends[each], edges + self.slots.step) - np.maximum(starts[each], edges)
        shares = amounts[each] * inside / (ends[each] - starts[each])
        return self._table(sites, last, whole) + self._table(sites[each], columns, shares)

    def count(self, firsts: IntArray, lasts: IntArray) -> FloatArray:
        """A table of how many of these spans of samples reach into each slot."""
        first, last = self._columns(self.samples.times[firsts], self.samples.times[lasts])
        sites, ones = self.site_at(firsts), np.ones(len(firsts))
        changes = self._table(sites, np.maximum(np.minimum(first, last), 1), ones)
        return np.cumsum(changes - self._table(sites, np.minimum(last + 1, len(self.slots) + 1), ones), axis=1)

    def spans(self, breaks: IntArray) -> tuple[IntArray, IntArray]:
        """The first and last sample of each piece, if the series are cut after these samples."""
        return np.union1d(self.samples.firsts, breaks + 1), np.union1d(self.samples.lasts, breaks)

    def silences(self, sites: IntArray, starts: FloatArray, ends: FloatArray) -> tuple[FloatArray, FloatArray]:
        """Given when series were heard: the seconds of silence in each slot, and those at its start alone."""
        margin = 3 * self.site_tolerances.max()
        earliest, latest = self.slots.start - margin, self.slots[-1] + self.slots.step + margin
        every = np.arange(self.shape[0])
        bounds = np.repeat([min(earliest, starts.min()), max(latest, ends.max())], len(every))
        sites, starts, ends = np.concatenate([every, every, sites]), np.append(bounds, starts), np.append(bounds, ends)
        order = np.lexsort((starts, sites))
        sites, starts, ends = sites[order], starts[order], ends[order]
        offsets = sites * (bounds[-1] - bounds[0] + 1) - bounds[0]  # so that one running maximum serves all sites
        heard_until = np.maximum.accumulate(ends + offsets) - offsets
        silent = (sites[1:] == sites[:-1]) & (starts[1:] - heard_until[:-1] > 2 * self.site_tolerances[sites[1:]])
        sites, starts, ends = sites[1:][silent], heard_until[:-1][silent], starts[1:][silent]
        edges = self.slot_start(ends)
        leading = np.where(starts <= edges, ends - edges, 0)
        return self.spread(sites, starts, ends, ends - starts), self.spread(sites, edges, ends, leading)

    def too_slow(self) -> BoolArray:
        """The series for which a slot is too short to hold two scrapes."""
        return 2 * self.samples.intervals > (1 + _SHARE_TOLERATED) * self.slots.step

    def _columns(self, starts: FloatArray, ends: FloatArray) -> tuple[IntArray, IntArray]:
        """Slots are numbered from 1. All earlier time is in column 0, and all later time in one more column."""
        start, step, after = self.slots.start, self.slots.step, len(self.slots) + 1
        first = np.clip((starts - start) / step + 1, 0, after).astype(np.int64)
        return first, np.clip(np.ceil((ends - start) / step), 0, after).astype(np.int64)

    def _table(self, sites: IntArray, columns: IntArray, amounts: FloatArray) -> FloatArray:
        rows, width = self.shape[0], self.shape[1] + 2
        sums = np.bincount(sites * width + columns, amounts, rows * width)
        return np.asarray(sums, dtype=np.float64).reshape(rows, width)[:, 1:-1]
