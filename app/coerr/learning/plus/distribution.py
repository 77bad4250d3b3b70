"""Demand around its forecast: its root follows a Gamma distribution.

That has no unit, is never negative, and runs from a narrow bell to mostly nothing with rare bursts.
`root` is the Gamma's mean, and `dispersion` its variance over that mean squared.
"""

from functools import lru_cache

import numpy as np
from scipy.special import gammainc, gammaincinv, gammaln, xlogy

from coerr.learning.plus.state import TINY
from coerr.model.arrays import FloatArray

LEAST_DISPERSION, MOST_DISPERSION = 1e-4, 20.0
_AS_GOOD_AS_NOTHING = 0.1  # of the mean root
_SURE = 1e9  # a Gamma of any dispersion in range lies below this many times its scale

# Inverting the distribution is slow, and its quantiles are smooth, so they are tabulated.
_DISPERSIONS = np.geomspace(LEAST_DISPERSION, MOST_DISPERSION, 256)
_LOW, _HIGH = (gammaincinv(1 / _DISPERSIONS, share) * _DISPERSIONS for share in (0.1, 0.9))


def mean_demand(root: FloatArray, dispersion: FloatArray) -> FloatArray:
    return root * root * (1 + dispersion)


def root_of(mean: FloatArray, dispersion: FloatArray) -> FloatArray:
    return np.sqrt(mean / (1 + dispersion))


def _below(root: FloatArray, dispersion: FloatArray, limit: FloatArray) -> tuple[FloatArray, FloatArray, FloatArray]:
    """The chance of a root under `limit`, and the shares of the mean root and of the mean demand that lie there."""
    shape = 1 / dispersion
    scaled = np.minimum(shape * limit / (root + TINY), _SURE)
    chance = gammainc(shape, scaled)
    step = np.exp(xlogy(shape, scaled) - scaled - gammaln(shape + 1))  # from P(a, x) down to P(a + 1, x)
    return chance, chance - step, chance - step * (1 + scaled / (shape + 1))


def served(mean: FloatArray, dispersion: FloatArray, capacity: FloatArray) -> FloatArray:
    """E[min(demand, capacity)], site × option."""
    chance, _, share = _below(root_of(mean, dispersion)[:, None], dispersion[:, None], np.sqrt(capacity))
    within = np.clip(mean[:, None] * share, 0, capacity * chance)  # the bounds only catch rounding
    return np.asarray(within + capacity * (1 - chance))


def tail_mean(root: FloatArray, dispersion: FloatArray, limit: FloatArray) -> FloatArray:
    """The mean root, given that it is at least `limit`."""
    chance, share, _ = _below(root, dispersion, limit)
    far_tail = chance > 1 - 1 / _SURE
    return np.where(far_tail, limit * (1 + dispersion), root * (1 - share) / (1 - chance + TINY))


def quantiles(mean: FloatArray, dispersion: FloatArray, levels: FloatArray) -> FloatArray:
    """The demand that is not exceeded with each chance, site × level."""
    at = np.interp(np.log(dispersion), np.log(_DISPERSIONS), np.arange(len(_DISPERSIONS)))
    row, table = np.minimum(at.astype(np.int64), len(_DISPERSIONS) - 2), _quantile_table(tuple(levels.tolist()))
    factor = table[row] + (at - row)[:, None] * (table[row + 1] - table[row])
    return np.asarray((root_of(mean, dispersion)[:, None] * factor) ** 2)


@lru_cache(maxsize=8)
def _quantile_table(levels: tuple[float, ...]) -> FloatArray:
    return np.asarray(gammaincinv(1 / _DISPERSIONS[:, None], levels) * _DISPERSIONS[:, None])


def interval(root: FloatArray, dispersion: FloatArray) -> tuple[FloatArray, FloatArray]:
    """The central 80% of demand. A Gamma is never exactly 0 but demand often is, so a low end near 0 is 0."""
    low, high = (np.interp(dispersion, _DISPERSIONS, table) for table in (_LOW, _HIGH))
    return (root * np.where(low < _AS_GOOD_AS_NOTHING, 0, low)) ** 2, (root * high) ** 2
