"""Checks on the readings as a whole: the time range, stray times, and rows that repeat."""

from dataclasses import replace

import numpy as np

from coerr.model.errors import InvalidInput, quote
from coerr.model.slots import parse_time
from coerr.traces.readings import DAY_MS, SECOND, Readings, first, run_means, run_starts
from coerr.traces.state import ReadState, counted

_LONG_GAP_DAYS = 366  # a few readings this far from the rest are strays
_ABSURD_GAP_DAYS = 3660  # and so are any number of them this far
_FEW = 0.1


def keep_range(readings: Readings, state: ReadState) -> Readings:
    since, until, zone = state.options.since, state.options.until, state.grid.zone
    inside = np.ones(len(readings), dtype=bool)
    if since is not None:
        inside &= readings.times >= parse_time(since, zone, "--since") * SECOND
    if until is not None:
        inside &= readings.times < parse_time(until, zone, "--until") * SECOND
    if not inside.any():
        earliest, latest = (readings.time_text(int(pick(readings.times))) for pick in (np.argmin, np.argmax))
        raise InvalidInput("", f"--since and --until leave nothing of a file that runs from {earliest} to {latest}")
    if inside.all():
        return readings
    state.note(f"Left out {counted((~inside).sum(), 'reading')} outside --since and --until.")
    return readings.take(inside)


def refuse_strays(readings: Readings, state: ReadState) -> None:
    """Stop at a time that lies far from the rest, unless --since or --until has let it in on purpose."""
    day = readings.times // DAY_MS
    first_day = int(day.min())
    per_day = np.bincount(day - first_day)
    days = np.flatnonzero(per_day)
    stretches = np.split(days, np.flatnonzero(np.diff(days) > _LONG_GAP_DAYS) + 1)
    sizes = [int(per_day[stretch].sum()) for stretch in stretches]
    # Of equal stretches, the one at the start of Unix time is the likelier stray.
    main = max(stretches, key=lambda stretch: (per_day[stretch].sum(), stretch[0] + first_day > _LONG_GAP_DAYS))
    for stretch, size in zip(stretches, sizes, strict=True):
        is_early = stretch[0] < main[0]
        distance = main[0] - stretch[-1] if is_early else stretch[0] - main[-1]
        allowed = (state.options.since if is_early else state.options.until) is not None
        if stretch is main or allowed or (distance <= _ABSURD_GAP_DAYS and size > _FEW * len(readings)):
            continue
        stray = first(day == stretch[0] + first_day)
        start, end = (np.datetime64(int(edge) + first_day, "D") for edge in (main[0], main[-1]))
        flag = f"--since {start - 1}" if is_early else f"--until {end + 2}"
        raise readings.error(
            stray,
            f"{readings.time_text(stray)} is far from the other times, which run from {start} to {end}; mend it, "
            f"leave it out with {flag}, or widen that to keep it",
        )


def merge_repeats(readings: Readings, state: ReadState) -> Readings:
    """Leave one reading for each site and time. They must be sorted by those, and else be in the file's order."""
    starts, values, rule = run_starts(readings.site, readings.times), readings.values, state.options.repeated
    if values is None or len(starts) == len(readings):
        return readings
    sizes = np.diff(starts, append=len(readings))
    if rule is None:
        repeats = starts[sizes > 1]
        raise _repeat_error(readings, int(repeats[readings.lines[repeats + 1].argmin()]), state)
    if rule == "sum" and state.options.values == "counter":
        raise InvalidInput(
            "--repeated", "counters restart apart and cannot be added up; query sum by (site) (increase(...)) instead"
        )
    state.note(f"Merged {counted(len(readings) - len(starts), 'repeated reading')} by --repeated {rule}.")
    if rule in ("first", "last"):
        return readings.take(starts if rule == "first" else starts + sizes - 1)
    if rule == "mean":
        merged = run_means(values, starts)
    else:
        merged = (np.add if rule == "sum" else np.fmax).reduceat(values, starts)
    contexts = {name: run_means(column, starts) for name, column in readings.contexts.items()}
    return replace(readings.take(starts), values=merged, contexts=contexts)


def _repeat_error(readings: Readings, index: int, state: ReadState) -> InvalidInput:
    site = quote(readings.names[readings.site[index]])
    if readings.lines[index] == readings.lines[index + 1]:
        problem = f"{site} has two readings for {readings.time_text(index)}, as when two columns share a name"
    else:
        problem = f"{site} at {readings.time_text(index)} is repeated from {readings.place(index)}"
    cure = "say what to do with --repeated sum, first, last, mean or max"
    if len(readings.names) == 1:
        cure += ", or name the --site-column"
    if readings.on_wall_clock[index] and state.grid.zone.key == "UTC":
        cure += "; if the clock went back, give the --timezone"
    return readings.error(index + 1, f"{problem}; {cure}")
