"""Folding one report into each reporting site's row. No row depends on another."""

import numpy as np

from coerr.learning.plus import effects, spread
from coerr.learning.plus.clock import Clock, Moment
from coerr.learning.plus.memory import TINY, Memory, mean_of
from coerr.learning.plus.outlook import (
    FIRST_BLEND,
    Outlook,
    dispersion_of,
    error_size,
    learn_blend,
    learn_errors,
    level_steps,
    site_blends,
    usual_error,
)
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
    memory: Memory,
    clock: Clock,
    slot: int,
    is_first: BoolArray,
    sent: FloatArray,
    demand: FloatArray,
    saturated: BoolArray,
) -> None:
    at = clock.moment(slot)
    late = _catch_up(memory, clock, at, slot, is_first)

    # What the site alone would have forecast.
    average, error = mean_of(memory.average), usual_error(memory)
    reports = memory.typical[:, 1, at.typical].copy()
    typical = mean_of(memory.typical[:, :, at.typical], mean_of(memory.typical[:, :, at.twin], average))
    departure = memory.departure(at)
    near = effects.nearness(memory, sent)
    effect = effects.own_effect(memory, near)
    steps, _ = level_steps(memory, average, error)
    outlook = Outlook.of(memory, at, average, typical * departure, steps, effect)
    root = outlook.root(site_blends(memory, FIRST_BLEND))

    seen = np.sqrt(demand)
    if saturated.any():
        dispersion = _TAIL_DISPERSION * dispersion_of(memory, outlook, root, error) + _TAIL_DOUBT / (1 + reports)
        # The cap comes from the report and the table, not from the forecast, so months of saturation cannot compound.
        likely = np.minimum(spread.root_above(root, dispersion, seen), np.maximum(_HEADROOM * seen, typical))
        seen = np.where(saturated, np.maximum(likely, seen), seen)
    memory.full += _FULL_GAIN * (saturated - memory.full)

    # How that forecast did. A late report is judged against a later outlook, so it says less.
    familiar = reports / (reports + _FAMILIAR)
    trust = familiar * (average > TINY) * np.exp(late / -clock.level_memories[0])
    tamed = np.minimum(seen, _OUTLIER * np.maximum(average, outlook.base))
    size = error_size(outlook, root, tamed)
    learn_errors(memory, np.where(saturated, np.maximum(size, error), size), trust)
    learn_blend(memory, outlook, tamed, trust)

    _learn_means(memory, clock, at, seen, late)
    # Levels are measured against the table as it was, unless this report has just overturned it.
    updated = mean_of(memory.typical[:, :, at.typical])
    expected = np.maximum(updated + familiar * (typical - updated), updated / 2) * departure
    weight = familiar[:, None] * np.exp(late[:, None] / -clock.level_memories)
    memory.levels[:, 0] += weight * seen[:, None]
    memory.levels[:, 1] += weight * expected[:, None]

    quiet = _QUIET * mean_of(memory.average) + TINY
    settled = expected * steps[:, 0]
    over_days, over_hours = (seen + quiet) / (settled + quiet), (seen + quiet) / (settled * steps[:, 1] + quiet)
    _learn_departures(memory, clock, at, over_days, over_hours, familiar, late)
    effects.learn_effects(memory, sent, near, np.minimum(over_days, _MOST_EFFECT) - 1 - effect, trust)
    _follow_collapse(memory, steps[:, 0], error, trust)


def _catch_up(memory: Memory, clock: Clock, at: Moment, slot: int, is_first: BoolArray) -> FloatArray:
    """Fade each row to this slot, unless it is past it already. Returns how late the report is, in seconds."""
    memory.strays[:] = (memory.strays + 1) * (memory.latest - slot > clock.rhythm_memory)
    memory.latest[is_first | (memory.strays >= _STRAYS)] = slot
    gap, late = np.maximum(slot - memory.latest, 0), np.maximum(memory.latest - slot, 0)
    memory.fade(gap)
    memory.latest += gap
    memory.unseen += gap[:, None]
    memory.unseen[:, at.part] = np.minimum(memory.unseen[:, at.part], late)
    return late


def _learn_means(memory: Memory, clock: Clock, at: Moment, seen: FloatArray, late: FloatArray) -> None:
    """A site that wakes from near silence starts its rhythm afresh, and borrows the fleet's in the meantime."""
    pair = np.ones((len(seen), 2))
    pair[:, 0] = seen
    weighted = pair * np.exp(late / -clock.rhythm_memory)[:, None]
    before = memory.typical[:, 0].sum(axis=1) + TINY
    kept = np.minimum(_UPHEAVAL * before / (before + weighted[:, 0]), 1) ** 2
    memory.typical *= np.maximum(kept, _LEAST_KEPT)[:, None, None]
    memory.typical[:, :, at.typical] += weighted
    memory.average += pair * np.exp(late / -clock.rhythm_memory)[:, None]
    memory.last += pair * np.exp(late / -clock.last_memory)[:, None]


def _follow_collapse(memory: Memory, level: FloatArray, error: FloatArray, trust: FloatArray) -> None:
    """Scale down a steady site that has died. Fading alone would keep a giant rented for months."""
    collapsed = (level < _COLLAPSE) & (error < _ERRATIC)
    if collapsed.any():
        factor = np.where(collapsed, (level / _COLLAPSE) ** (_COLLAPSE_GAIN * trust), 1)
        memory.typical[:, 0] *= factor[:, None]
        memory.average[:, 0] *= factor
        memory.levels *= factor[:, None, None]


def _learn_departures(
    memory: Memory,
    clock: Clock,
    at: Moment,
    over_days: FloatArray,
    over_hours: FloatArray,
    familiar: FloatArray,
    late: FloatArray,
) -> None:
    """Move each table towards the share that would have met the report. Short slots split a gain between them."""
    lately = memory.lately[:, at.part]
    gain = _LATELY_GAIN * clock.share_of_part * familiar * np.exp(late / -clock.lately_memory)
    lately += gain * (np.minimum(over_hours, _MOST_RATIO) - 1 - lately)

    tables = [(memory.weekday[:, at.of_week], _WEEKDAY_GAIN * clock.share_of_part)]
    if clock.hours:
        tables.append((memory.hourly[:, at.hour], _HOURLY_GAIN * clock.share_of_hour))
    weight = familiar * np.exp(late / -clock.rhythm_memory)
    for share, table_gain in tables:
        share += table_gain * weight * (np.minimum((1 + share) * over_days, _MOST_RATIO) - 1 - share)
