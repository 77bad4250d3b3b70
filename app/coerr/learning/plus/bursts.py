"""Bursts that come at the same time every day or every week, such as a batch job or a newsletter.

The profile is too coarse and too cautious to learn them, and a table of every slot of the week would be too large.
So each site keeps a short list of its largest surprises for each period, and checks whether they come again.
"""

import numpy as np

from coerr.learning.plus import constants as const
from coerr.learning.plus.clock import Clock, Moment
from coerr.learning.plus.distribution import RootForecast
from coerr.learning.plus.state import TINY, State
from coerr.model.arrays import BoolArray, FloatArray


def added(state: State, clock: Clock, at: Moment, calm: RootForecast, level: FloatArray) -> RootForecast:
    """The estimate with any burst that is due. The less sure the burst is, the more it widens the estimate."""
    is_due = _is_due(state, clock, at) & (state.burst_chance > const.EXPECTED_CHANCE)
    if not np.count_nonzero(is_due):
        return calm
    size, chance = (
        (is_due * _sizes(state, calm, level)).reshape(len(level), -1),
        state.burst_chance.reshape(len(level), -1),
    )
    largest = np.arange(len(level)), (size * chance).argmax(axis=1)
    size, chance = size[largest] * level, chance[largest]
    return RootForecast(calm.root + chance * size, np.hypot(calm.deviation, size * np.sqrt(chance * (1 - chance))))


def learn(
    state: State,
    clock: Clock,
    at: Moment,
    calm: RootForecast,
    expected: RootForecast,
    seen: FloatArray,
    level: FloatArray,
    saturated: BoolArray,
) -> None:
    """Score the bursts that were due, and list a new surprise in place of the least important entry."""
    is_due = _is_due(state, clock, at)
    is_surprise = (seen > expected.root + const.SURPRISE * expected.deviation) & (expected.deviation > TINY)
    if not (np.count_nonzero(is_due) or np.count_nonzero(is_surprise)):
        return
    root, size, chance = state.burst_root, state.burst_size, state.burst_chance
    now = (np.minimum(seen, const.LARGEST_BURST * level) / level)[:, None, None]
    excess = np.maximum(now - (calm.root / level)[:, None, None], 0)
    came = excess > np.maximum(_sizes(state, calm, level) / 2, (calm.deviation / level)[:, None, None])
    # A full site cannot show that a burst failed to come.
    chance += const.BURST_GAIN * (is_due & (came | ~saturated[:, None, None])) * (came - chance)
    chance[chance < const.LEAST_CHANCE] = 0
    root += (is_due & came) * (now - root) / 2
    size += (is_due & came) * (excess - size) / 2

    worth = size * chance
    is_new = is_surprise[:, None] & ~is_due.any(axis=2) & (const.FIRST_CHANCE * excess[:, 0] > worth.min(axis=2))
    site, period = np.nonzero(is_new)
    entry = site, period, worth[site, period].argmin(axis=1)
    state.burst_time[entry] = at.second % clock.burst_periods[period]
    root[entry], size[entry], chance[entry] = now[site, 0, 0], excess[site, 0, 0], const.FIRST_CHANCE


def _sizes(state: State, calm: RootForecast, level: FloatArray) -> FloatArray:
    """What each burst would add. The other forecasts learn it too in time, and it must not count twice."""
    return np.clip(state.burst_root - (calm.root / level)[:, None, None], 0, state.burst_size)


def _is_due(state: State, clock: Clock, at: Moment) -> BoolArray:
    """Site × period × entry."""
    return np.asarray((state.burst_time == (at.second % clock.burst_periods)[:, None]) & (state.burst_chance > 0))
