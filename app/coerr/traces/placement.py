"""Which slot a reading belongs to, where readings keep to a wall clock and slots do not."""

from datetime import time

import numpy as np

from coerr.model.arrays import FloatArray, IntArray
from coerr.model.slots import DAY
from coerr.traces.cadence import HOLE
from coerr.traces.readings import DAY_MS, HOUR_MS, SECOND, Readings, first
from coerr.traces.state import ReadState

_LONG_READING = 2 * HOUR_MS  # a shorter one counts at its time
_MISFIT = 0.25  # the share of a slot by which its readings may cover more or less than it


def anchors(readings: Readings, step: FloatArray | float, state: ReadState, *, at_end: bool = False) -> IntArray:
    """The moment that decides each reading's slot: the middle of a long reading, and the start of any other."""
    unknown = np.isnan(step)
    if np.any(unknown):
        step = np.where(unknown, DAY_MS if _are_dates(readings, state) else 1, step)
    length = np.asarray(step).astype(np.int64)
    to_middle = np.where(length >= _LONG_READING, (length - 1) // 2, 0)
    return readings.times + (to_middle - length if at_end else to_middle)


def _are_dates(readings: Readings, state: ReadState) -> bool:
    """Bare dates stand for whole days, however few or scattered they are."""
    if state.grid.seconds < DAY or (readings.times % (60 * SECOND)).any():
        return False
    return all(state.grid.local(int(each) // SECOND).time() == time() for each in np.unique(readings.times))


def check_days(readings: Readings, slot: IntArray, step: FloatArray, state: ReadState) -> None:
    """Each daily reading must keep a daily slot to itself. `readings` carry their anchors."""
    grid = state.grid
    if grid.seconds != DAY or not (daily := step == DAY_MS).any():
        return
    gaps = np.diff(readings.times)
    clock_changed = daily[1:] & (np.diff(readings.site) == 0) & (gaps != DAY_MS) & (np.abs(gaps - DAY_MS) <= HOUR_MS)
    if (slipped := clock_changed & (np.diff(slot) != DAY)).any():
        raise readings.error(
            first(slipped) + 1,
            "the slots begin in the middle of these daily readings, so a clock change would shift the days by one "
            "slot; use slots that begin near the readings' midnight (--slot-origin)",
        )
    slots, firsts = np.unique(slot[daily], return_index=True)
    days = readings.times[daily][firsts] // SECOND
    if any(
        grid.local(int(start)).date() != grid.local(int(day)).date() for start, day in zip(slots, days, strict=True)
    ):
        state.note(
            f"Daily readings lie in slots that start on another date in {grid.zone}, and day_of_week follows a slot's "
            "start; --slot-origin moves the slots' edges."
        )


def clock_stretch(readings: Readings, starts: IntArray, step: FloatArray, state: ReadState) -> FloatArray:
    """For each run of readings, the slots' worth of time that it covers if a clock change made it misfit, or else 1."""
    grid, times, following = state.grid, readings.times, starts[1:]
    stretch = np.ones(len(starts))
    covered = np.diff(times[starts]) / (grid.seconds * SECOND)
    unbroken = (np.diff(readings.site[starts]) == 0) & (
        times[following] - times[following - 1] <= HOLE * step[following]
    )
    suspects = np.flatnonzero(unbroken & (step[following] >= _LONG_READING) & (np.abs(covered - 1) > _MISFIT))
    for run in suspects.tolist():
        begin, end = (int(times[index] - step[index] // 2) // SECOND for index in starts[run : run + 2])
        # Readings on a wall clock keep their step on it, and so lose or gain just what the offset does.
        clock_changed = grid.local(begin).utcoffset() != grid.local(end + 1).utcoffset()
        if clock_changed and (end - begin) * SECOND % step[starts[run]]:
            stretch[run] = covered[run]
    return stretch
