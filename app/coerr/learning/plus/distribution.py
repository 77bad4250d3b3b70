"""Demand around its forecast. Its root follows a Gamma distribution whose upper tail is stretched.

A Gamma has no unit, is never negative, and runs from a narrow bell to mostly nothing with rare bursts. `root` is its
mean, and `dispersion` its variance over that mean squared. Real traffic has more large misses than a bell, and those
decide overload, so each site's `tail` weight adds a Pareto tail above the 95th percentile.

The distribution is held as its quantiles at fixed levels, with straight lines between them. That is much quicker than
the Gamma functions.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import gammainc, gammaincinv, gammaln, ndtr, xlogy

from coerr.learning.plus import constants as const
from coerr.learning.plus.state import TINY, State, mean_of
from coerr.model.arrays import BoolArray, FloatArray

LEAST_DISPERSION, MOST_DISPERSION = 1e-6, 20.0
_AS_GOOD_AS_NOTHING = 0.1  # of the mean root
_SURE = 1e9  # a Gamma of any dispersion in range lies below this many times its scale

# Inverting the distribution is slow, and its quantiles are smooth, so they are tabulated.
_DISPERSIONS = np.append(np.geomspace(LEAST_DISPERSION, 1e-4, 48, endpoint=False), np.geomspace(1e-4, 20, 256))
_LOW, _HIGH = (gammaincinv(1 / _DISPERSIONS, share) * _DISPERSIONS for share in (0.1, 0.9))
_LEVELS = np.concatenate([[0], ndtr([-3.2, -2.4, -1.8, -1.3, -0.9]), ndtr(np.arange(-0.5, 4.1, 0.2))])
_ROOTS = gammaincinv(1 / _DISPERSIONS[:, None], _LEVELS) * _DISPERSIONS[:, None]
_SLOPES = np.diff(_ROOTS, axis=0, append=_ROOTS[-1:])
_ROWS = np.arange(len(_DISPERSIONS), dtype=np.float64)
_LEVELS[-1] = 1  # the highest quantile stands for all above it
_CHANCES = np.append(np.diff(_LEVELS), 0)  # of each stretch from one level to the next
_MEAN_ABOVE = 1 - _LEVELS - _CHANCES / 2  # the chance of more demand, averaged over each stretch

_STRETCH = np.maximum((0.05 / np.maximum(1 - _LEVELS, 5e-5)) ** (1 / 3) - 1, 0)  # in standard deviations
_BELL_EXCESS, _EXCESS_PER_WEIGHT = 0.0085, 0.022  # the mean miss beyond TAIL_FROM: of a bell, and added by the stretch
_HEAVIEST_TAIL = 4.0


class RootForecast(NamedTuple):
    """Each site's root in one slot."""

    root: FloatArray
    deviation: FloatArray  # its standard deviation
    level: FloatArray  # the site's average root these days, which changes and bursts are shares of

    def towards(self, other: "RootForecast", weight: FloatArray) -> "RootForecast":
        return RootForecast(*((1 - weight) * mine + weight * theirs for mine, theirs in zip(self, other, strict=True)))

    @property
    def dispersion(self) -> FloatArray:
        return np.minimum((self.deviation / (self.root + TINY)) ** 2 + LEAST_DISPERSION, MOST_DISPERSION)


def mean_demand(root: FloatArray, dispersion: FloatArray) -> FloatArray:
    return root * root * (1 + dispersion)


def root_of(mean: FloatArray, dispersion: FloatArray) -> FloatArray:
    return np.sqrt(mean / (1 + dispersion))


def tail_weight(state: State) -> FloatArray:
    """The weight that would give the large misses that each site has had. It is 0 for a bell."""
    excess = mean_of(state.tail, _BELL_EXCESS + _EXCESS_PER_WEIGHT, const.TAIL_PRIOR)
    return np.minimum(np.maximum((excess - _BELL_EXCESS) / _EXCESS_PER_WEIGHT, 0), _HEAVIEST_TAIL)


def learn_tail(state: State, deviations: FloatArray, counts: BoolArray) -> None:
    """Fold in misses, in standard deviations."""
    excess, reports = state.tail.T
    beyond = np.minimum(np.maximum(deviations, const.TAIL_FROM), const.TAIL_TO) - const.TAIL_FROM
    excess += counts * (beyond - excess / const.TAIL_WINDOW)
    reports += counts * (1 - reports / const.TAIL_WINDOW)


def _knots(mean: FloatArray, dispersion: FloatArray, tail: FloatArray) -> tuple[FloatArray, FloatArray, FloatArray]:
    """Site × level: the quantile of demand, the distance to the next one, and E[min(demand, quantile)]."""
    at = np.interp(dispersion, _DISPERSIONS, _ROWS)
    row = at.astype(np.int64)
    stretch = tail * np.sqrt(dispersion) / np.square(1 + const.TAIL_FADE * dispersion)
    demand = (_ROOTS[row] + (at - row)[:, None] * _SLOPES[row] + stretch[:, None] * _STRETCH) ** 2
    width, served = np.zeros(demand.shape), np.zeros(demand.shape)
    np.subtract(demand[:, 1:], demand[:, :-1], out=width[:, :-1])
    (width * _MEAN_ABOVE)[:, :-1].cumsum(axis=1, out=served[:, 1:])
    scale = mean[:, None] / served[:, -1:]
    return demand * scale, width * scale, served * scale


def served(mean: FloatArray, dispersion: FloatArray, tail: FloatArray, capacity: FloatArray) -> FloatArray:
    """E[min(demand, capacity)], site × option."""
    if capacity.min(initial=np.inf) > _SURE * mean.max(initial=0):  # as when the planner asks for all of the demand
        return np.repeat(mean[:, None], capacity.shape[1], axis=1)
    demand, width, up_to = _knots(mean, dispersion, tail)
    level = (demand.T[1:, :, None].copy() <= capacity).view(np.int8).sum(axis=0, dtype=np.int8).astype(np.int64)
    at = level + np.arange(0, demand.size, len(_LEVELS))[:, None]
    width = width.take(at)
    beyond = np.minimum(capacity - demand.take(at), width)
    above = 1 - _LEVELS[level] - _CHANCES[level] * beyond / (2 * width + TINY)
    return np.asarray(np.minimum(up_to.take(at) + beyond * above, capacity))


def interval(root: FloatArray, dispersion: FloatArray) -> tuple[FloatArray, FloatArray]:
    """The central 80% of demand. A Gamma is never exactly 0 but demand often is, so a low end near 0 is 0."""
    low, high = (np.interp(dispersion, _DISPERSIONS, table) for table in (_LOW, _HIGH))
    return (root * np.where(low < _AS_GOOD_AS_NOTHING, 0, low)) ** 2, (root * high) ** 2


def gamma_below(root: FloatArray, dispersion: FloatArray, limit: FloatArray) -> tuple[FloatArray, ...]:
    """The chance of a root under `limit`, and the shares of the mean root and of the mean demand that lie there."""
    shape = 1 / dispersion
    scaled = np.minimum(shape * limit / (root + TINY), _SURE)
    chance = gammainc(shape, scaled)
    step = np.exp(xlogy(shape, scaled) - scaled - gammaln(shape + 1))  # from P(a, x) down to P(a + 1, x)
    return chance, chance - step, chance - step * (1 + scaled / (shape + 1))


def tail_mean(root: FloatArray, dispersion: FloatArray, limit: FloatArray) -> FloatArray:
    """The mean root, given that it is at least `limit`."""
    chance, share, _ = gamma_below(root, dispersion, limit)
    far_tail = chance > 1 - 1 / _SURE
    return np.where(far_tail, limit * (1 + dispersion), root * (1 - share) / (1 - chance + TINY))
