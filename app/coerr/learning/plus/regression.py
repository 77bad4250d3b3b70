"""The seasonal regression: a base, and regressors that correct it.

The base is the seasonal profile times the level of the last few hours. Each regressor is another forecast, as its
difference from the base, and a ridge regression learns how far to follow each.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from coerr.learning.plus import constants as const
from coerr.learning.plus.clock import Clock, Moment
from coerr.learning.plus.distribution import RootForecast
from coerr.learning.plus.state import REGRESSORS, TINY, State, mean_of
from coerr.model.arrays import BoolArray, FloatArray

MEAN_TO_DEVIATION = 1.25  # a bell's standard deviation over its mean absolute one

_ROWS, _COLUMNS = np.triu_indices(REGRESSORS)
_SQUARE = np.zeros((REGRESSORS, REGRESSORS), dtype=np.int64)
_SQUARE[_ROWS, _COLUMNS] = _SQUARE[_COLUMNS, _ROWS] = np.arange(len(_ROWS))
_ERROR_WINDOWS = np.array([const.LONG_WINDOW, const.ERROR_WINDOW])
_RIDGE = const.RIDGE_PENALTY * np.eye(REGRESSORS)


class Errors(NamedTuple):
    """The size of each site's seasonal errors, as a share of `Design.noise_scale`."""

    usual: FloatArray
    recent: FloatArray

    @classmethod
    def of(cls, state: State) -> "Errors":
        usual = mean_of(state.errors[:, :, 0], const.PRIOR_ERROR, 1)
        return cls(usual, mean_of(state.errors[:, :, 1], usual, const.ERROR_PRIOR))

    @property
    def is_steady(self) -> BoolArray:
        return self.usual < const.ERRATIC


@dataclass(frozen=True)
class Design:
    """Roots, one per site."""

    average: FloatArray
    level: FloatArray  # the average, at the level of the last few days
    usual: FloatArray  # the profile, at that level
    base: FloatArray
    regressors: FloatArray  # site × regressor

    @classmethod
    def of(
        cls, state: State, at: Moment, average: FloatArray, profile: FloatArray, ratios: FloatArray, effect: FloatArray
    ) -> "Design":
        days, hours, slot = ratios.cumprod(axis=1).T * profile
        regressors = np.empty((len(profile), REGRESSORS))
        regressors[:, 0] = average - hours  # there is no profile
        regressors[:, 1] = profile - hours  # the level will return to normal
        regressors[:, 2] = days - hours  # it will return to that of the last few days
        regressors[:, 3] = slot - hours  # it will stay as in the last slot
        regressors[:, 4] = hours * state.recent[:, at.part]  # this time of day will be as it has been lately
        regressors[:, 5] = days * effect  # the contexts tell
        return cls(average, average * ratios[:, 0] + TINY, days, hours, regressors)

    @property
    def context_effect(self) -> FloatArray:
        return self.regressors[:, 5]

    def root(self, coefficients: FloatArray) -> FloatArray:
        corrected = self.base + (coefficients * self.regressors).sum(axis=1)
        return np.asarray(np.maximum(corrected, const.LEAST_OF_BASE * self.base))

    def noise_scale(self, root: FloatArray) -> FloatArray:
        """What errors are measured against."""
        average = self.average + TINY
        return np.asarray(average * (root / average + const.OFFSET) ** const.NOISE_POWER)


def level_ratios(state: State, average: FloatArray) -> tuple[FloatArray, FloatArray]:
    """Site × level: each level over the slower one before it, and how much of it rests on reports, from 0 to 1."""
    prior = average[:, None] * const.LEVEL_PRIOR + TINY
    seen, expected = state.levels[:, 0], state.levels[:, 1]
    total = expected + prior
    from_reports, from_slower = seen / total + TINY, prior / total
    ratios, slower = np.empty(prior.shape), np.ones(len(prior))
    for level in range(ratios.shape[1]):
        ratios[:, level] = from_reports[:, level] / slower + from_slower[:, level]
        slower *= ratios[:, level]
    return ratios, expected / total


def pooled_coefficients(state: State) -> FloatArray:
    """One ridge regression over every site's reports."""
    matrix = state.products.sum(axis=0)[_SQUARE] + _RIDGE
    targets = state.targets.sum(axis=0) + const.RIDGE_PENALTY * const.PRIOR_COEFFICIENTS
    return np.asarray(np.linalg.solve(matrix, targets), dtype=np.float64)


def learn_coefficients(state: State, design: Design, seen: FloatArray, reliability: FloatArray) -> None:
    size = np.sqrt(design.noise_scale(design.base) ** 2 + const.LEVERAGE * (design.regressors**2).sum(axis=1))
    regressors = design.regressors / size[:, None]
    weighted, kept = regressors * reliability[:, None], 1 - reliability[:, None] / const.LONG_WINDOW
    state.products[:] = kept * state.products + weighted.take(_ROWS, axis=1) * regressors.take(_COLUMNS, axis=1)
    state.targets[:] = kept * state.targets + weighted * ((seen - design.base) / size)[:, None]


def drift_of(state: State, errors: Errors, clock: Clock, slot: int, at: Moment) -> FloatArray:
    """The dispersion that a forecast gains while its time of day goes unseen.

    It grows as the root of the time, not in step with it, since much of what a site drifts it also drifts back.
    """
    unseen = np.abs(slot - state.latest) + state.unseen[:, at.part]
    missed = np.minimum(np.maximum(unseen - clock.cycle, 0), clock.profile_tau)
    return np.asarray(errors.usual**2 * np.sqrt(missed / clock.cycle))


def spread_ahead(state: State, errors: Errors, clock: Clock, gap: FloatArray, forecast: RootForecast) -> FloatArray:
    """The dispersion that a forecast gains further ahead than the next slot, which is all that `errors` measures."""
    forgotten = -np.expm1(np.maximum(np.abs(gap) - clock.slot, 0) / -clock.hours_tau)
    extra = np.maximum(const.OUT_OF_SAMPLE * mean_of(state.profile_errors) ** 2 - errors.usual**2, 0)
    return np.asarray(forgotten * extra / (errors.recent**2 + TINY) * forecast.dispersion)


def learn_profile_errors(state: State, scaled: FloatArray, reliability: FloatArray, clock: Clock) -> None:
    weight = reliability * clock.share_of_part  # since the errors of one afternoon are much alike
    state.profile_errors *= (1 - weight / const.LONG_WINDOW)[:, None]
    state.profile_errors[:, 0] += weight * np.minimum(MEAN_TO_DEVIATION * np.abs(scaled), const.WORST_ERROR)
    state.profile_errors[:, 1] += weight


def learn_errors(
    state: State, errors: Errors, scaled: FloatArray, saturated: BoolArray, reliability: FloatArray
) -> None:
    """An imputed report lies near its forecast by construction, so it may not lower the error."""
    size = np.minimum(MEAN_TO_DEVIATION * np.abs(scaled), const.WORST_ERROR)
    size = np.maximum(size, saturated * errors.usual)
    state.errors *= (1 - reliability[:, None] / _ERROR_WINDOWS)[:, None]
    state.errors[:, 0] += (reliability * size)[:, None]
    state.errors[:, 1] += reliability[:, None]
