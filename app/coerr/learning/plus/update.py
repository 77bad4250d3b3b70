"""Folding one report into each reporting site's row. No row depends on another."""

import numpy as np

from coerr.learning.plus import distribution, splines
from coerr.learning.plus.clock import Clock, Moment
from coerr.learning.plus.regression import (
    FIRST_BLEND,
    Design,
    dispersion_of,
    error_size,
    learn_coefficients,
    learn_errors,
    level_ratios,
    long_run_error,
    site_coefficients,
)
from coerr.learning.plus.state import TINY, State, mean_of
from coerr.model.arrays import BoolArray, FloatArray

_STRAYS = 8  # this many reports in a row from long ago mean that it was the row's time that was wrong
_FAMILIAR = 0.6  # reports on a part of the day, at which the site's forecast for it is half trusted
_OUTLIER = 4.0  # times the usual root
_HEADROOM = 3.0  # the most that a saturated report's root is raised by
_TAIL_DISPERSION = 0.6
_TAIL_DOUBT = 0.1
_FULL_GAIN = 0.1
_UPHEAVAL = 1.5  # one report that raises the sum of all others by this factor makes them stale
_COLLAPSE = 0.3  # a level of the last few days under this is no passing dip
_COLLAPSE_GAIN = 0.5
_ERRATIC = 0.6  # the usual error of a site whose quiet weeks are normal
_LEAST_KEPT = 1e-6
_QUIET = 0.08  # of the average: ratios between roots smaller than this say little
_MOST_RATIO = 1.8
_MOST_EFFECT = 3.0
_WEEKDAY_GAIN = 0.11
_HOURLY_GAIN = 0.2
_LATELY_GAIN = 0.18


def learn(
    state: State,
    clock: Clock,
    slot: int,
    is_first: BoolArray,
    sent: FloatArray,
    demand: FloatArray,
    saturated: BoolArray,
) -> None:
    at = clock.moment(slot)
    late = _catch_up(state, clock, at, slot, is_first)

    # What the site alone would have forecast.
    average, error = mean_of(state.average), long_run_error(state)
    reports = state.profile[:, 1, at.season].copy()
    seasonal = mean_of(state.profile[:, :, at.season], mean_of(state.profile[:, :, at.counterpart], average))
    seasonal_index = state.seasonal_index(at)
    basis = splines.hat_basis(state, sent)
    effect = splines.own_effect(state, basis)
    ratios, _ = level_ratios(state, average, error)
    design = Design.of(state, at, average, seasonal * seasonal_index, ratios, effect)
    root = design.root(site_coefficients(state, FIRST_BLEND))

    seen = np.sqrt(demand)
    if saturated.any():
        dispersion = _TAIL_DISPERSION * dispersion_of(state, design, root, error) + _TAIL_DOUBT / (1 + reports)
        # The cap comes from the report and the table, not from the forecast, so months of saturation cannot compound.
        likely = np.minimum(distribution.tail_mean(root, dispersion, seen), np.maximum(_HEADROOM * seen, seasonal))
        seen = np.where(saturated, np.maximum(likely, seen), seen)
    state.saturation += _FULL_GAIN * (saturated - state.saturation)

    # How that forecast did. A late report is judged against a later state, so it says less.
    credibility = reports / (reports + _FAMILIAR)
    reliability = credibility * (average > TINY) * np.exp(late / -clock.level_taus[0])
    winsorized = np.minimum(seen, _OUTLIER * np.maximum(average, design.base))
    size = error_size(design, root, winsorized)
    learn_errors(state, np.where(saturated, np.maximum(size, error), size), reliability)
    learn_coefficients(state, design, winsorized, reliability)

    _learn_means(state, clock, at, seen, late)
    # Levels are measured against the table as it was, unless this report has just overturned it.
    updated = mean_of(state.profile[:, :, at.season])
    expected = np.maximum(updated + credibility * (seasonal - updated), updated / 2) * seasonal_index
    weight = credibility[:, None] * np.exp(late[:, None] / -clock.level_taus)
    state.levels[:, 0] += weight * seen[:, None]
    state.levels[:, 1] += weight * expected[:, None]

    offset = _QUIET * mean_of(state.average) + TINY
    slow = expected * ratios[:, 0]
    over_days, over_hours = (seen + offset) / (slow + offset), (seen + offset) / (slow * ratios[:, 1] + offset)
    _learn_seasonal_indices(state, clock, at, over_days, over_hours, credibility, late)
    splines.learn_effects(state, sent, basis, np.minimum(over_days, _MOST_EFFECT) - 1 - effect, reliability)
    _follow_level_drop(state, ratios[:, 0], error, reliability)


def _catch_up(state: State, clock: Clock, at: Moment, slot: int, is_first: BoolArray) -> FloatArray:
    """Discount each row to this slot, unless it is past it already. Returns how late the report is, in seconds."""
    state.backdated[:] = (state.backdated + 1) * (state.latest - slot > clock.profile_tau)
    state.latest[is_first | (state.backdated >= _STRAYS)] = slot
    gap, late = np.maximum(slot - state.latest, 0), np.maximum(state.latest - slot, 0)
    state.discount(gap)
    state.latest += gap
    state.unseen += gap[:, None]
    state.unseen[:, at.part] = np.minimum(state.unseen[:, at.part], late)
    return late


def _learn_means(state: State, clock: Clock, at: Moment, seen: FloatArray, late: FloatArray) -> None:
    """A site that wakes from near silence starts its profile afresh, and borrows the fleet's in the meantime."""
    pair = np.ones((len(seen), 2))
    pair[:, 0] = seen
    weighted = pair * np.exp(late / -clock.profile_tau)[:, None]
    before = state.profile[:, 0].sum(axis=1) + TINY
    kept = np.minimum(_UPHEAVAL * before / (before + weighted[:, 0]), 1) ** 2
    state.profile *= np.maximum(kept, _LEAST_KEPT)[:, None, None]
    state.profile[:, :, at.season] += weighted
    state.average += pair * np.exp(late / -clock.profile_tau)[:, None]
    state.last += pair * np.exp(late / -clock.last_tau)[:, None]


def _follow_level_drop(state: State, level: FloatArray, error: FloatArray, reliability: FloatArray) -> None:
    """Scale down a steady site that has died. Discounting alone would keep a giant rented for months."""
    dropped = (level < _COLLAPSE) & (error < _ERRATIC)
    if dropped.any():
        factor = np.where(dropped, (level / _COLLAPSE) ** (_COLLAPSE_GAIN * reliability), 1)
        state.profile[:, 0] *= factor[:, None]
        state.average[:, 0] *= factor
        state.levels *= factor[:, None, None]


def _learn_seasonal_indices(
    state: State,
    clock: Clock,
    at: Moment,
    over_days: FloatArray,
    over_hours: FloatArray,
    credibility: FloatArray,
    late: FloatArray,
) -> None:
    """Move each table towards the share that would have met the report. Short slots split a gain between them."""
    recent = state.recent[:, at.part]
    gain = _LATELY_GAIN * clock.share_of_part * credibility * np.exp(late / -clock.recent_tau)
    recent += gain * (np.minimum(over_hours, _MOST_RATIO) - 1 - recent)

    tables = [(state.weekday[:, at.of_week], _WEEKDAY_GAIN * clock.share_of_part)]
    if clock.hours:
        tables.append((state.hourly[:, at.hour], _HOURLY_GAIN * clock.share_of_hour))
    weight = credibility * np.exp(late / -clock.profile_tau)
    for share, table_gain in tables:
        share += table_gain * weight * (np.minimum((1 + share) * over_days, _MOST_RATIO) - 1 - share)
