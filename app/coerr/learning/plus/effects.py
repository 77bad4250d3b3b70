"""What each sent context does to demand: a broken line whose knots follow the values that the site really sends.

The knots lie at the site's mean and one and two standard deviations either side, so the range in the fleet file
does not matter, and a report teaches the two knots around it.
"""

import numpy as np

from coerr.learning.plus.memory import KNOTS, TINY, Memory
from coerr.model.arrays import FloatArray

_KNOT_AT = np.arange(KNOTS) - (KNOTS - 1) / 2
_PRIOR_REPORTS = 4.0
_KNOT_REPORTS = 100.0  # a knot's memory
_SPREAD_REPORTS = 500.0  # the memory of the mean and the variance


def nearness(memory: Memory, sent: FloatArray) -> FloatArray:
    """Site × context × knot: each knot's share of the value, and none where that is unknown."""
    deviation = (sent - memory.context_mean) / np.sqrt(memory.context_variance + TINY)
    within = np.where(memory.context_count > 0, np.minimum(np.maximum(deviation, _KNOT_AT[0]), _KNOT_AT[-1]), np.nan)
    return np.asarray(np.fmax(1 - np.abs(within[:, :, None] - _KNOT_AT), 0))


def own_effect(memory: Memory, near: FloatArray) -> FloatArray:
    return _total(near * memory.effects)


def shared_effect(memory: Memory, near: FloatArray) -> FloatArray:
    """The same, with the fleet's effect standing in at knots that the site has seldom been near."""
    weights = memory.effect_weights
    fleet = (weights * memory.effects).sum(axis=0) / (weights.sum(axis=0) + _PRIOR_REPORTS)
    return _total(near * (memory.effects + fleet * _PRIOR_REPORTS / (weights + _PRIOR_REPORTS)))


def learn_effects(memory: Memory, sent: FloatArray, near: FloatArray, miss: FloatArray, trust: FloatArray) -> None:
    """Share the miss among the knots by how unsure each is, so that contexts that agree are not counted twice."""
    weight = near * trust[:, None, None]
    gain = weight / (memory.effect_weights + _PRIOR_REPORTS)
    memory.effects += gain * (miss / (1 + _total(gain * near)))[:, None, None]
    np.minimum(memory.effect_weights + weight, _KNOT_REPORTS, out=memory.effect_weights)

    known = ~np.isnan(sent)
    np.minimum(memory.context_count + known, _SPREAD_REPORTS, out=memory.context_count)
    step = known / np.maximum(memory.context_count, 1)
    distance = np.where(known, sent - memory.context_mean, 0)
    memory.context_mean += step * distance
    memory.context_variance[:] = (1 - step) * (memory.context_variance + step * distance**2)


def _total(by_knot: FloatArray) -> FloatArray:
    return np.asarray(by_knot.sum(axis=2).sum(axis=1))
