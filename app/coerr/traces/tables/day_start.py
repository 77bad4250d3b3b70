"""Files whose day does not start at midnight, so that the hours after midnight carry the previous date."""

from dataclasses import replace

import numpy as np

from coerr.model.arrays import IntArray
from coerr.model.errors import InvalidInput, quote
from coerr.traces.readings import DAY_MS, HOUR_MS, run_starts
from coerr.traces.state import ReadState
from coerr.traces.tables.table import Column, Table
from coerr.traces.tables.times import Times, time_of_day

_SAMPLE_TIMES = 100_000
_MOST_DAYS = 0.8  # of those that have rows after midnight
_MINUTE_MS = 60_000


def settle_day_start(times: Times, dated: IntArray, clock: Column, table: Table, state: ReadState) -> Times:
    """`dated` are the times before any column of clock times was added, and so have each row's date as written."""
    as_written = bool(times.on_wall_clock.all()) or clock.cell(0).endswith(("Z", "+00:00"))
    if (stated := state.options.day_starts) is None:
        if as_written:
            _detect(times.milliseconds, dated, clock, table, state)
        return times
    start, _ = time_of_day(stated.strip()) or (DAY_MS, 0)
    if start >= DAY_MS:
        raise InvalidInput("--day-starts", f"{quote(stated)} is not a time of day such as 06:00")
    of_day = times.milliseconds - dated // DAY_MS * DAY_MS
    night = (of_day < start + (start > 0 and state.use("stamped") == "end")) & (as_written and of_day.any())
    state.use("day_starts", when=night.any() or (as_written and not start))  # 00:00 turns the check off
    state.name_rows("Moved {count} to the next date (--day-starts): {rows}.", table.lines[night], table.unit)
    return replace(times, milliseconds=times.milliseconds + night * DAY_MS)


def _detect(times: IntArray, dated: IntArray, clock: Column, table: Table, state: ReadState) -> None:
    """The order of the rows shows it: under each date, the time runs on past midnight and ends before it began."""
    rows = np.append(0, np.flatnonzero(times[1:] != times[:-1])[:_SAMPLE_TIMES] + 1)
    steps = np.diff(times[rows])
    forward, back = (steps > 0).sum(), (steps < 0).sum()
    if not 0 < 2 * min(forward, back) <= max(forward, back):  # sorted by time, or not sorted at all
        return
    rows = rows if forward > back else rows[::-1]
    days = dated[rows] // DAY_MS
    of_day, starts = times[rows] - days * DAY_MS, run_starts(days)
    begins, ends = of_day[starts], of_day[np.append(starts[1:], len(rows)) - 1]
    if not (wraps := ends < begins).any():
        return
    start = int(np.median(begins[wraps]))
    start -= start % (HOUR_MS if (begins[wraps] != start).mean() > 1 - _MOST_DAYS else _MINUTE_MS)
    wraps &= (ends < start) & (begins >= start)
    if not start or wraps.sum() < _MOST_DAYS * (np.minimum.reduceat(of_day, starts) < start).sum() or not wraps.any():
        return
    hour = f"{start // HOUR_MS:02}:{start % HOUR_MS // _MINUTE_MS:02}"
    row = int(rows[np.append(starts[1:], len(rows))[wraps][0] - 1])
    doubt = table.error(
        clock,
        row,
        f"follows the evening of its own date, so a day seems to run from {hour} to {hour}; give --day-starts {hour} "
        "to move the night to the next date, or --day-starts 00:00 to keep the dates as they are",
    )
    if wraps.sum() > 1:
        raise doubt
    state.note(f"Check {doubt}.")
