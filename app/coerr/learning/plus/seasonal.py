"""The seasonal forecast: a site's profile at its current level, corrected by the regression.

`learn` may use only a site's own row, so it takes `OwnForecast`. A decision may also use what the fleet knows.
"""

import numpy as np

from coerr.learning.plus import constants as const
from coerr.learning.plus import pooling, splines
from coerr.learning.plus.clock import Moment
from coerr.learning.plus.distribution import RootForecast
from coerr.learning.plus.pooling import PooledProfile
from coerr.learning.plus.regression import Design, Errors, level_ratios, pooled_coefficients
from coerr.learning.plus.state import State, mean_of
from coerr.model.arrays import BoolArray, FloatArray


class OwnForecast:
    """From each site's own row alone, with the steps that learning needs again."""

    def __init__(self, state: State, at: Moment, sent: FloatArray, errors: Errors) -> None:
        average = mean_of(state.average)
        self.season = mean_of(state.profile[:, :, at.season], average)
        self.index = state.seasonal_index(at)
        self.basis = splines.hat_basis(state, sent)
        self.effect = splines.effect_of(state, self.basis)
        self.ratios, _ = level_ratios(state, average)
        self.design = Design.of(state, at, average, self.season * self.index, self.ratios, self.effect)
        root = self.design.root(const.PRIOR_COEFFICIENTS)
        self.noise_scale = self.design.noise_scale(root)
        self.forecast = RootForecast(root, errors.recent * self.noise_scale, self.design.level)


def pooled_forecast(
    state: State, at: Moment, sent: FloatArray, errors: Errors, is_known: BoolArray, pooled: PooledProfile
) -> RootForecast:
    """With the fleet's profile, common shock and coefficients."""
    average = np.where(is_known, mean_of(state.average), pooled.size)
    season = mean_of(state.profile[:, :, at.season], pooled.size * pooled.shape[at.season], const.POOLED_REPORTS)
    ratios = pooling.with_common_shock(*level_ratios(state, average))
    effect = splines.effect_of(state, splines.hat_basis(state, sent))
    design = Design.of(state, at, average, season * state.seasonal_index(at), ratios, effect)
    root = design.root(pooled_coefficients(state))
    return RootForecast(root, errors.recent * design.noise_scale(root), design.level)
