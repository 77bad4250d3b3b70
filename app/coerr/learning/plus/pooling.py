"""What sites learn from each other. It is worked out afresh for every forecast, from all of the rows."""

from typing import NamedTuple

import numpy as np

from coerr.learning.plus.regression import FIRST_ERROR
from coerr.learning.plus.state import TINY, State
from coerr.model.arrays import BoolArray, FloatArray

_WELL_KNOWN = 0.3  # reports, past which a part of the day counts alike however often it was seen
_FLAT_PRIOR = 0.01
_SWEEPS = 2
_LEAST_ERROR = 0.1  # so that no site speaks for the whole fleet
_CHANCE = 4.0  # squared standard errors that a common shock is shrunk by
_COMMON_SHARE = np.array([0.0, 0.3, 0.0])  # of each level: how much of a site's own step gives way to the fleet's
_COMMON_EXTRA = np.array([0.0, 0.0, 0.2])  # a shock that many sites felt lasts longer than one site's own


class PooledProfile(NamedTuple):
    """In roots."""

    size: FloatArray  # per site
    median_size: float
    shape: FloatArray  # per part of a working day and of a weekend


def pooled_error(state: State) -> float:
    errors, weight = state.errors[:, :, 0].sum(axis=0)
    return float((errors + _FLAT_PRIOR * FIRST_ERROR) / (weight + _FLAT_PRIOR))


def pooled_profile(state: State, is_known: BoolArray) -> PooledProfile:
    """Size times shape, as near as can be to every site's table. A new site is of the median size.

    The two are fitted in turn, since a site that is rented only at night is not thereby a small one.
    """
    damping = state.profile[:, 1] + _WELL_KNOWN
    roots, weights = state.profile[:, 0] / damping, state.profile[:, 1] / damping
    total = roots.sum(axis=1)
    is_active = total > TINY
    size, sites_seen = total / (weights.sum(axis=1) + TINY), is_active @ weights
    for _ in range(_SWEEPS):
        shape = ((is_active / (size + TINY)) @ roots + _FLAT_PRIOR) / (sites_seen + _FLAT_PRIOR)
        size = total / (weights @ shape + TINY)
    median = float(np.median(size[is_known])) if is_known.any() else 0.0
    return PooledProfile(np.where(is_known, size, median), median, shape)


def with_common_shock(ratios: FloatArray, freshness: FloatArray, error: FloatArray) -> FloatArray:
    """Each site's level steps, with what the whole fleet has just felt: rain, a holiday, a lockdown.

    The shock fills in for reports that a site lacks. It counts only as far as the sites agree on it.
    """
    own = np.log(ratios)
    precision = 1 / (error**2 + _LEAST_ERROR**2)
    weight = precision @ freshness + TINY
    shock = precision @ own / weight
    variance = precision**2 @ (own - shock * freshness) ** 2 / weight**2
    shock *= shock**2 / (shock**2 + _CHANCE * variance + TINY)
    freshest = freshness.max(axis=0)
    filled = own + shock * (freshest - freshness)
    return np.asarray(np.exp((1 - _COMMON_SHARE) * filled + (_COMMON_SHARE + _COMMON_EXTRA) * shock * freshest))
