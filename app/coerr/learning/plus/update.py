"""Folding one report into each reporting site's row. No row depends on another."""

import numpy as np

from coerr.learning.plus import bursts, distribution, saturation, shifts, short_term, splines
from coerr.learning.plus import constants as const
from coerr.learning.plus.clock import Clock, Moment
from coerr.learning.plus.distribution import RootForecast
from coerr.learning.plus.regression import Errors, learn_coefficients, learn_errors, learn_profile_errors
from coerr.learning.plus.seasonal import OwnForecast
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
    if not np.count_nonzero(is_first | (np.abs(slot - state.latest) > clock.profile_tau)):
        state.backdated[:] = state.postdated[:] = 0
        _fold(state, clock, slot, sent, demand, saturated)
        return
    is_first = is_first | state.forget_misdated(slot)
    state.earliest[is_first] = state.latest[is_first] = slot
    postdated = (slot - state.latest > clock.profile_tau) & (state.postdated == 0)
    untouched = state.rows[postdated]
    state.backdated[:] = (state.backdated + 1) * (state.latest - slot > clock.profile_tau)
    state.latest[state.backdated >= _BACKDATED] = slot
    _fold(state, clock, slot, sent, demand, saturated)
    state.rows[postdated] = untouched
    state.postdated[:] = postdated


def _fold(state: State, clock: Clock, slot: int, sent: FloatArray, demand: FloatArray, saturated: BoolArray) -> None:
    """Make the forecast that the site alone would have made, and let each of its parts learn from the miss."""
    at, gap = clock.moment(slot), slot - state.latest
    _catch_up(state, at, slot, gap)
    errors = Errors.of(state)
    own = OwnForecast(state, at, sent, errors)
    short = None
    if clock.reach:
        short = ShortTerm(state, clock, at, gap, short_term.weight_of(state, clock, gap), own.design, own.forecast)
    regular = short.forecast if short else own.forecast
    expected = bursts.added(state, clock, at, gap, regular, errors)

    seen = saturation.imputed(state, at, np.sqrt(demand), saturated, expected, own.season)
    deviations = (seen - expected.root) / (expected.deviation + TINY)
    distribution.learn_tail(state, deviations, (gap > 0) & ~saturated)
    bursts.learn(state, clock, at, regular, seen, deviations, saturated)

    # Neither a burst that was due nor the end of a dip is a shift.
    root = np.maximum(own.forecast.root, own.design.usual) + (expected.root - regular.root)
    ordinary = RootForecast(root, errors.usual * own.noise_scale, regular.level)
    kept, shift = shifts.detect(state, clock, at, gap, ordinary, errors, seen)
    if short:
        short.learn(seen, deviations, saturated, ordinary.deviation, shift)
    drop = _learn_seasonal(state, clock, at, own, errors, kept, sent, saturated, np.minimum(gap, 0))
    state.rescale(shift * drop)


def _catch_up(state: State, at: Moment, slot: int, gap: FloatArray) -> None:
    """Discount each row to this slot, unless it is past it already."""
    passed = np.maximum(gap, 0)
    state.discount(passed)
    state.latest += passed
    np.minimum(state.earliest, slot, out=state.earliest)
    state.unseen += passed[:, None]
    state.unseen[:, at.part] = np.minimum(state.unseen[:, at.part], passed - gap)


def _learn_seasonal(
    state: State,
    clock: Clock,
    at: Moment,
    own: OwnForecast,
    errors: Errors,
    seen: FloatArray,
    sent: FloatArray,
    saturated: BoolArray,
    offset: FloatArray,
) -> FloatArray:
    """`offset` is 0, or negative for a late report. Returns the factor by which the site's profile should drop."""
    design, reports = own.design, state.profile[:, 1, at.season]
    credibility = reports / (reports + const.HALF_CREDIBLE)
    # A late report is judged against a later state, so it says less.
    freshness = np.exp(offset[:, None] / clock.taus)
    weights = credibility[:, None] * freshness
    for_levels = weights[:, clock.LEVELS]
    reliability = for_levels[:, 0] * (design.average > TINY)

    winsorized = np.minimum(seen, const.OUTLIER * np.maximum(design.average, design.base))
    learn_errors(state, errors, (winsorized - own.forecast.root) / own.noise_scale, saturated, reliability)
    learn_profile_errors(state, (winsorized - design.usual) / own.noise_scale, reliability * ~saturated, clock)
    learn_coefficients(state, design, winsorized, reliability)

    _learn_means(state, at, seen, freshness[:, clock.PROFILE])
    profile = mean_of(state.profile[:, :, at.season]) * own.index
    state.levels[:, 0] += for_levels * seen[:, None]
    state.levels[:, 1] += for_levels * profile[:, None]

    floor, days = const.OFFSET * mean_of(state.average) + TINY, profile * own.ratios[:, 0]
    over_days, over_hours = (seen + floor) / (days + floor), (seen + floor) / (days * own.ratios[:, 1] + floor)
    _learn_seasonal_indices(state, clock, at, over_days, over_hours, weights)
    if sent.size:
        miss = np.minimum(over_days, const.MOST_RATIO) - 1 - own.effect
        splines.learn_effects(state, sent, own.basis, miss, reliability)
    # Discounting alone would keep a steady site that has died rented for months.
    return np.asarray(np.minimum(own.ratios[:, 0] / const.LEVEL_DROP, 1) ** (reliability * errors.is_steady))


def _learn_means(state: State, at: Moment, seen: FloatArray, weight: FloatArray) -> None:
    """A site that wakes from near silence starts its profile afresh, and borrows the fleet's in the meantime."""
    pair = np.array([seen * weight, weight]).T
    before = state.profile[:, 0].sum(axis=1) + TINY
    kept = const.BREAK_RATIO * before / (before + pair[:, 0])
    if np.count_nonzero(kept < 1):
        state.profile *= np.maximum(np.minimum(kept, 1) ** 2, const.LEAST_KEPT)[:, None, None]
    state.profile[:, :, at.season] += pair
    state.average += pair


def _learn_seasonal_indices(
    state: State, clock: Clock, at: Moment, over_days: FloatArray, over_hours: FloatArray, weights: FloatArray
) -> None:
    """Move each table towards the share that would have met the report. Short slots split a gain between them."""
    recent = state.recent[:, at.part]
    gain = const.DAILY_GAIN * clock.share_of_part * weights[:, clock.RECENT]
    recent += gain * (np.minimum(over_hours, const.MOST_RATIO) - 1 - recent)

    tables = [(state.weekday[:, at.of_week], const.WEEKDAY_GAIN * clock.share_of_part)]
    if clock.hours:
        tables.append((state.hourly[:, at.hour], const.DAILY_GAIN * clock.share_of_hour))
    for share, table_gain in tables:
        index = 1 + share
        share += table_gain * weights[:, clock.PROFILE] * (np.minimum(index * over_days, const.MOST_RATIO) - index)
