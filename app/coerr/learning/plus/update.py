"""Folding one report into each reporting site's row. No row depends on another."""

import numpy as np

from coerr.learning.plus import constants as const
from coerr.learning.plus import distribution, splines
from coerr.learning.plus.clock import Clock, Moment
from coerr.learning.plus.regression import (
    Design,
    dispersion_of,
    learn_coefficients,
    learn_errors,
    level_ratios,
    usual_error,
)
from coerr.learning.plus.state import TINY, State, mean_of
from coerr.model.arrays import BoolArray, FloatArray

_BACKDATED = 8  # this many reports in a row from long ago mean that it was the row's time that was wrong


def learn(
    state: State,
    clock: Clock,
    slot: int,
    is_first: BoolArray,
    sent: FloatArray,
    demand: FloatArray,
    saturated: BoolArray,
) -> None:
    """A report from long after a site's others would age them all, so it is passed over until a second one follows."""
    is_first = is_first | state.forget_misdated(slot)
    state.earliest[is_first] = state.latest[is_first] = slot
    postdated = (slot - state.latest > clock.profile_tau) & (state.postdated == 0)
    untouched = state.rows[postdated]
    _fold(state, clock, slot, sent, demand, saturated)
    state.rows[postdated] = untouched
    state.postdated[:] = postdated


def _fold(state: State, clock: Clock, slot: int, sent: FloatArray, demand: FloatArray, saturated: BoolArray) -> None:
    at = clock.moment(slot)
    late = _catch_up(state, clock, at, slot)

    # What the site alone would have forecast.
    average = mean_of(state.average)
    reports = state.profile[:, 1, at.season].copy()
    seasonal = mean_of(state.profile[:, :, at.season], average)
    seasonal_index = state.seasonal_index(at)
    basis = splines.hat_basis(state, sent)
    effect = splines.effect_of(state, basis)
    ratios, _ = level_ratios(state, average)
    design = Design.of(state, at, average, seasonal * seasonal_index, ratios, effect)
    root = design.root(const.PRIOR_COEFFICIENTS)

    seen = np.sqrt(demand)
    if saturated.any():
        dispersion = const.TAIL_DISPERSION * dispersion_of(state, design, root) + const.TAIL_UNCERTAINTY / (1 + reports)
        # The cap comes from the report and the table, not from the forecast, so months of saturation cannot compound.
        likely = np.minimum(distribution.tail_mean(root, dispersion, seen), np.maximum(const.HEADROOM * seen, seasonal))
        seen = np.where(saturated, np.maximum(likely, seen), seen)

    # How that forecast did. A late report is judged against a later state, so it says less.
    credibility = reports / (reports + const.HALF_CREDIBLE)
    reliability = credibility * (average > TINY) * np.exp(late / -clock.level_taus[0])
    winsorized = np.minimum(seen, const.OUTLIER * np.maximum(average, design.base))
    learn_errors(state, (winsorized - root) / design.noise_scale(root), saturated, reliability)
    learn_coefficients(state, design, winsorized, reliability)

    _learn_means(state, clock, at, seen, late)
    expected = mean_of(state.profile[:, :, at.season]) * seasonal_index
    weight = credibility[:, None] * np.exp(late[:, None] / -clock.level_taus)
    state.levels[:, 0] += weight * seen[:, None]
    state.levels[:, 1] += weight * expected[:, None]

    offset = const.OFFSET * mean_of(state.average) + TINY
    slow = expected * ratios[:, 0]
    over_days, over_hours = (seen + offset) / (slow + offset), (seen + offset) / (slow * ratios[:, 1] + offset)
    _learn_seasonal_indices(state, clock, at, over_days, over_hours, credibility, late)
    splines.learn_effects(state, sent, basis, np.minimum(over_days, const.MOST_RATIO) - 1 - effect, reliability)
    _follow_level_drop(state, ratios[:, 0], reliability)


def _catch_up(state: State, clock: Clock, at: Moment, slot: int) -> FloatArray:
    """Discount each row to this slot, unless it is past it already. Returns how late the report is, in seconds."""
    state.backdated[:] = (state.backdated + 1) * (state.latest - slot > clock.profile_tau)
    state.latest[state.backdated >= _BACKDATED] = slot
    np.minimum(state.earliest, slot, out=state.earliest)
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
    kept = np.minimum(const.BREAK_RATIO * before / (before + weighted[:, 0]), 1) ** 2
    state.profile *= np.maximum(kept, const.LEAST_KEPT)[:, None, None]
    state.profile[:, :, at.season] += weighted
    state.average += weighted


def _follow_level_drop(state: State, level: FloatArray, reliability: FloatArray) -> None:
    """Scale down a steady site that has died. Discounting alone would keep a giant rented for months."""
    is_steady = usual_error(state) < const.ERRATIC
    factor = np.minimum(level / const.LEVEL_DROP, 1) ** (reliability * is_steady)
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
    gain = const.DAILY_GAIN * clock.share_of_part * credibility * np.exp(late / -clock.recent_tau)
    recent += gain * (np.minimum(over_hours, const.MOST_RATIO) - 1 - recent)

    tables = [(state.weekday[:, at.of_week], const.WEEKDAY_GAIN * clock.share_of_part)]
    if clock.hours:
        tables.append((state.hourly[:, at.hour], const.DAILY_GAIN * clock.share_of_hour))
    weight = credibility * np.exp(late / -clock.profile_tau)
    for share, table_gain in tables:
        share += table_gain * weight * (np.minimum((1 + share) * over_days, const.MOST_RATIO) - 1 - share)
