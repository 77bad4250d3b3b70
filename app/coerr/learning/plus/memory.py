"""A site's row: what each of its numbers means, and how they fade with time.

Demand is held as its square root, here called the root, which evens out noise between quiet and busy slots and tames
bursts. A row of zeros is a site that has never reported.
"""

import math

import numpy as np

from coerr.learning.plus.clock import DAYS, PARTS, Clock, Moment
from coerr.model.arrays import FloatArray

VERSION = 1  # raise it with any change to the layout or to `learn`, so that stored rows are rebuilt
LEVELS = 3
CLUES = 7
KNOTS = 5
TINY = 1e-30  # keeps 0 / 0 out of ratios of roots


class Memory:
    """Named views of site × `width` numbers. A pair is a weighted sum and its weight, on the second axis."""

    def __init__(self, state: FloatArray, clock: Clock, contexts: int) -> None:
        self.state, self._clock, self.width = state, clock, 0
        self.latest = self._next()  # the slot that the row has been faded to
        self.strays = self._next()  # reports in a row from long before `latest`
        self.full = self._next()  # the share of recent reports that were saturated
        self.unseen = self._next(PARTS)  # seconds from each part of the day's last report to `latest`
        self.typical = self._next(2, 2 * PARTS)  # pair: the root in each part of a working day and of a weekend
        self.weekday = self._next(DAYS * PARTS)  # how far each part of the week departs from that, as a share
        self.hourly = self._next(clock.hours)  # the same for each hour, where slots are short
        self.lately = self._next(PARTS)  # the same for each part of the last few days
        self.levels = self._next(2, LEVELS)  # pair: roots, and what the rhythm expected, over days, hours and a slot
        self.average = self._next(2)  # pair: the root at any time
        self.last = self._next(2)  # pair: the same over the last slot or two
        self.errors = self._next(2, 2)  # pair: the size of forecast errors, over many reports and over few
        self.products = self._next(CLUES * (CLUES + 1) // 2)  # X'X of the blend, upper triangle
        self.targets = self._next(CLUES)  # its X'y
        self.context_count = self._next(contexts)
        self.context_mean = self._next(contexts)
        self.context_variance = self._next(contexts)
        self.effects = self._next(contexts, KNOTS)  # how far demand departs from the rhythm at each knot
        self.effect_weights = self._next(contexts, KNOTS)

    def _next(self, *shape: int) -> FloatArray:
        start = self.width
        self.width += math.prod(shape)
        return self.state[:, start : self.width].reshape(len(self.state), *shape)

    @classmethod
    def width_for(cls, clock: Clock, contexts: int) -> int:
        return cls(np.empty((0, 0)), clock, contexts).width

    def departure(self, at: Moment) -> FloatArray:
        """The factor from the typical root to that of this weekday and hour."""
        factor = 1 + self.weekday[:, at.of_week]
        return factor * (1 + self.hourly[:, at.hour]) if self._clock.hours else factor

    def fade(self, seconds: FloatArray) -> None:
        """Let time pass. However long a gap is, old knowledge still beats none, so it counts for one memory at most."""
        clock, gap = self._clock, np.minimum(seconds, self._clock.rhythm_memory)[:, None]
        self.typical *= np.exp(gap / -clock.rhythm_memory)[:, None]
        self.lately *= np.exp(gap / -clock.lately_memory)
        self.levels *= np.exp(gap / -clock.level_memories)[:, None]
        self.average *= np.exp(gap / -clock.rhythm_memory)
        self.last *= np.exp(gap / -clock.last_memory)


def mean_of(pair: FloatArray, prior: FloatArray | float = 0.0, weight: FloatArray | float = TINY) -> FloatArray:
    """A pair's mean, drawn towards a prior that counts as `weight` reports."""
    return (pair[:, 0] + weight * prior) / (pair[:, 1] + weight)
