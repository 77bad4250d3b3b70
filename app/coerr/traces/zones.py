"""From wall-clock times to UTC, across days of 23 and 25 hours."""

from dataclasses import replace
from datetime import timedelta
from zoneinfo import ZoneInfo

import numpy as np

from coerr.model.arrays import BoolArray, IntArray
from coerr.model.slots import to_datetime
from coerr.traces.readings import DAY_MS, SECOND, Readings, run_starts
from coerr.traces.state import ReadState

_QUARTER_HOUR = 900 * SECOND  # clocks change on a quarter of an hour
_LOG_DISORDER = 600 * SECOND  # how far a log's lines may be out of order


def to_utc(readings: Readings, state: ReadState) -> Readings:
    """`readings` must still be in the file's order, which tells the two passes of a repeated hour apart."""
    zone, wall = state.grid.zone, readings.on_wall_clock
    if wall.any():
        state.note(f"Times with no offset were taken as {zone} (--timezone).")
    elif zone.key != "UTC":
        state.note(f"The times have offsets or are Unix times, so the zone {zone} does not shift them (--timezone).")
    if zone.key == "UTC" or not wall.any():
        return readings
    quarters, index = np.unique(readings.times // _QUARTER_HOUR, return_inverse=True)
    before, after = (_offsets(quarters * _QUARTER_HOUR, zone, fold) for fold in (0, 1))
    times = readings.times - np.where(wall, before[index], 0)
    if (twice := wall & (before > after)[index]).any():
        second = _second_pass(readings, np.flatnonzero(twice))
        times[second] = readings.times[second] - after[index[second]]
        text = "The clock went back. The order of the rows decided which hour was meant for {count}: {rows}."
        readings.mention(twice, text, state)
    skipped = wall & (before < after)[index]
    readings = replace(readings, times=times)
    return _settle_skipped(readings, skipped, state) if skipped.any() else readings


def _settle_skipped(readings: Readings, skipped: BoolArray, state: ReadState) -> Readings:
    """A time that the clock skipped moves to the next hour, unless the site has a figure there."""
    dropped = np.zeros(len(readings), dtype=bool)
    if (values := readings.values) is not None:
        near = np.flatnonzero(np.isin(readings.times, readings.times[skipped]))
        cell, moved, filled = (
            readings.times[near] * len(readings.names) + readings.site[near],
            skipped[near],
            values[near] > 0,
        )
        # Some exports give every day 24 rows, and leave one of the two blank or zero.
        unused = ~moved & ~filled & np.isin(cell, cell[moved & filled])
        dropped[near] = unused | (moved & (np.isnan(values[near]) | np.isin(cell, cell[~moved & ~unused])))
    why = "in an hour that the clock skipped"
    readings.mention(skipped & ~dropped, f"Moved {{count}} {why} to the next hour: {{rows}}.", state)
    return readings.without(dropped, why, state, "If the file's clock never changes, check --timezone.")


def _offsets(wall_times: IntArray, zone: ZoneInfo, fold: int) -> IntArray:
    moments = (to_datetime(time // SECOND).replace(tzinfo=zone, fold=fold) for time in wall_times.tolist())
    return np.array([(moment.utcoffset() or timedelta()) // timedelta(milliseconds=1) for moment in moments])


def _second_pass(readings: Readings, repeated: IntArray) -> IntArray:
    """Those of the `repeated` readings that were taken after the clock went back."""
    steps = np.diff(readings.times)
    if (steps < 0).sum() > 2 * (steps > 0).sum():  # the newest row comes first
        repeated = repeated[::-1]
    day, site = readings.times[repeated] // DAY_MS, readings.site[repeated]
    order = np.lexsort((day, site))
    groups = np.split(repeated[order], run_starts(site[order], day[order])[1:])
    return np.concatenate([group[_is_second(readings.times[group], readings.values is None)] for group in groups])


def _is_second(times: IntArray, is_log: bool) -> BoolArray:
    """For one site's times in one repeated hour: those after the step back, or else each time's second row."""
    steps_back = np.flatnonzero(np.diff(times) <= (-_LOG_DISORDER if is_log else 0))
    if len(steps_back) == 1:
        return np.arange(len(times)) > int(steps_back[0])
    second = np.full(len(times), not is_log)
    second[np.unique(times, return_index=True)[1]] = False
    return second
