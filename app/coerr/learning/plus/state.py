"""A site's row: what each of its numbers means, and how they are discounted with time.

Demand is held as its square root, here called the root, which evens out noise between quiet and busy slots and tames
bursts. A row of zeros is a site that has never reported.
"""

import math

import numpy as np

from coerr.learning.plus.clock import DAYS, PARTS, Clock, Moment
from coerr.model.arrays import BoolArray, FloatArray

VERSION = 3  # raise it with any change to a released layout or `learn`, and give `upgrade` the old layout
LEVELS = 3
REGRESSORS = 6
KNOTS = 5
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

    def _next(self, *shape: int) -> FloatArray:
        start = self.width
        self.width += math.prod(shape)
        return self.rows[:, start : self.width].reshape(len(self.rows), *shape)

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
        self.rows[misdated] = 0
        return np.asarray(misdated)

    def discount(self, seconds: FloatArray) -> None:
        """Let time pass. Old knowledge still beats none, so a gap counts for one time constant at most."""
        clock, gap = self._clock, np.minimum(seconds, self._clock.profile_tau)[:, None]
        self.profile *= np.exp(gap / -clock.profile_tau)[:, None]
        self.recent *= np.exp(gap / -clock.recent_tau)
        self.levels *= np.exp(gap / -clock.level_taus)[:, None]
        self.average *= np.exp(gap / -clock.profile_tau)


def mean_of(pair: FloatArray, prior: FloatArray | float = 0.0, weight: FloatArray | float = TINY) -> FloatArray:
    """A pair's mean, drawn towards a prior that counts as `weight` reports."""
    return (pair[:, 0] + weight * prior) / (pair[:, 1] + weight)
