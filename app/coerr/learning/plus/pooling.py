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


def pooled_error(state: State) -> float:
    errors, weight = state.errors[:, :, 0].sum(axis=0)
    return float((errors + const.FLAT_PRIOR * const.PRIOR_ERROR) / (weight + const.FLAT_PRIOR))


def pooled_profile(state: State, is_known: BoolArray) -> PooledProfile:
    """Size times shape, as near as can be to every site's table. A new site is of the median size.

    The two are fitted in turn, since a site that is rented only at night is not thereby a small one.
    """
    damping = state.profile[:, 1] + const.WELL_KNOWN
    roots, weights = state.profile[:, 0] / damping, state.profile[:, 1] / damping
    total = roots.sum(axis=1)
    is_active = total > TINY
    size, sites_seen = total / (weights.sum(axis=1) + TINY), is_active @ weights
    for _ in range(const.SWEEPS):
        shape = ((is_active / (size + TINY)) @ roots + const.FLAT_PRIOR) / (sites_seen + const.FLAT_PRIOR)
        size = total / (weights @ shape + TINY)
    median = float(np.median(size[is_known])) if is_known.any() else 0.0
    return PooledProfile(np.where(is_known, size, median), median, shape)


def with_common_shock(ratios: FloatArray, freshness: FloatArray, error: FloatArray) -> FloatArray:
    """Each site's level steps, with what the whole fleet has just felt: rain, a holiday, a lockdown.

    The shock fills in for reports that a site lacks. It counts only as far as the sites agree on it.
    """
    own = np.log(ratios)
    precision = 1 / (error**2 + const.LEAST_ERROR**2)
    weight = precision @ freshness + TINY
    shock = precision @ own / weight
    variance = precision**2 @ (own - shock * freshness) ** 2 / weight**2
    shock *= shock**2 / (shock**2 + const.SHOCK_SHRINKAGE * variance + TINY)
    freshest = freshness.max(axis=0)
    filled = own + shock * (freshest - freshness)
    return np.asarray(
        np.exp((1 - const.COMMON_SHARE) * filled + (const.COMMON_SHARE + const.COMMON_EXTRA) * shock * freshest)
    )
