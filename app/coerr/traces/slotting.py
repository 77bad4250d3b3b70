"""Summing readings into slots."""

from dataclasses import replace

import numpy as np

from coerr.model.arrays import BoolArray, FloatArray, IntArray
from coerr.model.errors import InvalidInput, quote
from coerr.model.limits import MAX_DEMAND
from coerr.model.slots import format_time
from coerr.traces.cadence import HOLE, site_steps, without_latest_points
from coerr.traces.counters import increases, warn_of_counters
from coerr.traces.options import RATE_SECONDS
from coerr.traces.placement import anchors, check_days, clock_stretch
from coerr.traces.readings import DAY_MS, SECOND, Readings, first, run_means, run_starts
from coerr.traces.state import ReadState, counted, listed
from coerr.traces.trace import Trace

_LONG_SILENCE = 7 * DAY_MS
_TOLERANCE = 0.01  # the share of a slot by which jitter may overfill it
_CROWDED = "Summed {count} in slots with more readings than the step allows: {rows}. Check them for duplicates."
_OVERHANG = "Readings reach past the edge of a slot, and count wholly in it: {rows}. --slot-origin moves the edges."
_NO_STEP = "Readings keep no steady step, so absent ones go unnoticed: {rows}. Give --step-seconds if you know it."
_PARTIAL_CHOICES = "--partial sum counts the absent readings as zero, and --partial scale as the average of the rest"
_PARTIAL_VERBS = {"missing": "Left out", "sum": "Summed", "scale": "Scaled"}


def count_log(readings: Readings, state: ReadState) -> Trace:
    """A log holds every request, so a slot with none had no demand. `readings` are sorted by site and time."""
    slot = _slots_of(anchors(readings, np.nan, state), state)
    starts = run_starts(readings.site, slot)
    busy = np.unique(slot[starts])
    state.note("A slot with no request is zero; the log may cover only part of its first and last slots.")
    silences = np.diff(busy) * SECOND
    if len(silences) and silences.max() > max(_LONG_SILENCE, state.grid.seconds * SECOND):
        state.note(
            f"The log is silent for {counted(silences.max() // DAY_MS, 'day')} after "
            f"{format_time(int(busy[silences.argmax()]))}. If logging was off then, use --since or --until."
        )
    counts = np.diff(starts, append=len(readings)).astype(np.float64)
    trace = _tabulate(readings, starts, slot[starts], counts, state)
    if state.options.partial == "sum" and state.use("partial"):
        return trace
    return replace(trace, partial_slots=tuple(sorted({int(busy[0]), int(busy[-1])})))


def sum_readings(readings: Readings, state: ReadState) -> Trace:
    """`readings` are sorted by site and time, and have values and no repeats."""
    kind, steps = state.use("values"), site_steps(readings, state)
    readings = without_latest_points(readings, steps, state)
    step, values = steps[readings.site], np.asarray(readings.values)
    given = ~np.isnan(values)
    if kind == "counter":
        values = _increases(readings, values, step, state)
    elif kind is None:
        warn_of_counters(readings, values, state)
    at_end = kind != "counter" and state.use("stamped") == "end"
    placed = replace(readings, times=anchors(readings, step, state, at_end=at_end))
    slot = _slots_of(placed.times, state)
    starts = run_starts(readings.site, slot)
    sizes = np.diff(starts, append=len(readings))
    check_days(placed, slot, step, state)

    blank, means = np.isnan(values), run_means(values, starts)
    partial = np.logical_or.reduceat(blank | _borders_hole(placed, slot, step, state), starts) & ~np.isnan(means)
    # How many readings a whole slot has: by the step, or where there is none, by the rows.
    whole = np.where(np.isnan(step[starts]), sizes, state.grid.seconds * SECOND / step[starts])
    if kind in RATE_SECONDS:
        known = np.add.reduceat(~blank, starts, dtype=np.int64)
        scaled, misfit = means * state.grid.seconds / RATE_SECONDS[kind], np.zeros_like(partial)
        sums = np.where(partial, scaled * np.minimum(known / whole, 1), scaled)
    else:
        sums = np.where(np.isnan(means), np.nan, np.add.reduceat(np.where(blank, 0, values), starts))
        stretch = clock_stretch(placed, starts, step, state)
        scaled, misfit = np.where(partial, means * whole, sums / stretch), (stretch != 1) & ~partial
    rule = state.use("partial", when=(partial | misfit).any()) or "missing"
    demand = np.where(partial | misfit, {"sum": sums, "scale": scaled}.get(rule, np.nan), sums)
    _check_demand(readings, starts, demand, partial, state)

    begins = readings.times[[starts, starts + sizes - 1]] - at_end * step[starts] - slot[starts] * SECOND
    overhang = np.maximum(-begins[0], begins[1] + step[starts] - state.grid.seconds * SECOND)
    verb, advice = _PARTIAL_VERBS[rule], f" Those slots are missing; {_PARTIAL_CHOICES}." if rule == "missing" else ""
    for cells, text in (
        (partial, f"{verb} {{count}} in slots that lack other readings: {{rows}}.{advice}"),
        (misfit, f"{verb} {{count}} in slots that they do not fit at a clock change: {{rows}}.{advice}"),
        ((sizes > (1 + _TOLERANCE) * np.ceil(whole)) & ~misfit & (kind in (None, "count")), _CROWDED),
        (overhang > _TOLERANCE * state.grid.seconds * SECOND, _OVERHANG),
        (np.isnan(step[starts]) & (sizes > 1), _NO_STEP),
    ):
        readings.mention(given & np.repeat(cells, sizes), text, state)
    # Whatever else the result does not hold is named too.
    used = ~blank & np.repeat(~np.isnan(demand) | partial | misfit, sizes)
    used |= np.roll(used, 1) & (kind == "counter")  # an increase takes two samples
    readings.mention(~given, "Left out {count} with a blank figure: {rows}.", state)
    readings.mention(given & ~used, "Left out {count} from which no demand follows: {rows}.", state)
    return _tabulate(readings, starts, slot[starts], demand, state)


def _slots_of(times: IntArray, state: ReadState) -> IntArray:
    seconds = times // SECOND
    return seconds - (seconds - state.grid.origin) % state.grid.seconds


def _gaps_after(readings: Readings) -> FloatArray:
    """The time to the site's next reading, or infinity after its last."""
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
    """A blank sample is treated as an absent one. With --partial sum, a gain across either counts within its slot."""
    if (blank := np.isnan(totals)).any():
        gains = totals.copy()
        if not blank.all():
            gains[~blank] = _increases(readings.take(~blank), totals[~blank], step[~blank], state)
        return gains
    gaps, length = _gaps_after(readings), state.grid.seconds * SECOND
    linked = gaps <= HOLE * np.nan_to_num(step, nan=length / HOLE)
    if state.options.partial == "sum":
        within = readings.times + gaps <= _slots_of(readings.times, state) * SECOND + length
        state.use("partial", when=(within & ~linked).any())
        linked |= within
    return increases(readings, totals, linked, state)


def _check_demand(
    readings: Readings, starts: IntArray, demand: FloatArray, partial: BoolArray, state: ReadState
) -> None:
    if (too_large := demand > MAX_DEMAND).any():
        index = starts[first(too_large)]
        raise readings.error(
            index,
            f"the demand of {quote(readings.names[readings.site[index]])} adds up to more than 1e15 in this slot; "
            "convert the figures to a larger unit, such as gigabits for bits, or give fewer --slot-minutes",
        )
    if np.isnan(demand).all():
        if partial.any():
            raise readings.error(
                starts[first(partial)],
                f"no slot has all of its readings; give fewer --slot-minutes, or --partial. {_PARTIAL_CHOICES}",
            )
        raise InvalidInput("", "every figure is blank, or is a counter's only sample; check the export")


def _tabulate(readings: Readings, starts: IntArray, slot: IntArray, demand: FloatArray, state: ReadState) -> Trace:
    """Put each run of readings in its cell. Sites and slots with no figure are left out; a log keeps its slots."""
    site, is_log = readings.site[starts], readings.values is None
    slots, sites = np.unique(slot[~np.isnan(demand)]), np.unique(site[~np.isnan(demand)])
    length = int(slots[-1] - slots[0]) // state.grid.seconds + 1 if is_log else len(slots)
    state.check_table(
        length * len(sites) * (1 + len(readings.contexts)) * demand.itemsize,
        f"{counted(length, 'slot')} by {counted(len(sites), 'site')}",
        "check --site-column, give more --slot-minutes, or take a part with --since and --until",
    )
    slots = slots[0] + state.grid.seconds * np.arange(length) if is_log else slots
    kept, names = np.isin(slot, slots) & np.isin(site, sites), np.array(readings.names, dtype=object)
    cells = np.searchsorted(slots, slot[kept]), np.searchsorted(sites, site[kept])
    if len(sites) < len(names):
        state.note(f"Left out the sites with no figure for any slot: {listed(np.delete(names, sites), every=True)}.")

    def spread(figures: FloatArray, elsewhere: float) -> FloatArray:
        table = np.full((length, len(sites)), elsewhere)
        table[cells] = figures[kept]
        return table

    contexts = {name: spread(run_means(column, starts), np.nan) for name, column in readings.contexts.items()}
    return Trace(state.grid, slots, tuple(names[sites]), spread(demand, 0.0 if is_log else np.nan), contexts)
