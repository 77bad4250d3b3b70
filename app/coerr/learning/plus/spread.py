"""Demand around its forecast, as a Gamma distribution.

It has no unit, is never negative, and runs from a narrow bell to mostly nothing with rare bursts.
`dispersion` is the variance over the squared mean.
"""

import numpy as np
from scipy.special import gammainc, gammaincc, gammaincinv

from coerr.model.arrays import FloatArray

TINY = 1e-30  # keeps 0 / 0 out of ratios of demand
_INTERVAL = (0.1, 0.9)
_AS_GOOD_AS_NOTHING = 0.02  # of the mean


def served(mean: FloatArray, dispersion: FloatArray, capacity: FloatArray) -> FloatArray:
    """E[min(demand, capacity)], site × option."""
    mean, shape = mean[:, None], 1 / dispersion[:, None]
    limit = shape * capacity / (mean + TINY)
    return np.asarray(mean * gammainc(shape + 1, limit) + capacity * gammaincc(shape, limit))


def interval(mean: FloatArray, dispersion: FloatArray) -> tuple[FloatArray, FloatArray]:
    """The central 80%. A Gamma is never exactly 0 but demand often is, so a low end near 0 is 0."""
    low, high = (gammaincinv(1 / dispersion, share) * dispersion for share in _INTERVAL)
    return mean * np.where(low < _AS_GOOD_AS_NOTHING, 0, low), mean * high
