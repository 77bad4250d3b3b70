"""What each sent context does to demand: a linear spline whose knots follow the values that the site really sends.

The knots lie at the site's mean and one and two standard deviations either side, so the range in the fleet file
does not matter, and a report teaches the two knots around it.
"""

import numpy as np

from coerr.learning.plus import constants as const
from coerr.learning.plus.state import KNOTS, TINY, State
from coerr.model.arrays import FloatArray

_KNOT_AT = np.arange(KNOTS) - (KNOTS - 1) / 2


def hat_basis(state: State, sent: FloatArray) -> FloatArray:
    """Site × context × knot: each knot's share of the value, and none where that is unknown."""
    if not sent.size:
        return np.empty((*sent.shape, KNOTS))
    deviation = (sent - state.context_mean) / np.sqrt(state.context_variance + TINY)
    within = np.where(state.context_count > 0, np.minimum(np.maximum(deviation, _KNOT_AT[0]), _KNOT_AT[-1]), np.nan)
    return np.asarray(np.fmax(1 - np.abs(within[:, :, None] - _KNOT_AT), 0))


def effect_of(state: State, basis: FloatArray) -> FloatArray:
    return _total(basis * state.effects) if basis.size else np.zeros(len(basis))


def learn_effects(state: State, sent: FloatArray, basis: FloatArray, miss: FloatArray, reliability: FloatArray) -> None:
    """Share the miss among the knots by how unsure each is, so that contexts that agree are not counted twice."""
    weight = basis * reliability[:, None, None]
    gain = weight / (state.effect_weights + const.KNOT_PRIOR)
    state.effects += gain * (miss / (1 + _total(gain * basis)))[:, None, None]
    np.minimum(state.effect_weights + weight, const.LONG_WINDOW, out=state.effect_weights)

    known = ~np.isnan(sent)
    np.minimum(state.context_count + known, const.LONG_WINDOW, out=state.context_count)
    step = known / np.maximum(state.context_count, 1)
    distance = np.where(known, sent - state.context_mean, 0)
    state.context_mean += step * distance
    state.context_variance[:] = (1 - step) * (state.context_variance + step * distance**2)


def _total(by_knot: FloatArray) -> FloatArray:
    return np.asarray(by_knot.sum(axis=2).sum(axis=1))
