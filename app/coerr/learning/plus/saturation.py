"""Reports from full sites, which say only that demand was at least so high."""

import numpy as np
from scipy.special import ndtr

from coerr.learning.plus import constants as const
from coerr.learning.plus import distribution
from coerr.learning.plus.clock import Moment
from coerr.learning.plus.distribution import RootForecast
from coerr.learning.plus.state import TINY, State
from coerr.model.arrays import BoolArray, FloatArray


def imputed(
    state: State, at: Moment, seen: FloatArray, saturated: BoolArray, expected: RootForecast, season: FloatArray
) -> FloatArray:
    """The likely root behind each saturated report.

    A site that is full again and again may need any amount more, so its demand is searched in growing steps.
    A site that was expected to be full, as under a tight budget, shows nothing new.
    """
    if not np.count_nonzero(saturated):
        state.saturated_run[:] = state.expected_run[:] = 0
        return seen
    surprise = ndtr((seen - expected.root) / (expected.deviation + TINY))  # the chance that the capacity was enough
    state.saturated_run[:] = (state.saturated_run + surprise) * saturated
    state.expected_run[:] = (state.expected_run + (surprise < const.NO_SURPRISE)) * saturated
    step = np.minimum(const.SEARCH_STEP * (state.saturated_run - const.SEARCH_FROM), const.LONGEST_SEARCH_STEP)
    reports = state.profile[:, 1, at.season]
    dispersion = const.TAIL_DISPERSION * expected.dispersion + const.TAIL_UNCERTAINTY / (1 + reports)
    # The cap comes from the report and the profile, not from the forecast, so months of saturation cannot compound.
    cap = np.maximum(const.HEADROOM * seen, season)
    likely = np.minimum(distribution.tail_mean(expected.root, dispersion, seen), cap)
    return np.where(saturated, np.maximum(likely, seen * (1 + np.maximum(step, 0))), seen)
