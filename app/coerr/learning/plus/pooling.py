"""What sites learn from each other. It is worked out afresh for every forecast, from all of the rows."""

from typing import NamedTuple

import numpy as np

from coerr.learning.plus import constants as const
from coerr.learning.plus.state import TINY, State
from coerr.model.arrays import BoolArray, FloatArray


class PooledProfile(NamedTuple):
    """In roots."""

    size: FloatArray  # per site
    median_size: float
    shape: FloatArray  # per part of a working day and of a weekend


def pooled_profile(state: State, is_known: BoolArray) -> PooledProfile:
    """Size times shape, as near as can be to every site's table. A new site is of the median size.

    The two are fitted in turn, since a site that is rented only at night is not thereby a small one.
    """
    damping = state.profile[:, 1] + const.HALF_CREDIBLE
    roots, weights = state.profile[:, 0] / damping, state.profile[:, 1] / damping
    total = roots.sum(axis=1)
    is_active = total > TINY
    size, sites_seen = total / (weights.sum(axis=1) + TINY), is_active @ weights
    for _ in range(const.SWEEPS):
        shape = ((is_active / (size + TINY)) @ roots + const.FLAT_PRIOR) / (sites_seen + const.FLAT_PRIOR)
        size = total / (weights @ shape + TINY)
    median = _median(size[is_known]) if is_known.any() else 0.0
    return PooledProfile(np.where(is_known, size, median), median, shape)


def _median(values: FloatArray) -> float:
    """NumPy's own spends longer on its checks than a small fleet's whole profile takes."""
    ordered = np.sort(values)
    return float(ordered[(len(ordered) - 1) // 2] + ordered[len(ordered) // 2]) / 2


def with_common_shock(ratios: FloatArray, freshness: FloatArray) -> FloatArray:
    """Level ratios in which what the fleet has just felt, such as rain or a holiday, fills in for missing reports."""
    shock = np.log(ratios).sum(axis=0) / (freshness.sum(axis=0) + TINY)
    return np.asarray(ratios * np.exp(shock * (freshness.max(axis=0) - freshness)))
