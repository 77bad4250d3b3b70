"""The short-term forecast: what the last few reports say about the next hours.

Minutes ahead, the last report is a better guide than any profile. Each site has a robust ridge regression of its own,
which corrects the seasonal forecast. The correction fades with the time since the last report, and is gone after
SHORT_TERM_HOURS, so it does most on short slots and nothing to a forecast for tomorrow.
"""

from functools import cache
from typing import TypeVar

import numpy as np

from coerr.learning.plus import constants as const
from coerr.learning.plus.clock import HOUR, HOURS, Clock, Moment
from coerr.learning.plus.distribution import RootForecast
from coerr.learning.plus.regression import MEAN_TO_DEVIATION, Design
from coerr.learning.plus.state import SHORT_TERM_REGRESSORS, TINY, State
from coerr.model.arrays import BoolArray, FloatArray, IntArray
from coerr.model.slots import DAY

_Seconds = TypeVar("_Seconds", int, IntArray)

# The regressors. The first five are kept in `State.last`.
_COUNT = SHORT_TERM_REGRESSORS
_ROOT = 0  # the last report, less its unusual part
_SMOOTHED = 1  # the same, smoothed over the last few reports
_UNUSUAL = 2  # the part that lay far from the seasonal forecast: a step at some sites, a spike at others
_CHANGE = 3  # from the report before
_MISS = 4  # of the last forecast
_DAILY = 5  # the usual change at this time of day
_DAILY_TO_USUAL = 6  # the same, but a fall stops at the usual level: a day that never rose will not fall in the evening
_HOURLY = 7  # the usual change at this minute of the hour, as from scheduled jobs
_CONTEXTS = 8

_ROWS, _COLUMNS = (each[:-1] for each in np.triu_indices(_COUNT + 1))  # the last column is the target
_SQUARE = np.zeros((_COUNT + 1, _COUNT + 1), dtype=np.int64)
_SQUARE[_ROWS, _COLUMNS] = _SQUARE[_COLUMNS, _ROWS] = np.arange(len(_ROWS))
_IDENTITY = np.eye(_COUNT)
_SOLVE_EVERY = 4  # reports: solving is the slowest step, and one report changes the answer little
_LEAST_ERROR = 2e-4  # of the level, so that the regression's weights stay finite on constant demand


def weight_of(state: State, clock: Clock, gap: FloatArray) -> FloatArray:
    """How much of each site's forecast is short-term, `gap` seconds after its last report.

    It is 1 for the slot after an exact report. A site that stays full, as expected, goes back to its seasonal
    forecast.
    """
    if not clock.reach:
        return np.zeros(len(gap))
    age = gap + const.SATURATED_AGEING * clock.slot * state.expected_run
    return np.asarray(_fade(age) / _fade_of_one(clock.slot) * ((gap > 0) & (state.short_reports > 0)))


def _fade(gap: FloatArray) -> FloatArray:
    """Near 1 for minutes, 0.8 after an hour, and 0 from SHORT_TERM_HOURS on."""
    return np.asarray(np.square(np.maximum(1 - np.square(gap / (const.SHORT_TERM_HOURS * HOUR)), 0)))


@cache
def _fade_of_one(slot: int) -> float:
    return float(_fade(np.array(slot)))


def with_common_surprise(
    state: State, clock: Clock, gap: FloatArray, weight: FloatArray, forecast: RootForecast
) -> RootForecast:
    """Follow the miss that the other sites have just had on average, and allow for more if it was a rise."""
    weight = weight * _fade_of_one(clock.slot)
    fresh = weight * state.surprise * (clock.slot / np.maximum(gap, clock.slot))
    common = weight * (fresh.sum() - fresh) / (weight.sum() - weight + const.COMMON_PRIOR)
    root = forecast.root + const.COMMON_FOLLOW * common * np.minimum(forecast.deviation, forecast.root)
    rising = np.maximum(common, 0) * min(const.RISE_SECONDS / clock.slot, 1)
    widening = np.minimum(np.sqrt(1 + const.COMMON_WIDENING * rising**4), const.MOST_WIDENING)
    return RootForecast(root, forecast.deviation * widening, forecast.level)


class ShortTerm:
    """A seasonal forecast, corrected."""

    def __init__(
        self,
        state: State,
        clock: Clock,
        at: Moment,
        gap: FloatArray,
        weight: FloatArray,
        design: Design,
        seasonal: RootForecast,
    ) -> None:
        self._state, self._clock, self._at, self._gap, self._weight = state, clock, at, gap, weight
        self._design, self._seasonal, level = design, seasonal, design.level
        self._last_root = state.last[:, _ROOT] + state.last[:, _UNUSUAL]
        self._scale = level  # what errors are a share of

        coefficients = state.short_coefficients + const.SHORT_PRIOR
        daily, hourly = (change * level for change in self._usual_changes())
        if np.count_nonzero(gap > clock.slot):
            # Errors add up from slot to slot, as far as demand follows its last value.
            persistence = np.clip(coefficients[:, _ROOT] + coefficients[:, _SMOOTHED] / 2, 0, 1)
            self._scale = level * np.sqrt(1 + np.maximum(gap / clock.slot - 1, 0) * persistence**2)

        self._regressors = regressors = np.empty((len(gap), _COUNT))
        regressors[:, :_DAILY] = state.last
        regressors[:, :_UNUSUAL] -= seasonal.root[:, None]
        regressors[:, _DAILY] = daily
        regressors[:, _DAILY_TO_USUAL] = np.maximum(daily, np.minimum(design.usual - self._last_root, 0))
        regressors[:, _HOURLY] = hourly
        regressors[:, _CONTEXTS] = design.context_effect
        regressors *= (weight * _fade_of_one(clock.slot))[:, None]
        self._fitted = seasonal.root + (regressors * coefficients).sum(axis=1)

        self._of_hour = (1 + state.hourly_errors[:, at.hour]) ** const.HOURLY_ERROR_POWER
        error = (state.short_errors * const.SHORT_ERROR_WEIGHTS).sum(axis=1) + _LEAST_ERROR
        deviation = seasonal.deviation + weight * (error * self._of_hour * self._scale - seasonal.deviation)
        # Misses feed back into the regressors, so without a ceiling they could grow for ever.
        ceiling = 2 * np.maximum(np.maximum(seasonal.root, self._last_root), level)
        # A root of 0 would leave no room for the errors above it.
        root = np.maximum(np.minimum(self._fitted, ceiling), weight * deviation / 2)
        self.forecast = RootForecast(root, deviation, seasonal.level)

    def _usual_changes(self) -> list[FloatArray]:
        """From each site's last report to this slot, by time of day and by minute of the hour."""
        clock, second, tables = self._clock, self._at.second, (self._state.daily_change, self._state.hourly_change)
        slots = int((self._gap * (self._weight > 0)).max()) // clock.slot
        if slots <= 1:
            return [table[:, entry] for table, entry in zip(tables, self._entries(second), strict=True)]
        back = np.arange(slots) * clock.slot
        passed, entries = back < self._gap[:, None], self._entries(second - back)
        # Summed in order, so that a site's answer does not depend on the others' gaps.
        return [(table[:, each] * passed).cumsum(axis=1)[:, -1] for table, each in zip(tables, entries, strict=True)]

    def _entries(self, second: _Seconds) -> tuple[_Seconds, _Seconds]:
        return second % DAY // self._clock.step, second % HOUR // self._clock.slot

    def learn(
        self,
        seen: FloatArray,
        deviations: FloatArray,
        saturated: BoolArray,
        usual_deviation: FloatArray,
        shift: FloatArray | float,
    ) -> None:
        """Fold in a report that missed the final forecast by `deviations`, and that may show a level `shift`."""
        state, is_newest = self._state, (self._gap >= 0) & (self._design.average > TINY)
        if np.count_nonzero(state.short_reports) < len(seen):
            is_first = state.short_reports == 0
            state.short_errors[is_first] = np.minimum(self._seasonal.deviation / self._design.level, 1)[is_first, None]
        self._learn_coefficients(seen)
        self._learn_changes(seen, saturated)
        self._learn_errors(deviations, saturated)
        np.copyto(state.last, self._described(seen, usual_deviation, shift), where=is_newest[:, None])
        np.copyto(state.surprise, self._weight * _within(deviations, const.WINSORIZED), where=is_newest)
        state.short_reports += is_newest

    def _learn_coefficients(self, seen: FloatArray) -> None:
        """Least squares in units of the current error. No single report can move the coefficients far."""
        state, regressors = self._state, self._regressors
        size = np.square(self.forecast.deviation + _LEAST_ERROR * self._design.level)
        size = np.sqrt(size + const.SHORT_LEVERAGE * np.square(regressors).sum(axis=1))
        row = np.empty((len(seen), _COUNT + 1))
        row[:, :_COUNT] = scaled = regressors / size[:, None]
        miss = _within((seen - self._fitted) / size, const.WINSORIZED)
        row[:, _COUNT] = (scaled * state.short_coefficients).sum(axis=1) + miss
        state.short_sums *= (1 - self._weight / const.SHORT_WINDOW)[:, None]
        state.short_sums += row.take(_ROWS, axis=1) * row.take(_COLUMNS, axis=1)
        if len(due := np.flatnonzero(state.short_reports % _SOLVE_EVERY == 0)):
            sums = state.short_sums[due].take(_SQUARE[:_COUNT], axis=1)
            matrix = sums[:, :, :_COUNT] + const.SHORT_RIDGE * _IDENTITY
            state.short_coefficients[due] = np.linalg.solve(matrix, sums[:, :, _COUNT:])[:, :, 0]

    def _learn_changes(self, seen: FloatArray, saturated: BoolArray) -> None:
        """A change to an imputed report is a guess, and must not become a usual one."""
        state, clock = self._state, self._clock
        change = (seen - self._last_root) / self._design.level
        limit = (self._weight == 1) * state.short_errors[:, -1] * (1 + state.hourly_errors[:, self._at.hour])
        limit *= const.CHANGE_LIMIT * ~saturated
        # A table starts as a plain mean. If it grew slowly, the coefficients would lag behind it and overshoot.
        hours = state.short_reports * (clock.slot / HOUR)
        daily_gain = np.maximum(1 / (hours / HOURS + 1.5), const.DAILY_CHANGE_GAIN) * (clock.slot / clock.step)
        hourly_gain = np.maximum(1 / (hours + 1.5), const.HOURLY_CHANGE_GAIN)
        daily_entry, hourly_entry = self._entries(self._at.second)
        daily, hourly = state.daily_change[:, daily_entry], state.hourly_change[:, hourly_entry]
        daily += daily_gain * _within(change - daily, limit)
        hourly += hourly_gain * _within(change - hourly, limit)

    def _learn_errors(self, deviations: FloatArray, saturated: BoolArray) -> None:
        """An imputed report lies near its forecast by construction, so it may not lower the error."""
        state, weight = self._state, self._weight
        size = np.maximum(MEAN_TO_DEVIATION * np.abs(deviations), saturated)
        size = np.minimum(size, const.SHORT_WORST_ERROR) * self.forecast.deviation / self._scale
        size = np.minimum(size, const.WORST_ERROR)

        of_hour, share = state.hourly_errors[:, self._at.hour], size / (state.short_errors[:, -1] + _LEAST_ERROR)
        share = np.minimum(np.maximum(share, 1 / const.HOURLY_ERROR_RANGE), const.HOURLY_ERROR_RANGE)
        of_hour += const.HOURLY_ERROR_GAIN * self._clock.share_of_hour * weight * (share - 1 - of_hour)
        gains = np.maximum(const.SHORT_ERROR_GAINS, (1 / (state.short_reports + 1))[:, None]) * weight[:, None]
        state.short_errors += gains * ((size / self._of_hour)[:, None] - state.short_errors)

    def _described(self, seen: FloatArray, usual_deviation: FloatArray, shift: FloatArray | float) -> FloatArray:
        """This report, as the next forecast's regressors."""
        before, weight, last = self._state.last, self._weight, np.empty((len(seen), _DAILY))
        slots, seasonal = np.maximum(self._gap / self._clock.slot, 1), self._seasonal.root * shift
        last[:, _ROOT] = root = seasonal + _within(seen - seasonal, const.UNUSUAL * shift * usual_deviation)
        kept = weight * (1 - const.SMOOTHING_GAIN) ** slots
        last[:, _SMOOTHED] = root + kept * (before[:, _SMOOTHED] * shift - root)
        last[:, _UNUSUAL] = seen - root
        last[:, _CHANGE] = weight * (root - before[:, _ROOT] * shift) / slots
        miss = _within(seen - self.forecast.root, const.WINSORIZED * self.forecast.deviation)
        last[:, _MISS] = weight * (shift == 1) * miss
        return last


def _within(values: FloatArray, limit: FloatArray | float) -> FloatArray:
    return np.minimum(np.maximum(values, -limit), limit)
