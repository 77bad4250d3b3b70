"""The short-term forecast: what the last few reports say about the next hours.

Minutes ahead, the last report is a better guide than any profile. Each site has a robust ridge regression of its own,
which corrects the seasonal forecast. The correction fades with the time since the last report, and is gone after
SHORT_TERM_HOURS, so it does most on short slots and nothing to a forecast for tomorrow.
"""

from typing import TypeVar

import numpy as np

from coerr.learning.plus import constants as const
from coerr.learning.plus.clock import HOUR, Clock, Moment
from coerr.learning.plus.distribution import RootForecast
from coerr.learning.plus.regression import MEAN_TO_DEVIATION, Design
from coerr.learning.plus.state import SHORT_TERM_REGRESSORS, TINY, State
from coerr.model.arrays import BoolArray, FloatArray, IntArray
from coerr.model.slots import DAY

_Seconds = TypeVar("_Seconds", int, IntArray)

_COUNT = SHORT_TERM_REGRESSORS
# The first five regressors come from `State.last`.
_ROOT = 0  # the last report, less its unusual part
_SMOOTHED = 1  # the same, smoothed over the last few reports
_UNUSUAL = 2  # the part that lay far from the seasonal forecast
_CHANGE = 3  # from the report before
_MISS = 4  # of the last forecast, as far as it was ordinary
_DAILY, _DAILY_TO_USUAL, _HOURLY, _CONTEXTS = range(5, _COUNT)

_ROWS, _COLUMNS = (each[:-1] for each in np.triu_indices(_COUNT + 1))  # the last column is the target
_SQUARE = np.zeros((_COUNT + 1, _COUNT + 1), dtype=np.int64)
_SQUARE[_ROWS, _COLUMNS] = _SQUARE[_COLUMNS, _ROWS] = np.arange(len(_ROWS))
_LEAST_ERROR = 2e-4  # of the level, so that the regression's weights stay finite on constant demand


class ShortTerm:
    """The forecast for a slot that starts `gap` seconds after each site's last report."""

    def __init__(
        self, state: State, clock: Clock, at: Moment, gap: FloatArray, design: Design, seasonal: RootForecast
    ) -> None:
        self._state, self._clock, self._at = state, clock, at
        self._level = level = design.level
        self._ahead = ahead = gap / clock.slot
        self._fade = fade = _fade(gap) * ((gap > 0) & (state.short_reports > 0))
        self._weight = weight = fade / _fade(clock.slot)  # 1 for the very next slot
        # The regression has learned to correct the site's own seasonal forecast, and not one that the fleet has tuned.
        root = seasonal.root + weight * (design.root(const.PRIOR_COEFFICIENTS) - seasonal.root)
        self._seasonal = seasonal = RootForecast(root, seasonal.deviation)

        self._last_root = state.last[:, _ROOT] + state.last[:, _UNUSUAL]
        daily, hourly = self._usual_changes()
        regressors = np.empty((len(gap), _COUNT))
        regressors[:, :_DAILY] = state.last
        regressors[:, :_UNUSUAL] -= seasonal.root[:, None]
        regressors[:, _DAILY] = daily = daily * level
        # The evening's usual fall must not be expected of a day that never rose.
        regressors[:, _DAILY_TO_USUAL] = np.maximum(daily, np.minimum(design.usual - self._last_root, 0))
        regressors[:, _HOURLY] = hourly * level
        regressors[:, _CONTEXTS] = design.regressors[:, -1]
        self._regressors = regressors = regressors * fade[:, None]
        coefficients = state.short_coefficients + const.SHORT_PRIOR
        self._fitted = root = seasonal.root + (regressors * coefficients).sum(axis=1)
        # Misses feed back into the regressors, so without a limit wild coefficients could make them grow for ever.
        root = np.minimum(np.maximum(root, 0), 2 * np.maximum(np.maximum(seasonal.root, self._last_root), level))

        # Errors add up from slot to slot as far as demand follows its last value.
        persistence = np.minimum(np.maximum(coefficients[:, _ROOT] + coefficients[:, _SMOOTHED] / 2, 0), 1)
        self._of_hour = (1 + state.hourly_errors[:, at.hour]) ** const.HOURLY_ERROR_POWER
        self._scale = level * np.sqrt(1 + np.maximum(ahead - 1, 0) * persistence**2)
        error = (state.short_errors * const.SHORT_ERROR_WEIGHTS).sum(axis=1) + _LEAST_ERROR
        self._own_deviation = error * self._of_hour * self._scale
        deviation = np.sqrt(weight * self._own_deviation**2 + (1 - weight) * seasonal.deviation**2)
        # A root of 0 would leave no room for the errors above it.
        self.forecast = RootForecast(np.maximum(root, weight * deviation / 2), deviation)

    def _usual_changes(self) -> tuple[FloatArray, FloatArray]:
        """From each site's last report to this slot, by time of day and by minute of the hour."""
        state, clock = self._state, self._clock
        daily, hourly = self._entries(self._at.second)
        changes = state.daily_change[:, daily].copy(), state.hourly_change[:, hourly].copy()
        sites = np.flatnonzero((self._ahead > 1) & (self._fade > 0))
        if len(sites):
            back = np.arange(clock.reach)
            passed, entries = back < self._ahead[sites, None], self._entries(self._at.second - back * clock.slot)
            for change, table, entry in zip(changes, (state.daily_change, state.hourly_change), entries, strict=True):
                change[sites] = (table[sites[:, None], entry] * passed).cumsum(axis=1)[:, -1]
        return changes

    def _entries(self, second: _Seconds) -> tuple[_Seconds, _Seconds]:
        return second % DAY // self._clock.step, second % HOUR // self._clock.slot

    def learn(
        self,
        seen: FloatArray,
        expected: RootForecast,
        saturated: BoolArray,
        usual_deviation: FloatArray,
        shift: FloatArray,
        is_newest: BoolArray,
    ) -> None:
        """Fold in the report. `expected` is this forecast with any burst, and `shift` any level shift that it shows."""
        state = self._state
        is_first = is_newest & (state.short_reports == 0)
        if np.count_nonzero(is_first):
            state.short_errors[is_first] = np.minimum(self._seasonal.deviation / self._level, 1)[is_first, None]
        self._learn_coefficients(seen)
        self._learn_changes(seen)
        self._learn_errors(seen, expected, saturated)
        self._remember(seen, usual_deviation, shift, is_newest)
        state.short_reports += is_newest

    def _learn_coefficients(self, seen: FloatArray) -> None:
        """Least squares in units of the current error. No single report can move the coefficients far."""
        state, regressors = self._state, self._regressors
        size = self.forecast.deviation + _LEAST_ERROR * self._level
        size = np.sqrt(size**2 + const.SHORT_LEVERAGE * (regressors**2).sum(axis=1))
        row = np.empty((len(seen), _COUNT + 1))
        row[:, :_COUNT] = regressors / size[:, None]
        miss = _within((seen - self._fitted) / size, const.HUBER)
        row[:, _COUNT] = (row[:, :_COUNT] * state.short_coefficients).sum(axis=1) + miss
        state.short_sums *= (1 - self._weight / const.SHORT_WINDOW)[:, None]
        state.short_sums += row.take(_ROWS, axis=1) * row.take(_COLUMNS, axis=1)
        sums = state.short_sums.take(_SQUARE[:_COUNT], axis=1)
        matrix = sums[:, :, :_COUNT] + const.SHORT_RIDGE * np.eye(_COUNT)
        state.short_coefficients[:] = np.linalg.solve(matrix, sums[:, :, _COUNT:])[:, :, 0]

    def _learn_changes(self, seen: FloatArray) -> None:
        state, clock = self._state, self._clock
        follows = (self._ahead == 1) & (self._fade > 0)
        change = (seen - self._last_root) / self._level
        limit = follows * const.CHANGE_LIMIT * state.short_errors[:, -1] * (1 + state.hourly_errors[:, self._at.hour])
        days = state.short_reports * clock.slot / DAY
        daily_gain = np.maximum(const.DAILY_CHANGE_GAIN, 1 / (days + 1.5)) * clock.slot / clock.step
        daily, hourly = self._entries(self._at.second)
        for usual, gain in (
            (state.daily_change[:, daily], daily_gain),
            (state.hourly_change[:, hourly], const.HOURLY_CHANGE_GAIN),
        ):
            usual += gain * _within(change - usual, limit)

    def _learn_errors(self, seen: FloatArray, expected: RootForecast, saturated: BoolArray) -> None:
        """An imputed report lies near its forecast by construction, so it may not lower the error."""
        state, own = self._state, self._own_deviation
        # A burst that may or may not come has a spread of its own, which says nothing of the other slots.
        deviations = np.abs(seen - expected.root) / (expected.deviation + TINY)
        miss = MEAN_TO_DEVIATION * deviations * self.forecast.deviation
        size = np.minimum(np.maximum(miss, saturated * own), const.SHORT_WORST_ERROR * own) / self._scale
        size = np.minimum(size, const.WORST_ERROR)
        of_hour = state.hourly_errors[:, self._at.hour]
        share = size / (state.short_errors[:, -1] + _LEAST_ERROR)
        share = np.minimum(np.maximum(share, 1 / const.HOURLY_ERROR_RANGE), const.HOURLY_ERROR_RANGE)
        of_hour += const.HOURLY_ERROR_GAIN * self._clock.share_of_hour * self._weight * (share - 1 - of_hour)
        gains = np.maximum(const.SHORT_ERROR_GAINS, 1 / (state.short_reports[:, None] + 1)) * self._weight[:, None]
        state.short_errors += gains * ((size / self._of_hour)[:, None] - state.short_errors)

    def _remember(self, seen: FloatArray, usual_deviation: FloatArray, shift: FloatArray, is_newest: BoolArray) -> None:
        before, last = self._state.last, np.empty(self._state.last.shape)
        seasonal, band = self._seasonal.root * shift, const.UNUSUAL * usual_deviation * shift
        last[:, _ROOT] = root = seasonal + _within(seen - seasonal, band)
        last[:, _UNUSUAL] = seen - root
        kept = (1 - const.SMOOTHING_GAIN) ** np.maximum(self._ahead, 1) * (self._fade > 0)
        last[:, _SMOOTHED] = root + kept * (before[:, _SMOOTHED] * shift - root)
        last[:, _CHANGE] = self._weight * (root - before[:, _ROOT] * shift) / np.maximum(self._ahead, 1)
        miss, band = self._weight * (shift == 1) * (seen - self.forecast.root), const.HUBER * self.forecast.deviation
        last[:, _MISS] = _within(miss, band)
        np.copyto(before, last, where=is_newest[:, None])


def _fade(gap: FloatArray | float) -> FloatArray:
    """Near 1 for minutes, 0.8 after an hour, and 0 from SHORT_TERM_HOURS on."""
    return np.asarray(np.maximum(1 - (gap / (const.SHORT_TERM_HOURS * HOUR)) ** 2, 0) ** 2)


def _within(values: FloatArray, limit: FloatArray | float) -> FloatArray:
    return np.minimum(np.maximum(values, -limit), limit)
