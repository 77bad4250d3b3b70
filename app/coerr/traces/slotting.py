"""Summing readings into slots."""

from dataclasses import replace

import numpy as np

from coerr.model.arrays import BoolArray, FloatArray, IntArray
from coerr.model.errors import InvalidInput, quote
from coerr.model.limits import MAX_DEMAND
from coerr.model.slots import format_time
from coerr.traces.cadence import HOLE, site_steps
from coerr.traces.counters import increases, warn_of_counters
from coerr.traces.options import RATE_SECONDS
from coerr.traces.placement import anchors, check_days, clock_stretch
from coerr.traces.readings import DAY_MS, SECOND, Readings, first, run_means, run_starts
from coerr.traces.state import ReadState, counted, duration, listed
from coerr.traces.trace import Trace

_BYTES_PER_CELL = 8
_LONG_SILENCE = 7 * DAY_MS


def count_log(readings: Readings, state: ReadState) -> Trace:
    """A log holds every request, so a slot with none had no demand. `readings` are sorted by site and time."""
    slot = _slots_of(anchors(readings, np.nan, state), state)
    starts = run_starts(readings.site, slot)
    busy = np.unique(slot[starts])
    _check_size(int(busy[-1] - busy[0]) // state.grid.seconds + 1, readings, state)
    state.note("A slot with no request is zero; the log may cover only part of its first and last slots.")
    silences = np.diff(busy) * SECOND
    if len(silences) and silences.max() > max(_LONG_SILENCE, state.grid.seconds * SECOND):
        state.note(
            f"The log is silent for {counted(silences.max() // DAY_MS, 'day')} after "
            f"{format_time(int(busy[silences.argmax()]))}. If it was not kept then, use --since or --until."
        )
    slots = np.arange(busy[0], busy[-1] + 1, state.grid.seconds)
    counts = np.diff(starts, append=len(readings)).astype(np.float64)
    trace = _tabulate(readings, starts, np.searchsorted(slots, slot[starts]), slots, counts, 0.0, state)
    edges = () if state.options.partial == "sum" else tuple(sorted({int(slots[0]), int(slots[-1])}))
    return replace(trace, partial_slots=edges)


def sum_readings(readings: Readings, values: FloatArray, state: ReadState) -> Trace:
    """`readings` are sorted by site and time, with no repeats."""
    options = state.options
    steps = site_steps(readings, state)
    step = steps[readings.site]
    if options.values == "counter":
        values = _increases(readings, values, step, state)
    elif options.values is None:
        warn_of_counters(readings, values, state)
    at_end = options.stamped == "end" and options.values != "counter"
    stamps = readings.times
    readings = replace(readings, times=anchors(readings, step, state, at_end=at_end))
    slot = _slots_of(readings.times, state)
    starts = run_starts(readings.site, slot)
    check_days(readings, slot, step, state)
    _describe_steps(readings, steps, stamps, slot, starts, state, at_end=at_end)

    blank = np.isnan(values)
    partial = np.logical_or.reduceat(blank | _borders_hole(readings, slot, step, state), starts)
    means = run_means(values, starts)
    partial &= ~np.isnan(means)
    # How many readings a whole slot has: by the step, or where there is none, by the rows.
    whole = state.grid.seconds * SECOND / step[starts]
    whole = np.where(np.isnan(whole), np.diff(starts, append=len(readings)), whole)
    if options.values in RATE_SECONDS:
        known = np.add.reduceat(~blank, starts, dtype=np.int64)
        scaled = means * state.grid.seconds / RATE_SECONDS[options.values]
        sums = np.where(partial, scaled * np.minimum(known / whole, 1), scaled)
    else:
        scaled = means * whole
        sums = np.where(np.isnan(means), np.nan, np.add.reduceat(np.where(blank, 0, values), starts))
    demand = np.where(partial, {"sum": sums, "scale": scaled}.get(options.partial or "missing", np.nan), sums)
    if options.values not in RATE_SECONDS:
        stretch = clock_stretch(readings, starts, step, state)
        refitted = {"sum": sums, "scale": sums / stretch}.get(options.partial or "missing", np.nan)
        demand = np.where((stretch != 1) & ~partial, refitted, demand)
    _check_demand(readings, starts, demand, partial, state)

    slots = np.unique(slot[starts][~np.isnan(demand)])
    _check_size(len(slots), readings, state)
    rows = np.where(np.isin(slot[starts], slots), np.searchsorted(slots, slot[starts]), -1)
    return _without_silent_sites(_tabulate(readings, starts, rows, slots, demand, np.nan, state), state)


def _slots_of(times: IntArray, state: ReadState) -> IntArray:
    seconds = times // SECOND
    return seconds - (seconds - state.grid.origin) % state.grid.seconds


def _gaps_after(readings: Readings) -> FloatArray:
    """The time to the site's next reading, which is endless after its last."""
    gaps = np.append(np.diff(readings.times), np.inf)
    gaps[:-1][readings.site[1:] != readings.site[:-1]] = np.inf
    return gaps


def _borders_hole(readings: Readings, slot: IntArray, step: FloatArray, state: ReadState) -> BoolArray:
    """Whether the reading before or after this one is absent, and would have been in the same slot."""
    hole_after = _gaps_after(readings) > HOLE * step
    into_slot = readings.times - slot * SECOND
    hole_before = np.roll(hole_after, 1)  # a site's first reading follows another's last, and so a hole
    return (hole_before & (into_slot >= step)) | (hole_after & (into_slot + step < state.grid.seconds * SECOND))


def _increases(readings: Readings, totals: FloatArray, step: FloatArray, state: ReadState) -> FloatArray:
    """A blank sample is as good as an absent one. With --partial sum, a gain across either counts within its slot."""
    if (blank := np.isnan(totals)).any():
        gains = totals.copy()
        if not blank.all():
            gains[~blank] = _increases(readings.take(~blank), totals[~blank], step[~blank], state)
        return gains
    gaps, length = _gaps_after(readings), state.grid.seconds * SECOND
    linked = gaps <= HOLE * np.nan_to_num(step, nan=length / HOLE)
    if state.options.partial == "sum":
        linked |= readings.times + gaps <= _slots_of(readings.times, state) * SECOND + length
    return increases(readings, totals, linked, state)


def _describe_steps(
    readings: Readings,
    steps: FloatArray,
    stamps: IntArray,
    slot: IntArray,
    starts: IntArray,
    state: ReadState,
    *,
    at_end: bool,
) -> None:
    if np.isnan(steps).all():
        if len(starts) < len(readings):
            state.note(
                "Readings keep no steady step, so each slot is made of those that it has; with --step-seconds, a "
                "slot that lacks some is missing."
            )
        return
    shortest, longest = duration(steps.min()), duration(steps.max())
    state.note(f"Readings come every {shortest if shortest == longest else f'{shortest} to {longest}, by site'}.")
    last = np.append(starts[1:], len(readings)) - 1
    step = steps[readings.site[last]]
    lead = step if at_end else 0
    early = slot[starts] * SECOND - (stamps[starts] - lead)
    late = stamps[last] - lead + step - (slot[last] + state.grid.seconds) * SECOND
    overhang = np.maximum(early, late)
    if (straddles := overhang > state.grid.seconds * SECOND / 100).any():
        state.note(
            f"Some readings, as on {readings.place(last[first(straddles)])}, reach past an edge of their slot, "
            "and count wholly in it; --slot-origin and --slot-minutes move the slots' edges."
        )


def _check_demand(
    readings: Readings, starts: IntArray, demand: FloatArray, partial: BoolArray, state: ReadState
) -> None:
    def name(cell: int) -> str:
        index = starts[cell]
        slot = state.grid.start_of(int(readings.times[index]) // SECOND)
        return f"{quote(readings.names[readings.site[index]])} at {format_time(slot)}"

    if (absurd := demand > MAX_DEMAND).any():
        raise readings.error(starts[first(absurd)], f"the demand of {name(first(absurd))} adds up to more than 1e15")
    choices = "--partial sum takes what is absent as zero, and --partial scale as the average of the rest"
    if np.isnan(demand).all():
        if partial.any():
            raise readings.error(
                starts[first(partial)], f"no slot has all of its readings; give fewer --slot-minutes, or else {choices}"
            )
        raise InvalidInput("", "every reading is blank or stands alone; check the export")
    if partial.any():
        rule = state.options.partial or "missing"
        outcome = {
            "missing": f"They count as missing; {choices}",
            "sum": "They were summed",
            "scale": "They were scaled",
        }
        state.note(
            f"Only some of the readings are there in {counted(partial.sum(), 'site-slot')}, such as "
            f"{name(first(partial))} ({readings.place(starts[first(partial)])}). {outcome[rule]}."
        )


def _check_size(slots: int, readings: Readings, state: ReadState) -> None:
    sites = len(readings.names)
    state.check_table(
        slots * sites * (1 + len(readings.contexts)) * _BYTES_PER_CELL,
        f"{counted(slots, 'slot')} by {counted(sites, 'site')}",
        "check --site-column, give more --slot-minutes, or take a part with --since and --until",
    )


def _tabulate(
    readings: Readings,
    starts: IntArray,
    rows: IntArray,
    slots: IntArray,
    demand: FloatArray,
    fill: float,
    state: ReadState,
) -> Trace:
    """Put each run of readings in its row of the table, or nowhere if that is -1."""
    kept = rows >= 0
    cells = rows[kept], readings.site[starts][kept]

    def spread(figures: FloatArray, elsewhere: float) -> FloatArray:
        table = np.full((len(slots), len(readings.names)), elsewhere)
        table[cells] = figures[kept]
        return table

    contexts = {name: spread(run_means(column, starts), np.nan) for name, column in readings.contexts.items()}
    return Trace(state.grid, slots, readings.names, spread(demand, fill), contexts)


def _without_silent_sites(trace: Trace, state: ReadState) -> Trace:
    heard = ~np.isnan(trace.demand).all(axis=0)
    if heard.all():
        return trace
    sites = np.array(trace.sites, dtype=object)
    state.note(f"Left out, with no figure for any slot: {listed(sites[~heard])}.")
    contexts = {name: table[:, heard] for name, table in trace.contexts.items()}
    return replace(trace, sites=tuple(sites[heard]), demand=trace.demand[:, heard], contexts=contexts)
