"""From a table to readings."""

import numpy as np

from coerr.model.arrays import BoolArray, FloatArray
from coerr.model.errors import InvalidInput, quote
from coerr.model.limits import MAX_DEMAND
from coerr.traces.readings import Readings
from coerr.traces.screening import in_range
from coerr.traces.sites import ONLY_SITE, merge_spellings, sites_from_headers, without_totals
from coerr.traces.state import NO_READING, ReadState, listed
from coerr.traces.tables.across import as_long
from coerr.traces.tables.names import snake_case
from coerr.traces.tables.numbers import check_cell_units, settle_mark, values_of
from coerr.traces.tables.roles import Roles, Timing, assign_roles
from coerr.traces.tables.table import Table
from coerr.traces.tables.timeline import take_times
from coerr.traces.tables.units import check_unit
from coerr.traces.tables.wide import note_measures


def readings_of(table: Table, state: ReadState) -> Readings:
    """Every row of the file that gave no reading is named, whichever step dropped it."""
    readings = _readings(*as_long(table, state))
    rows = np.append(table.lines, table.skipped).astype(np.int32)
    is_read = np.zeros(rows.max() + 1, dtype=bool)
    is_read[readings.lines] = True
    state.name_rows(NO_READING, rows[~is_read[rows]], table.unit)
    return merge_spellings(without_totals(readings, state), state) if readings.has_site_column else readings


def _readings(table: Table, state: ReadState) -> Readings:
    times, table = take_times(table, state)
    timing, wanted = Timing(times.milliseconds), in_range(times.milliseconds, times.on_wall_clock, state)
    roles = assign_roles(table, timing, state)
    rows, copies = len(table.lines), len(roles.demand) if roles.is_wide else 1
    state.check_readings(rows * copies, len(roles.extras))
    if roles.is_wide:
        state.note(f"Each of these columns is a site: {listed(each.column.name for each in roles.demand)}.")
        site = np.repeat(np.arange(copies, dtype=np.int32), rows)
        names = sites_from_headers([each.column.name for each in roles.demand], state)
    else:
        demand = f"demand from {quote(roles.demand[0].column.name)}" if roles.demand else "each row is one request"
        if roles.site is None:
            state.note(f"No column names a site (--site-column), so the file is of one site; {demand}.")
            site, names = np.zeros(rows, dtype=np.int32), (ONLY_SITE,)
        else:
            state.note(f"Sites come from {quote(roles.site.name)}, and {demand}.")
            site, names = roles.site.codes, tuple(roles.site.texts())
            note_measures(names, state)

    def for_each_site(column: np.ndarray) -> np.ndarray:
        return np.tile(column, copies) if copies > 1 else column

    readings = Readings(
        times=for_each_site(times.milliseconds),
        on_wall_clock=for_each_site(times.on_wall_clock),
        site=site,
        names=names,
        values=_demand(roles, table, wanted, state),
        lines=for_each_site(table.lines),
        unit=table.unit,
        has_site_column=roles.site is not None,
        repeat_advice=_repeat_advice(roles, table, timing, state),
        contexts={name: for_each_site(column) for name, column in _contexts(roles, table, wanted, state).items()},
    )
    if table.sparse and readings.values is not None:
        return readings.take(~np.isnan(readings.values))
    return readings


def _repeat_advice(roles: Roles, table: Table, timing: Timing, state: ReadState) -> tuple[str, ...]:
    if roles.is_wide:
        return ("give --layout requests if each row is one request",) if timing.is_irregular else ()
    others = [each for each in table.columns if each not in (roles.site, *(one.column for one in roles.demand))]
    if not roles.demand or state.options.repeated or not others or timing.is_key(roles.site):
        return ()
    sites = [f"give --site-column {quote(each.name)}, which tells them apart" for each in timing.keys(others)]
    kinds = [f"keep the rows of only one {quote(each.name)}" for each in timing.keys(others, roles.site)]
    return tuple(sites or (f"{text}, the column that tells them apart" for text in kinds))


def _demand(roles: Roles, table: Table, wanted: BoolArray, state: ReadState) -> FloatArray | None:
    if not roles.demand:
        return None
    for each in roles.demand:
        check_unit(each.column.name, "", state)
    for column in table.columns:
        if snake_case(column.name) in ("unit", "units", "einheit"):
            check_unit(column.cell(0), table.place(0), state)
    check_cell_units(roles.demand, table, state)
    mark = settle_mark(roles.demand, roles.extras, table, state)
    text = 'Figures such as "1.2 K" are rounded, on {rows}. For exact ones, export with Formatted data off in Grafana.'
    if rounded := [each.rounded[each.column.codes] for each in roles.demand if each.rounded.any()]:
        state.name_rows(text, table.lines[np.any(rounded, axis=0)], table.unit)
    otherwise = "; if the column is no site, give --ignore-column" if len(roles.demand) > 1 else ""
    return np.concatenate(
        [values_of(each, mark, 0, state.largest_value, table, wanted, otherwise) for each in roles.demand]
    )


def _contexts(roles: Roles, table: Table, wanted: BoolArray, state: ReadState) -> dict[str, FloatArray]:
    """A faulty column stops the reading only if the user asked for it."""
    contexts: dict[str, FloatArray] = {}
    for extra in roles.extras:
        name = snake_case(extra.column.name)
        try:
            if not name or name in contexts:
                raise InvalidInput(f"column {quote(extra.column.name)}", "a context needs a name of its own")
            mark = settle_mark([extra], roles.demand, table, state)
            contexts[name] = values_of(extra, mark, -MAX_DEMAND, MAX_DEMAND, table, wanted)
        except InvalidInput as error:
            if state.options.context_columns:
                raise
            state.note(f"Not used as a context: {error}.")
    if contexts:
        state.note(f"Contexts, each averaged over its slot: {listed(contexts)}.")
    return dict(sorted(contexts.items()))
