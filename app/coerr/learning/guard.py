"""The spike guard, which stands before every policy so that one wrong figure cannot steer a fleet.

A figure is a site's demand or one of its sent contexts. One far above the site's peak is doubted: the policy is
given a plausible figure in its place. Any other passes unchanged. Like a policy's rows, what is remembered of a site
is a fold of its own reports in order of arrival, so the record can rebuild it.
"""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from coerr.learning.policy import Evidence
from coerr.model.arrays import BoolArray, FloatArray, IntArray
from coerr.model.fleet import Fleet
from coerr.model.slots import DAY

# What is remembered of each figure, as it is stored. From _DOUBTS on, it describes the latest run of doubts.
_FIELDS = _PEAK, _PEAK_SLOT, _SAMPLES, _PART, _DOUBTS, _SINCE, _HIGHEST, _SECOND = range(8)
DEMAND = ""  # the name of the first figure, which no context can have

_DEMAND_RATIO = 4.0  # times the peak: room for a festival, yet too little to hold a rental for long
_CONTEXT_RATIO = 20.0  # a context is clamped, and moves a forecast less
_PEAK_HALF_LIFE, _LEAST_HALF_LIFE_SLOTS = 90 * DAY, 100
_SAMPLE_SECONDS = DAY // 8  # reports within one such part of a day are one sample of the site
_WARM_UP_SAMPLES = 16  # after these, the peak says what a site can do
_NEW_SITE_CAPACITY_MULTIPLE = 32.0  # times its capacity: what is believed of a site at the first sample
_MAX_PEAK_MULTIPLE = 100.0  # times the peak: too much to pass merely because the site could have served it
_RUN_SECONDS, _LEAST_RUN_SLOTS = 15 * DAY, 8  # long enough for a weekly peak to come three times
_CONTEXT_SECONDS = DAY  # a daily context is sent again all day, which confirms nothing
_PEAK_OVER_MEAN = 2.0


@dataclass(frozen=True)
class Doubt:
    """A figure that was learned from only in part."""

    slot: int
    site: int
    figure: str  # DEMAND, or a context's name
    sent: float
    peak: float  # the most that the site had shown
    learned: float
    since: int  # the slot of the first doubt in its run


@dataclass(frozen=True)
class Confirmed:
    """A run of doubts that proved right, as far as `up_to`."""

    site: int
    figure: str
    since: int
    up_to: float


class Guard:
    """Screens reports, and notes what it made of them. Sites are filed under any small numbers."""

    def __init__(self, fleet: Fleet) -> None:
        self.is_on = fleet.spec.policy.spike_guard
        self.figures = (DEMAND, *fleet.contexts.sent_names)
        self.doubts: list[Doubt] = []
        self.confirmed: list[Confirmed] = []
        self.memory = np.zeros((0, len(self.figures), len(_FIELDS)))  # zeros are a site that has never reported
        self._space = fleet.contexts
        self._is_context = np.arange(len(self.figures)) > 0
        self._ratio = np.where(self._is_context, _CONTEXT_RATIO, _DEMAND_RATIO)
        self._half_life = max(_PEAK_HALF_LIFE, _LEAST_HALF_LIFE_SLOTS * fleet.grid.seconds)
        self._run_seconds = max(_RUN_SECONDS, _LEAST_RUN_SLOTS * fleet.grid.seconds)

    def reserve(self, sites: int) -> None:
        if sites > len(self.memory):
            held, self.memory = self.memory, np.zeros((max(sites, 2 * len(self.memory)), *self.memory.shape[1:]))
            self.memory[: len(held)] = held

    def copy_from(self, other: "Guard", sites: IntArray) -> None:
        for each in (self, other):
            each.reserve(int(sites.max(initial=-1)) + 1)
        self.memory[sites] = other.memory[sites]

    def introduce(self, sites: IntArray, highest_mean: FloatArray, reports: IntArray, slot: int) -> None:
        """Take a policy's word for sites whose reports the guard never saw."""
        self.reserve(int(sites.max(initial=0)) + 1)
        self.memory[sites, 0, _PEAK] = _PEAK_OVER_MEAN * highest_mean
        self.memory[sites, 0, _PEAK_SLOT] = slot
        self.memory[sites, 0, _SAMPLES] = np.minimum(reports, _WARM_UP_SAMPLES)

    def screen(self, evidence: Evidence, sites: IntArray, capacity: FloatArray) -> Evidence:
        """What the policy should learn. `capacity` is each site's largest; where it is NaN, the row passes unseen."""
        if not self.is_on:
            return evidence
        self.reserve(int(sites.max(initial=0)) + 1)
        memory, space, part = self.memory[sites], self._space, evidence.slot // _SAMPLE_SECONDS
        sent = np.empty(memory.shape[:2])
        sent[:, 0] = evidence.demand
        sent[:, 1:] = space.low + evidence.contexts[:, space.sent_columns] * (space.high - space.low)
        size = np.where(np.isnan(capacity)[:, None], np.nan, np.abs(sent))
        peak, samples, known = memory[..., _PEAK], memory[..., _SAMPLES], ~np.isnan(size)

        # No limit is under this multiple of the peak, which settles nearly every report at once.
        if (size > self._ratio * peak).any() and (high := size > self._limit(peak, samples, capacity)).any():
            doubted = high & ~self._follow_runs(memory, high, size, sites, evidence.slot)
            learned = np.where(doubted, _plausible(sent, peak, capacity), sent)
            listed = _listed(doubted, sites, sent, peak, learned, memory[..., _SINCE])
            self.doubts += [
                Doubt(evidence.slot, site, self.figures[column], figure, shown, stand_in, int(since))
                for site, column, figure, shown, stand_in, since in listed
            ]
            evidence, size = self._with_figures(evidence, learned, doubted), np.where(doubted, 0, size)
        # A peak halves in steps, so that an ordinary report leaves the memory as it was, and nothing need be stored.
        renewed = known & ((size > peak) | (np.abs(evidence.slot - memory[..., _PEAK_SLOT]) > self._half_life))
        np.copyto(peak, np.maximum(peak / 2, size), where=renewed)
        np.copyto(memory[..., _PEAK_SLOT], evidence.slot, where=renewed)
        sampled = known & (samples < _WARM_UP_SAMPLES) & (memory[..., _PART] != part)
        samples += sampled
        np.copyto(memory[..., _PART], part, where=sampled)
        self.memory[sites] = memory
        return evidence

    def _limit(self, peak: FloatArray, samples: FloatArray, capacity: FloatArray) -> FloatArray:
        """The most that is believed at once. A site that was seen only by night may still fill its offers by day."""
        has_a_scale = (samples == _WARM_UP_SAMPLES) & (peak > 0)
        limit = np.where(has_a_scale, self._ratio * peak, np.inf)
        servable = capacity * _NEW_SITE_CAPACITY_MULTIPLE ** ((1 - samples[:, 0] / _WARM_UP_SAMPLES) ** 2)
        servable = np.where(has_a_scale[:, 0], np.minimum(servable, _MAX_PEAK_MULTIPLE * peak[:, 0]), servable)
        limit[:, 0] = np.maximum(_DEMAND_RATIO * peak[:, 0], servable)
        return limit

    def _follow_runs(
        self, memory: FloatArray, high: BoolArray, size: FloatArray, sites: IntArray, slot: int
    ) -> BoolArray:
        """Add each high figure to its site's run. Returns those that two earlier ones confirm, which ends the run."""
        over = (memory[..., _DOUBTS] == 0) | (np.abs(slot - memory[..., _SINCE]) > self._run_seconds)
        memory[high & over, _DOUBTS:] = 0, slot, 0, 0
        doubts, since, highest, second = (memory[..., field] for field in _FIELDS[_DOUBTS:])
        lasting = ~self._is_context | (np.abs(slot - since) > _CONTEXT_SECONDS)
        is_confirmed = high & lasting & (size <= self._ratio * second)
        doubts[high] = np.where(is_confirmed, 0, doubts + 1)[high]
        second[high] = np.maximum(second, np.minimum(highest, size))[high]
        highest[high] = np.maximum(highest, size)[high]
        self.confirmed += [
            Confirmed(site, self.figures[column], int(began), up_to)
            for site, column, began, up_to in _listed(is_confirmed, sites, since, self._ratio * size)
        ]
        return np.asarray(is_confirmed)

    def _with_figures(self, evidence: Evidence, figures: FloatArray, changed: BoolArray) -> Evidence:
        space, contexts = self._space, evidence.contexts.copy()
        scaled = np.clip((figures[:, 1:] - space.low) / (space.high - space.low), 0, 1)
        contexts[:, space.sent_columns] = np.where(changed[:, 1:], scaled, contexts[:, space.sent_columns])
        return replace(evidence, demand=figures[:, 0], contexts=contexts)


def _plausible(sent: FloatArray, peak: FloatArray, capacity: FloatArray) -> FloatArray:
    """A small site is given more than its peak, so that real growth gets it rented, and so confirmed."""
    most, shown = peak.copy(), peak[:, 0]
    most[:, 0] = np.clip(capacity, shown, np.where(shown > 0, _DEMAND_RATIO * shown, np.inf))
    return np.asarray(np.clip(sent, -most, most))


def _listed(chosen: BoolArray, sites: IntArray, *tables: FloatArray) -> list[tuple[Any, ...]]:
    """Each chosen figure's site, its column, and its entry in each table."""
    rows, columns = np.nonzero(chosen)
    return list(zip(sites[rows].tolist(), columns.tolist(), *(each[chosen].tolist() for each in tables), strict=True))
