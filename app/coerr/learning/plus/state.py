"""A site's row: what each of its numbers means, and how they are discounted with time.

Demand is held as its square root, here called the root, which evens out noise between quiet and busy slots and tames
bursts. A row of zeros is a site that has never reported.
"""

import math

import numpy as np

from coerr.learning.plus.clock import DAYS, HOURS, PARTS, Clock, Moment
from coerr.model.arrays import BoolArray, FloatArray

VERSION = 4  # raise it with any change to a released layout or `learn`, and give `upgrade` the old layout
LEVELS = 3
REGRESSORS = 6
SHORT_TERM_REGRESSORS = 9
KNOTS = 5
BURSTS = 6  # remembered for each period
TINY = 1e-30  # keeps 0 / 0 out of ratios of roots


class State:
    """Named views of site × `width` numbers. A pair is a weighted sum and its weight, on the second axis."""

    def __init__(self, rows: FloatArray, clock: Clock, contexts: int) -> None:
        self.rows, self._clock, self.width = rows, clock, 0
        self.earliest = self._next()  # the slot of the oldest report
        self.latest = self._next()  # the slot that the row has been discounted to
        self.backdated = self._next()  # reports in a row from long before `latest`
        self.postdated = self._next()  # 1 if the last report was from long after `latest`, and was passed over
        self.unseen = self._next(PARTS)  # seconds from each part of the day's last report to `latest`
        self.profile = self._next(2, 2 * PARTS)  # pair: the root in each part of a working day and of a weekend
        self.weekday = self._next(DAYS * PARTS)  # how far each part of the week departs from that, as a share
        self.hourly = self._next(clock.hours)  # the same for each hour, where slots are short
        self.recent = self._next(PARTS)  # the same for each part of the last few days
        self.levels = self._next(2, LEVELS)  # pair: roots, and what the profile expected, over days, hours and a slot
        self.average = self._next(2)  # pair: the root at any time
        self.errors = self._next(2, 2)  # pair: the size of forecast errors, over many reports and over few
        self.products = self._next(REGRESSORS * (REGRESSORS + 1) // 2)  # X'X of the regression, upper triangle
        self.targets = self._next(REGRESSORS)  # its X'y
        self.context_count = self._next(contexts)
        self.context_mean = self._next(contexts)
        self.context_variance = self._next(contexts)
        self.effects = self._next(contexts, KNOTS)  # how far demand departs from the profile at each knot
        self.effect_weights = self._next(contexts, KNOTS)

        self.tail = self._next(2)  # pair: how far reports have passed the forecast's upper end
        self.profile_errors = self._next(2)  # pair: the size of errors without the levels of the last few hours
        self.saturated_run = self._next()  # saturated reports in a row, each counted by how unexpected it was
        self.expected_run = self._next()  # how many of them were as good as certain
        self.was_high = self._next()  # 1 if the last report was far above the seasonal forecast
        self.shift = self._next()  # the log of the factor by which recent level shifts have raised the profile
        self.shifted_at = self._next()  # the slot of the first of them
        periods = len(clock.burst_periods)
        self.burst_time = self._next(periods, BURSTS)  # its place in the day or the week; 0 marks a free entry
        self.burst_root = self._next(periods, BURSTS)  # as a share of the site's level
        self.burst_size = self._next(periods, BURSTS)  # the part of that above the forecast
        self.burst_chance = self._next(periods, BURSTS)  # that it comes again
        if clock.reach:
            self._add_short_term(clock)

    def _add_short_term(self, clock: Clock) -> None:
        """Changes and errors are shares of the site's level."""
        count = SHORT_TERM_REGRESSORS
        self.short_reports = self._next()  # that the short-term forecast has learned from
        self.last = self._next(5)  # roots that describe the last report; `short_term` names them
        self.surprise = self._next()  # the last report's miss, in standard deviations
        self.daily_change = self._next(clock.steps_of_day)  # the usual change from one slot to the next, by time of day
        self.hourly_change = self._next(clock.slots_of_hour)  # the same by minute of the hour
        self.short_errors = self._next(3)  # the size of errors, over a few reports, dozens and hundreds
        self.hourly_errors = self._next(HOURS)  # how far each hour's errors depart from that, as a share
        self.short_sums = self._next(count * (count + 3) // 2)  # X'X of its regression, upper triangle, and X'y
        self.short_coefficients = self._next(count)  # less their prior

    def _next(self, *shape: int) -> FloatArray:
        start = self.width
        if not shape:
            self.width += 1
            return self.rows[:, start] if self.rows.size else np.empty(0)
        self.width += math.prod(shape)
        numbers = self.rows[:, start : self.width]
        return numbers.reshape(len(numbers), *shape) if shape[1:] else numbers

    @classmethod
    def width_for(cls, clock: Clock, contexts: int) -> int:
        return cls(np.empty((0, 0)), clock, contexts).width

    def seasonal_index(self, at: Moment) -> FloatArray:
        """The factor from the seasonal root to that of this weekday and hour."""
        factor = 1 + self.weekday[:, at.of_week]
        return factor * (1 + self.hourly[:, at.hour]) if self._clock.hours else factor

    def forget_misdated(self, slot: int) -> BoolArray:
        """Clear the rows that rest on a single report from long after this slot, and say which."""
        misdated = (self.earliest == self.latest) & (self.latest - slot > self._clock.profile_tau)
        if np.count_nonzero(misdated):
            self.rows[misdated] = 0
        return np.asarray(misdated)

    def rescale(self, factor: FloatArray) -> None:
        """Make it as if every report so far had had `factor` times its root."""
        if not np.count_nonzero(factor != 1):
            return
        self.profile[:, 0] *= factor[:, None]
        self.average[:, 0] *= factor
        self.levels *= factor[:, None, None]

    def discount(self, seconds: FloatArray) -> None:
        """Let time pass. Old knowledge still beats none, so a gap counts for one time constant at most."""
        clock = self._clock
        kept = np.exp(np.minimum(seconds, clock.profile_tau)[:, None] / -clock.taus)
        self.profile *= kept[:, clock.PROFILE, None, None]
        self.recent *= kept[:, clock.RECENT, None]
        self.levels *= kept[:, None, clock.LEVELS]
        self.average *= kept[:, clock.PROFILE, None]


def mean_of(pair: FloatArray, prior: FloatArray | float = 0.0, weight: FloatArray | float = TINY) -> FloatArray:
    """A pair's mean, drawn towards a prior that counts as `weight` reports."""
    return (pair[:, 0] + weight * prior) / (pair[:, 1] + weight)
