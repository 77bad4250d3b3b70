"""Folding one report into each reporting site's row. No row depends on another."""

import numpy as np

from coerr.learning.plus import bursts, distribution, shifts, splines
from coerr.learning.plus import constants as const
from coerr.learning.plus.clock import Clock, Moment
from coerr.learning.plus.distribution import RootForecast
from coerr.learning.plus.regression import (
    Design,
    learn_coefficients,
    learn_errors,
    level_ratios,
    recent_error,
    usual_error,
)
from coerr.learning.plus.short_term import ShortTerm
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
    gap, late = _catch_up(state, clock, at, slot)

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
    noise_scale = design.noise_scale(root)
    from_profile = RootForecast(root, recent_error(state) * noise_scale)
    short = ShortTerm(state, clock, at, gap, design, from_profile) if clock.reach else None
    calm = short.forecast if short else from_profile
    expected = bursts.added(state, clock, at, calm, design.level)

    seen = _imputed(state, np.sqrt(demand), saturated, expected, seasonal, reports)
    is_newest = gap > 0
    _learn_tail(state, expected, seen, is_newest & ~saturated)
    bursts.learn(state, clock, at, calm, expected, seen, design.level, saturated)
    usual_deviation = usual_error(state) * noise_scale
    ordinary = np.maximum(root, design.usual) + expected.root - calm.root
    can_shift = (
        (gap == clock.slot) & (reports * clock.share_of_part > const.KNOWN_DAYS) & (usual_error(state) < const.ERRATIC)
    )
    kept, shift = shifts.detect(
        state, clock, slot, RootForecast(ordinary, usual_deviation), seen, design.level, can_shift
    )
    if short:
        short.learn(seen, expected, saturated, usual_deviation, shift, (late == 0) & (average > TINY))
    seen = kept

    # How that forecast did. A late report is judged against a later state, so it says less.
    credibility = reports / (reports + const.HALF_CREDIBLE)
    reliability = credibility * (average > TINY) * np.exp(late / -clock.level_taus[0])
    winsorized = np.minimum(seen, const.OUTLIER * np.maximum(average, design.base))
    learn_errors(state, (winsorized - root) / noise_scale, saturated, reliability)
    learn_coefficients(state, design, winsorized, reliability)

    _learn_means(state, clock, at, seen, late)
    profile = mean_of(state.profile[:, :, at.season]) * seasonal_index
    weight = credibility[:, None] * np.exp(late[:, None] / -clock.level_taus)
    state.levels[:, 0] += weight * seen[:, None]
    state.levels[:, 1] += weight * profile[:, None]

    offset = const.OFFSET * mean_of(state.average) + TINY
    slow = profile * ratios[:, 0]
    over_days, over_hours = (seen + offset) / (slow + offset), (seen + offset) / (slow * ratios[:, 1] + offset)
    _learn_seasonal_indices(state, clock, at, over_days, over_hours, credibility, late)
    splines.learn_effects(state, sent, basis, np.minimum(over_days, const.MOST_RATIO) - 1 - effect, reliability)
    state.rescale(shift * _level_drop(state, ratios[:, 0], reliability))


def _imputed(
    state: State,
    seen: FloatArray,
    saturated: BoolArray,
    expected: RootForecast,
    seasonal: FloatArray,
    reports: FloatArray,
) -> FloatArray:
    """The likely root behind a saturated report. A run of them is searched in growing steps."""
    state.saturated_run[:] = (state.saturated_run + 1) * saturated
    if not np.count_nonzero(saturated):
        return seen
    dispersion = const.TAIL_DISPERSION * expected.dispersion + const.TAIL_UNCERTAINTY / (1 + reports)
    # The cap comes from the report and the table, not from the forecast, so months of saturation cannot compound.
    cap = np.maximum(const.HEADROOM * seen, seasonal)
    likely = np.minimum(distribution.tail_mean(expected.root, dispersion, seen), cap)
    step = np.clip(const.SEARCH_STEP * (state.saturated_run - 1), 0, const.LONGEST_SEARCH_STEP)
    return np.where(saturated, np.maximum(likely, seen * (1 + step)), seen)


def _learn_tail(state: State, expected: RootForecast, seen: FloatArray, counts: BoolArray) -> None:
    miss = (seen - expected.root) / (expected.deviation + TINY)
    state.tail *= (1 - counts / const.TAIL_WINDOW)[:, None]
    state.tail[:, 0] += counts * (np.minimum(np.maximum(miss, const.TAIL_FROM), const.TAIL_TO) - const.TAIL_FROM)
    state.tail[:, 1] += counts


def _catch_up(state: State, clock: Clock, at: Moment, slot: int) -> tuple[FloatArray, FloatArray]:
    """Discount each row to this slot. Returns the seconds since the row's newest report, and those before it."""
    state.backdated[:] = (state.backdated + 1) * (state.latest - slot > clock.profile_tau)
    state.latest[state.backdated >= _BACKDATED] = slot
    np.minimum(state.earliest, slot, out=state.earliest)
    gap, late = np.maximum(slot - state.latest, 0), np.maximum(state.latest - slot, 0)
    state.discount(gap)
    state.latest += gap
    state.unseen += gap[:, None]
    state.unseen[:, at.part] = np.minimum(state.unseen[:, at.part], late)
    return gap, late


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


def _level_drop(state: State, level: FloatArray, reliability: FloatArray) -> FloatArray:
    """The factor that scales down a steady site that has died. Discounting alone would keep it rented for months."""
    is_steady = usual_error(state) < const.ERRATIC
    return np.asarray(np.minimum(level / const.LEVEL_DROP, 1) ** (reliability * is_steady))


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
