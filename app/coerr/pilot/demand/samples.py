"""The samples of many series, in flat arrays."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from coerr.model.arrays import BoolArray, FloatArray, IntArray

Labels = dict[str, str]

_INTERVALS_COMPARED = 9
_FEWEST_TO_MEASURE = 4  # samples; with fewer, a gap could pass for the interval


@dataclass(frozen=True)
class Samples:
    """One series after another, each in order of time. No series is empty."""

    labels: Sequence[Labels]
    sizes: IntArray
    times: FloatArray
    values: FloatArray
    is_histogram: bool = False
    step: int = 0
    """Above 0 if the server sent only the last sample of every so many seconds, without its true time."""

    @cached_property
    def lasts(self) -> IntArray:
        return np.cumsum(self.sizes) - 1

    @cached_property
    def firsts(self) -> IntArray:
        return self.lasts - self.sizes + 1

    @cached_property
    def series(self) -> IntArray:
        """The series of each sample."""
        return np.repeat(np.arange(len(self.sizes)), self.sizes)

    @cached_property
    def changes(self) -> FloatArray:
        """From each sample to the next of its series. The last has 0."""
        changes = np.diff(self.values, append=0.0)
        changes[self.lasts] = 0
        return changes

    @cached_property
    def intervals(self) -> FloatArray:
        """The usual seconds between each series' samples, or 0 if no series has two."""
        several = np.flatnonzero(self.sizes > 1)
        if not len(several):
            return np.full(len(self.sizes), float(self.step))
        spread = np.arange(_INTERVALS_COMPARED) * (self.sizes[several, None] - 1) // _INTERVALS_COMPARED
        picks = self.firsts[several, None] + spread
        own = np.median(self.times[picks + 1] - self.times[picks], axis=1)
        trusted = self.sizes[several] >= _FEWEST_TO_MEASURE
        intervals = np.full(len(self.sizes), np.median(own[trusted] if trusted.any() else own))
        intervals[several[trusted]] = own[trusted]
        return np.maximum(intervals, self.step)

    def where(self, kept: BoolArray) -> "Samples":
        if kept.all():
            return self
        sizes = np.bincount(self.series[kept], minlength=len(self.sizes))
        labels = [self.labels[series] for series in np.flatnonzero(sizes).tolist()]
        return Samples(labels, sizes[sizes > 0], self.times[kept], self.values[kept], self.is_histogram, self.step)

    def latest(self, series: IntArray, times: FloatArray) -> IntArray:
        """The index of each series' last sample at or before a time, or else of its first."""
        found = np.searchsorted(self._order, self._key(series, times), side="right") - 1
        return np.clip(found, self.firsts[series], self.lasts[series])

    @cached_property
    def _order(self) -> FloatArray:
        return self._key(self.series, self.times)

    @cached_property
    def _span(self) -> tuple[float, float]:
        return float(self.times.min()), float(np.ptp(self.times)) + 1

    def _key(self, series: IntArray, times: FloatArray) -> FloatArray:
        start, length = self._span
        return series * length + (times - start)
