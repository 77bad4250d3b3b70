"""Bursts that come at the same time every day or every week, such as a batch job or a newsletter.

The profile is too coarse and too cautious to learn them, and a table of every slot of the week would be too large.
So each site keeps a short list of its largest surprises for each period, and checks whether they come again.
"""

import numpy as np

from coerr.learning.plus import constants as const
from coerr.learning.plus.clock import Clock, Moment
from coerr.learning.plus.distribution import RootForecast
from coerr.learning.plus.regression import Errors
from coerr.learning.plus.state import TINY, State
from coerr.model.arrays import BoolArray, FloatArray, IntArray


def added(
    state: State, clock: Clock, at: Moment, gap: FloatArray, regular: RootForecast, errors: Errors
) -> RootForecast:
    """The forecast with any burst that is due. The less sure the burst is, the more it widens the forecast."""
    is_due = state.burst_time == _times(clock, at.second)
    if clock.reach > 1 and np.count_nonzero(is_early := gap == 2 * clock.slot):
        # Only the start of a burst is listed, and a decision made one slot early cannot see whether it goes on.
        is_due |= (state.burst_time == _times(clock, at.second - clock.slot)) & is_early[:, None, None]
    if not np.count_nonzero(is_due):
        return regular
    is_due &= state.burst_chance > np.where(errors.is_steady, const.EXPECTED_CHANCE, const.SURE_CHANCE)[:, None, None]
    sites, most = len(is_due), (is_due * state.burst_size).sum(axis=2, keepdims=True)
    size, chance = (is_due * _sizes(state, regular, most)).reshape(sites, -1), state.burst_chance.reshape(sites, -1)
    largest = np.arange(sites), (size * chance).argmax(axis=1)
    size, chance = size[largest] * regular.level, chance[largest]
    deviation = np.hypot(regular.deviation, size * np.sqrt(chance * (1 - chance)))
    return RootForecast(regular.root + chance * size, deviation, regular.level)


def learn(
    state: State,
    clock: Clock,
    at: Moment,
    regular: RootForecast,
    seen: FloatArray,
    deviations: FloatArray,
    saturated: BoolArray,
) -> None:
    """Score the bursts that were due, and list a new surprise in place of the least important entry."""
    times = _times(clock, at.second)
    is_due, is_surprise = state.burst_time == times, deviations > const.SURPRISE
    if not times.size or not (np.count_nonzero(is_due) or np.count_nonzero(is_surprise)):
        return
    root, size, chance, level = state.burst_root, state.burst_size, state.burst_chance, regular.level
    now = np.minimum(seen / level, const.LARGEST_BURST)[:, None, None]
    excess = np.maximum(now - (regular.root / level)[:, None, None], 0)
    came = is_due & (excess > np.maximum(_sizes(state, regular, size) / 2, (regular.deviation / level)[:, None, None]))
    # A full site cannot show that a burst failed to come.
    chance += const.BURST_GAIN * (came | (is_due & ~saturated[:, None, None])) * (came - chance)
    root += came * (now - root) / 2
    size += came * (excess - size) / 2
    is_forgotten = chance < const.LEAST_CHANCE
    state.burst_time[is_forgotten] = chance[is_forgotten] = 0

    worth, is_surprise = size * chance, is_surprise & (regular.deviation > TINY)
    is_new = is_surprise[:, None] & ~is_due.any(axis=2) & (const.FIRST_CHANCE * excess[:, 0] > worth.min(axis=2))
    site, period = np.nonzero(is_new)
    entry = site, period, worth[site, period].argmin(axis=1)
    state.burst_time[entry] = times[period, 0]
    root[entry], size[entry], chance[entry] = now[site, 0, 0], excess[site, 0, 0], const.FIRST_CHANCE


def _times(clock: Clock, second: int) -> IntArray:
    """A slot's place in each period, as a column. It is counted from 1, since 0 marks a free entry."""
    return np.asarray(second % clock.burst_periods + 1)


def _sizes(state: State, regular: RootForecast, most: FloatArray) -> FloatArray:
    """What each burst would add. The regular forecast learns it too in time, and it must not count twice."""
    above = state.burst_root - (regular.root / regular.level)[:, None, None]
    return np.minimum(np.maximum(above, 0), most)
