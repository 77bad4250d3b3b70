"""How much time one reading covers. Only that can tell a quiet slot from one whose readings are not all there."""

from collections import Counter

import numpy as np

from coerr.model.arrays import FloatArray, IntArray
from coerr.model.errors import InvalidInput
from coerr.traces.readings import SECOND, Readings, first, run_starts
from coerr.traces.state import ReadState, duration, listed

HOLE = 1.5  # a gap of more steps than this has lost a reading

_JITTER = 0.1  # the share of a step by which a reading may come early or late
_NEARLY_ALL = 0.9
_FEWEST_GAPS = 2  # equal gaps that show a step
_FEWEST_COARSE_GAPS = 4  # a few rows may just be a few slots, so a refusal takes more


def site_steps(readings: Readings, state: ReadState) -> FloatArray:
    """Each site's step in milliseconds, or NaN if there is none. `readings` are sorted by site and time."""
    slot = state.grid.seconds * SECOND
    if (stated := state.use("step_seconds")) is not None:
        if stated > state.grid.seconds:
            raise InvalidInput("--step-seconds", "a reading cannot be split among slots; give more --slot-minutes")
        return np.full(len(readings.names), float(stated * SECOND))
    starts = run_starts(readings.site)
    steps, support = np.full(len(readings.names), np.nan), np.zeros(len(readings.names))
    for site, times in zip(readings.site[starts], np.split(readings.times, starts[1:]), strict=True):
        steps[site], support[site] = usual_gap(times)
    coarse, steady = steps > slot, steps <= slot
    gaps = np.zeros(0) if steady.any() else np.diff(readings.times)[np.diff(readings.site) == 0]
    if len(gaps) and (gaps > slot).mean() >= _NEARLY_ALL:
        _refuse_coarse(readings, steps, support, state)
        state.note("Readings are more than a slot apart; each was taken to cover one slot (--slot-minutes).")
    elif (lone := coarse & (support >= _FEWEST_COARSE_GAPS)).any():
        state.note(
            f"{listed(np.array(readings.names)[lone].tolist())} report less often than once a slot. If one of their "
            "readings covers several slots, give more --slot-minutes."
        )
    # A site with too few readings to show a step of its own is taken to keep the commonest one.
    steps[~steady] = Counter(steps[steady].tolist()).most_common(1)[0][0] if steady.any() else np.nan
    if steady.any():
        shortest, longest = duration(steps.min()), duration(steps.max())
        state.note(f"Readings come every {shortest if shortest == longest else f'{shortest} to {longest}, by site'}.")
    return steps


def without_latest_points(readings: Readings, steps: FloatArray, state: ReadState) -> Readings:
    """Many exports end with the value at the moment of export. It does not cover a step, so it is left out."""
    starts = run_starts(readings.site)
    last = np.append(starts[1:], len(readings)) - 1
    last = last[last - starts >= _FEWEST_GAPS]
    before, gap = np.diff(readings.times[[last - 2, last - 1, last]], axis=0) / steps[readings.site[last]]
    early = np.zeros(len(readings), dtype=bool)
    early[last] = (gap < 1 - _JITTER) & (np.abs(before - 1) <= _JITTER) & (state.options.values != "counter")
    if state.options.partial == "sum" and state.use("partial", when=early.any()):
        return readings
    why = "at the end of a site's series, less than a step after the one before"
    return readings.without(early, why, state, "Give --partial sum to add such readings.")


def usual_gap(times: IntArray) -> tuple[float, int]:
    """The gap that at least half of a site's readings keep, and how many do."""
    gaps = np.sort(np.diff(times))
    if len(gaps) < _FEWEST_GAPS:
        return np.nan, 0
    middle = int(gaps[(len(gaps) - 1) // 2])
    near = int((np.abs(gaps - middle) <= _JITTER * middle).sum())
    if near < max(_FEWEST_GAPS, len(gaps) / 2):
        return np.nan, 0
    # Under jitter, the step is the round figure that the gaps scatter around.
    for unit in (60 * SECOND, SECOND):
        rounded = round(middle / unit) * unit
        if gaps[len(gaps) // 4] <= rounded <= gaps[3 * len(gaps) // 4] and abs(rounded - middle) <= _JITTER * middle:
            return rounded, near
    return middle, near


def _refuse_coarse(readings: Readings, steps: FloatArray, support: FloatArray, state: ReadState) -> None:
    site = int(support.argmax())
    if support[site] >= _FEWEST_COARSE_GAPS:
        raise readings.error(
            first(readings.site == site) + 1,
            f"readings come every {duration(steps[site])}, and cannot be split among slots of "
            f"{duration(state.grid.seconds * SECOND)}; give --slot-minutes {np.ceil(steps[site] / 60 / SECOND):.0f} "
            "(with a fleet, set its slot_minutes), "
            f"or --step-seconds {state.grid.seconds} if each covers just one slot",
        )
