"""Checks on the readings as a whole: the time range, outlying times, and rows that repeat."""

from dataclasses import replace
from datetime import timedelta

import numpy as np

from coerr.model.arrays import BoolArray, FloatArray, IntArray
from coerr.model.errors import InvalidInput, quote
from coerr.model.slots import parse_time
from coerr.traces.readings import DAY_MS, HOUR_MS, SECOND, Readings, first, run_means, run_starts
from coerr.traces.state import ReadState

_LONG_GAP_DAYS = 366  # a few readings this far from the rest are probably mistakes
_VERY_LONG_GAP_DAYS = 3660  # and so are any number of them this far
_FEW = 0.1
_NIGHT = 5 * HOUR_MS  # every zone's repeated hour lies between 23:00 and 04:00
_MOST_ADVICE = 3
_SUM_IN_QUERY = "query sum by (site) (increase(...)) instead"


def in_range(times: IntArray, on_wall_clock: BoolArray | bool, state: ReadState) -> BoolArray:
    """Which times --since and --until keep."""
    inside, grid = np.ones(len(times), dtype=bool), state.grid
    for option, keeps in (("since", np.greater_equal), ("until", np.less)):
        if (text := getattr(state.options, option)) is not None:
            bound = parse_time(text, grid.zone, f"--{option}")
            offset = int((grid.local(bound).utcoffset() or timedelta()).total_seconds())
            inside &= (kept := keeps(times, (bound + offset * on_wall_clock) * SECOND))
            state.use(option, when=not kept.all())
    return inside


def keep_range(readings: Readings, state: ReadState) -> Readings:
    inside = in_range(readings.times, False, state)
    if not inside.any():
        earliest, latest = (readings.time_text(int(pick(readings.times))) for pick in (np.argmin, np.argmax))
        raise InvalidInput("", f"--since and --until leave nothing to read; the file runs from {earliest} to {latest}")
    return readings.without(~inside, "outside --since and --until", state)


def refuse_outlying_times(readings: Readings, state: ReadState) -> None:
    """Stop at a time that lies far from the rest, unless --since or --until includes it on purpose."""
    day = readings.times // DAY_MS
    first_day = int(day.min())
    per_day = np.bincount(day - first_day)
    days = np.flatnonzero(per_day)
    stretches = np.split(days, np.flatnonzero(np.diff(days) > _LONG_GAP_DAYS) + 1)
    sizes = [int(per_day[stretch].sum()) for stretch in stretches]
    # Of equal stretches, the one at the start of Unix time is more likely to be the mistake.
    main = max(stretches, key=lambda stretch: (per_day[stretch].sum(), stretch[0] + first_day > _LONG_GAP_DAYS))
    for stretch, size in zip(stretches, sizes, strict=True):
        is_early = stretch[0] < main[0]
        distance = main[0] - stretch[-1] if is_early else stretch[0] - main[-1]
        is_plausible = stretch is main or (distance <= _VERY_LONG_GAP_DAYS and size > _FEW * len(readings))
        if is_plausible or state.use("since" if is_early else "until") is not None:
            continue
        index = first(day == stretch[0] + first_day)
        start, end = (np.datetime64(int(edge) + first_day, "D") for edge in (main[0], main[-1]))
        flag = f"--since {start - 1}" if is_early else f"--until {end + 2}"
        raise readings.error(
            index,
            f"{readings.time_text(index)} is far from the other times, which run from {start} to {end}; correct it, "
            f"leave it out with {flag}, or give a wider range to keep it",
        )


def merge_repeats(readings: Readings, state: ReadState) -> Readings:
    """Leave one reading for each site and time. They must be sorted by those, and else be in the file's order.

    Under every rule a blank is skipped, so the result is blank only if all of its rows are.
    """
    starts, values = run_starts(readings.site, readings.times), readings.values
    if values is None or len(starts) == len(readings):
        return readings
    if (rule := state.use("repeated")) is None:
        _refuse_repeats(readings, values, starts, state)
    elif rule == "sum" and state.options.values == "counter":
        raise InvalidInput("--repeated", f"counters restart at different times and cannot be added up; {_SUM_IN_QUERY}")
    sizes = np.diff(starts, append=len(readings))
    how = f"by --repeated {rule}, which skips blanks" if rule else "because their files agree"
    readings.mention(
        np.repeat(sizes > 1, sizes), f"Merged {{count}} that share a site and time, {how}: {{rows}}.", state
    )
    merged = _merged(values, starts, rule or "first")
    for_contexts = rule if rule in ("first", "last") else "mean"
    contexts = {name: _merged(column, starts, for_contexts) for name, column in readings.contexts.items()}
    rows = starts + sizes - 1 if rule == "last" else starts
    return replace(readings.take(rows), values=merged, contexts=contexts)


def _merged(values: FloatArray, starts: IntArray, rule: str) -> FloatArray:
    if rule == "mean":
        return run_means(values, starts)
    if rule == "max":
        return np.fmax.reduceat(values, starts)
    blank = np.isnan(values)
    if rule == "sum":
        merged = np.add.reduceat(np.where(blank, 0, values), starts)
    else:
        pick, never = (np.minimum, len(values) - 1) if rule == "first" else (np.maximum, 0)
        merged = values[pick.reduceat(np.where(blank, never, np.arange(len(values))), starts)]
    return np.where(np.logical_and.reduceat(blank, starts), np.nan, merged)


def _refuse_repeats(readings: Readings, values: FloatArray, starts: IntArray, state: ReadState) -> None:
    """Repeats are allowed only where two files overlap and agree, as monthly exports may."""
    repeats = np.delete(np.arange(len(readings)), starts)
    files = [
        np.searchsorted([before for before, _, _ in readings.files], readings.lines[rows])
        for rows in (repeats - 1, repeats)
    ]
    highest, lowest = (pick.reduceat(values, starts) for pick in (np.fmax, np.fmin))
    differ = (highest > lowest)[np.searchsorted(starts, repeats) - 1]
    repeats = repeats[differ | (files[0] == files[1])]
    if not len(repeats):
        return
    index = int(repeats[readings.lines[repeats].argmin()])
    site, time = quote(readings.names[readings.site[index]]), readings.time_text(index)
    if readings.lines[index - 1] == readings.lines[index]:
        problem = f"{site} has two readings for {time}, as when two columns share a name"
    else:
        problem = f"{site} at {time} is repeated from {readings.place(index - 1)}"
    advice = list(readings.repeat_advice[:_MOST_ADVICE])
    if not (advice or readings.has_site_column) and len(readings.names) == 1:
        advice.append("if the rows are of different sites, add a column that names the site")
    if not readings.has_site_column and len(readings.names) > 1 and (files[0] != files[1]).all():
        advice.append("if each file is a site, name its --demand-column")
    if state.options.values == "counter":
        advice.append(f"say what to do with --repeated first, last or max, or {_SUM_IN_QUERY}")
    else:
        advice.append("say what to do with --repeated sum, first, last, mean or max")
    at_night = ((readings.times[repeats] + HOUR_MS) % DAY_MS < _NIGHT).all()
    if at_night and (readings.times % DAY_MS).any() and readings.on_wall_clock[index] and state.grid.zone.key == "UTC":
        advice.append("if the clock went back, give the --timezone")
    raise readings.error(index, f"{problem}; {'; or '.join(advice)}")
