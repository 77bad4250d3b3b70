"""Level shifts: demand that jumps and stays there.

The levels alone would follow a jump slowly, and meanwhile the profile would learn it as the shape of the day. The two
together would then count it twice. So the second high report in a row scales the whole profile at once.
"""

import numpy as np

from coerr.learning.plus import constants as const
from coerr.learning.plus.clock import Clock, Moment
from coerr.learning.plus.distribution import RootForecast
from coerr.learning.plus.regression import Errors
from coerr.learning.plus.state import TINY, State
from coerr.model.arrays import FloatArray


def detect(
    state: State, clock: Clock, at: Moment, gap: FloatArray, ordinary: RootForecast, errors: Errors, seen: FloatArray
) -> tuple[FloatArray, FloatArray | float]:
    """The root that the profile should learn from this report, and the factor to scale the profile by afterwards.

    One low report takes a recent shift back. Any other fall is left to the levels, since it may be an outage.
    """
    # A few tasks in a quiet hour are many times its forecast, but say little about the busy hours.
    scale = np.maximum(ordinary.root, ordinary.level)
    ratio = 1 + (seen - ordinary.root) / scale
    if not np.count_nonzero(ratio > const.LEAST_SHIFT) and not np.count_nonzero(state.shift):
        state.was_high[:] = 0
        return seen, 1.0

    margin = const.SURPRISE * ordinary.deviation
    limit = np.maximum(1 + margin / scale, const.LEAST_SHIFT)
    knows_season = state.profile[:, 1, at.season] * clock.share_of_part > const.KNOWN_DAYS
    is_high = (ratio > limit) & (gap == clock.slot) & knows_season & errors.is_steady
    rises, falls = is_high & (state.was_high > 0), (ratio * limit < 1) & (gap > 0)
    state.was_high[:] = is_high

    state.shift[np.abs(state.latest - state.shifted_at) > clock.recent_tau] = 0
    np.copyto(state.shifted_at, state.latest, where=rises & (state.shift == 0))
    shift = np.where(rises | falls, np.maximum(state.shift + np.log(ratio + TINY), 0), state.shift)
    factor, state.shift[:] = np.exp(shift - state.shift), shift
    return np.where(is_high & ~rises, ordinary.root + margin, seen / factor), factor


def faded(state: State, clock: Clock, gap: FloatArray, forecast: RootForecast) -> RootForecast:
    """A recent shift counts for less far ahead. Half of it is gone after twice the time that it has lasted."""
    if not np.count_nonzero(state.shift):
        return forecast
    ahead = np.maximum(np.abs(gap) - clock.slot, 0)
    lasted = np.abs(state.latest - state.shifted_at) + 2 * clock.slot
    factor = np.exp(-state.shift * ahead**2 / (ahead**2 + (2 * lasted) ** 2))
    return RootForecast(*(each * factor for each in forecast))
