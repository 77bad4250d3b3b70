"""Giving each row its time, and setting aside the rows that are not data."""

import re
from collections.abc import Sequence
from dataclasses import replace
from statistics import mean

import numpy as np

from coerr.model.errors import InvalidInput, quote
from coerr.traces.options import FORMATS
from coerr.traces.readings import DAY_MS, first
from coerr.traces.state import NoReadings, ReadState, listed
from coerr.traces.tables import names
from coerr.traces.tables.dates import is_spelled_time
from coerr.traces.tables.day_start import settle_day_start
from coerr.traces.tables.header import holds_time
from coerr.traces.tables.roles import by_name, column_named
from coerr.traces.tables.table import Column, Table, filled_rows
from coerr.traces.tables.times import Times, add_clock, check_years, parse_times, time_of_day

_SAMPLE_ROWS = 5
_LONGEST_FOOTER = 10
_RECENT_TIME = re.compile(r"([12]\d{9}(\d{3}){0,3}|(19|20)\d{6}(\d{4}|\d{6})?)([.,]\d+(e0)?)?")  # Unix, or 20260302


def take_times(table: Table, state: ReadState) -> tuple[Times, Table]:
    """The time of each row of data, and those rows with the columns that remain to be understood."""
    ignored = {column_named(table, name, "--ignore-column") for name in state.use("ignore_columns")}
    table = replace(table, columns=tuple(column for column in table.columns if column not in ignored))
    table = table.keep(filled_rows(table.columns, len(table.lines)))
    if not len(table.lines):
        raise NoReadings("", "the file has no rows of data below its header; export it again")
    stated = state.use("time_column")
    time = _time_column(table, state) if stated is None else column_named(table, stated, "--time-column")
    times, position = parse_times(time, table, state), table.columns.index(time)
    if not times.valid.all():
        _check_rows_without_time(times, time, table)
        table, times = table.keep(times.valid), times.take(times.valid)
        time = table.columns[position]
    check_years(times.milliseconds, table, time)
    clock = _clock_column(table, time, times, state)
    dated = times.milliseconds
    if clock is not None:
        times = add_clock(times, clock, table, state)
    times = settle_day_start(times, dated, clock or time, table, state)
    state.note(f"Times come from {' and '.join(quote(column.name) for column in (time, clock) if column)}.")
    return times, replace(table, columns=tuple(column for column in table.columns if column not in (time, clock)))


def _sample(column: Column) -> list[str]:
    return [column.cell(row) for row in range(min(_SAMPLE_ROWS, len(column.codes)))]


def _spelled(columns: Sequence[Column]) -> list[Column]:
    return [column for column in columns if any(map(is_spelled_time, _sample(column)))]


def _time_column(table: Table, state: ReadState) -> Column:
    """By name among the columns that look like times; failing that, by looks alone or by name alone."""
    hinted = [column for column in table.columns if names.suggests_time(column.name)]
    timed = [column for column in hinted if holds_time(_sample(column))]
    found = by_name(timed, names.TIME) or _spelled(timed) or _spelled(table.columns) or timed
    found = found or by_name(hinted, names.TIME) or _numbered(table, state)
    if len(found) > 1:
        raise InvalidInput("", f"{listed(each.name for each in found)} all hold times; choose one with --time-column")
    if not found:
        raise NoReadings(
            table.place(0),
            f"no column holds a time (the columns are {listed(column.name for column in table.columns)}); name one "
            "with --time-column, give the --time-format of times that run across the header, or check --header-line "
            "and --delimiter. "
            f"The supported formats are {FORMATS}",
        )
    return found[0]


def _numbered(table: Table, state: ReadState) -> list[Column]:
    """Columns whose numbers are recent times; or else the first column, if its numbers could be times."""
    taken = (state.options.site_column, state.options.demand_column)
    free = [column for column in table.columns if column.name not in taken]
    recent = [each for each in free if mean(bool(_RECENT_TIME.fullmatch(cell)) for cell in _sample(each)) > 0.5]
    if recent:
        return recent[:1] if recent[0] is free[0] else recent
    return [each for each in free[:1] if holds_time(_sample(each))]


def _clock_column(table: Table, time: Column, times: Times, state: ReadState) -> Column | None:
    if (stated := state.use("clock_column")) is not None:
        return column_named(table, stated, "--clock-column")
    if times.milliseconds[-1] % DAY_MS or (times.milliseconds % DAY_MS).any():
        return None
    others = [column for column in table.columns if column is not time]
    clocks = by_name(others, names.CLOCK) or [each for each in others if ":" in each.cell(0)]
    return next(filter(_is_clock, clocks), None)


def _is_clock(column: Column) -> bool:
    """A first cell such as 1200 may be any figure, so then all must be times."""
    cell = column.cell(0)
    return all(map(time_of_day, column.texts() if len(cell) > 2 and cell.isdecimal() else [cell]))


def _check_rows_without_time(times: Times, time: Column, table: Table) -> None:
    """A row with no time must be a total, a comment, the same header again, or a remark at the end."""
    last_data = len(times.valid) - 1 - first(times.valid[::-1])
    for row in np.flatnonzero(~times.valid).tolist():
        cells = [cell for column in table.columns if (cell := column.cell(row))]
        is_total = names.snake_case(time.cell(row)) in {"", *names.TOTALS} and any(
            names.snake_case(cell) in names.TOTALS for cell in cells
        )
        is_remark = len(cells) == 1 and last_data < row <= last_data + _LONGEST_FOOTER and not cells[0][0].isdigit()
        is_comment = cells[0].startswith("# ") or (len(cells) == 1 and cells[0].startswith("#"))
        is_header = all(each.cell(row).casefold() == each.name.casefold() for each in table.columns)
        if not (times.valid.any() and (is_total or is_remark or is_comment or is_header)):
            raise table.error(
                time,
                row,
                "is not a time that coerr knows; correct it, or give --time-format or another --time-column. If a "
                "second table begins here, remove one table, or give the last one's --header-line",
            )
