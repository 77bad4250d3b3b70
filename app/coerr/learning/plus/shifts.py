"""Level shifts: demand that jumps and stays there.

The levels alone would follow a jump slowly, and meanwhile the profile would learn it as the shape of the day. The two
together would then count it twice. So the second high report in a row scales the whole profile at once.
"""

import numpy as np

from coerr.learning.plus import constants as const
from coerr.learning.plus.clock import Clock
from coerr.learning.plus.distribution import RootForecast
from coerr.learning.plus.state import TINY, State
from coerr.model.arrays import BoolArray, FloatArray


def detect(
    state: State,
    clock: Clock,
    slot: int,
    ordinary: RootForecast,
    seen: FloatArray,
    level: FloatArray,
    can_shift: BoolArray,
) -> tuple[FloatArray, FloatArray]:
    """The root that the profile should learn from this report, and the factor to scale the profile by afterwards.

    One low report takes a recent shift back. Any other fall is left to the levels, since it may be an outage.
    """
    # A few tasks in a quiet hour are many times its forecast, but say little about the busy hours.
    scale = np.maximum(ordinary.root, level)
    ratio = 1 + (seen - ordinary.root) / scale
    limit = np.maximum(1 + const.SURPRISE * ordinary.deviation / scale, const.LEAST_SHIFT)
    is_high = can_shift & (ratio > limit)
    factor = np.ones(len(seen))
    if np.count_nonzero(is_high) or np.count_nonzero(state.shift):
        state.shift[np.abs(slot - state.shifted_at) > clock.recent_tau] = 0
        rises, falls = is_high & (state.was_high > 0), can_shift & (ratio * limit < 1)
        state.shifted_at[rises & (state.shift == 0)] = slot
        shift = np.where(rises | falls, np.maximum(state.shift + np.log(ratio + TINY), 0), state.shift)
        factor, state.shift[:] = np.exp(shift - state.shift), shift
        seen = np.where(is_high & ~rises, ordinary.root + const.SURPRISE * ordinary.deviation, seen / factor)
    state.was_high[:] = is_high
    return seen, factor


def lasting_share(state: State, clock: Clock, slot: int) -> FloatArray | float:
    """The factor on a forecast far ahead. A shift is expected to last about as long again as it has lasted."""
    if not np.count_nonzero(state.shift):
        return 1.0
    ahead = np.maximum(np.abs(slot - state.latest) - clock.slot, 0)
    lasted = np.abs(state.latest - state.shifted_at) + 2 * clock.slot
    return np.asarray(np.exp(-state.shift * ahead**2 / (ahead**2 + (2 * lasted) ** 2)))
