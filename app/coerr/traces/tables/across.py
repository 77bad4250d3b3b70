"""Tables whose headings are times: a row per site with the dates across, or a row per day with the hours across."""

# mypy: disable-error-code="import-untyped"

from dataclasses import replace

import numpy as np
import pyarrow as pa

from coerr.model.errors import InvalidInput
from coerr.traces.state import ReadState, listed
from coerr.traces.tables import names
from coerr.traces.tables.dates import is_spelled_time
from coerr.traces.tables.header import time_span
from coerr.traces.tables.numbers import scan_numbers
from coerr.traces.tables.roles import by_name, column_named
from coerr.traces.tables.table import Column, Table, flags
from coerr.traces.tables.times import time_of_day

_FEWEST_CLOCKS = 2


def as_long(table: Table, state: ReadState) -> tuple[Table, ReadState]:
    """Such a table with a row for each cell, and the state that names its new columns. Any other is left as it is."""
    options = state.options
    if options.layout not in (None, "across"):
        return table, state
    headings = [column.name for column in table.columns]
    clocks = [place for place, name in enumerate(headings) if ":" in name[:3] and time_of_day(name)]
    by_clock = len(clocks) >= _FEWEST_CLOCKS
    span = range(clocks[0], clocks[-1] + 1) if by_clock else time_span(headings, options.time_format)
    if options.layout is None and not by_clock and (len(span) < 2 or _has_times_down(table, span, state)):
        return table, state
    if not span:
        raise InvalidInput("--layout", f"no time is among {listed(headings)}; give the --header-line or --time-format")
    if options.demand_column is not None:
        raise InvalidInput("--demand-column", "the times run across this table, so every cell is demand; drop the flag")
    ignored = {column_named(table, name, "--ignore-column") for name in options.ignore_columns}
    first = table.columns[span[0]]
    table, before = table.keep(~flags(pa.array(t == first.name for t in first.texts()))[first.codes]), table.columns
    kept = [(place, column) for place, column in enumerate(table.columns) if before[place] not in ignored]
    cells = [column for place, column in kept if place in span]
    labels = [
        column if column.name else replace(column, name=f"{place + 1}") for place, column in kept if place not in span
    ]
    if not cells or not len(table.lines):
        raise InvalidInput("", "the file has no rows of data below its header; export it again")
    site = options.site_column or (None if by_clock else _site(labels))
    # Of numbers beside the cells, such as a row's total or a site's latitude, none is a context unless it is asked for.
    asked = {
        column_named(replace(table, columns=tuple(labels)), name, flag)
        for flag, name in (
            ("--site-column", site),
            ("--time-column", options.time_column),
            *(("--context-column", each) for each in options.context_columns),
        )
        if name
    }
    asked |= {*by_name(labels, names.SITE), *by_name(labels, names.TIME)}
    labels = [each.column for each in scan_numbers(labels) if each.column in asked or not each.is_numeric]

    rows, count = len(table.lines), len(cells)
    state.check_readings(rows * count, len(labels) // 2)
    state.note(f"Times run across the table, from {listed([cells[0].name])} to {listed([cells[-1].name])}.")
    time = Column.of("time across", pa.chunked_array([[each.name for each in cells]]))
    columns = (
        *(replace(each, codes=np.tile(each.codes, count)) for each in labels),
        replace(time, codes=np.repeat(time.codes, rows)),
        _stacked(cells),
    )
    options = replace(
        options,
        layout=None,
        site_column=site,
        demand_column="each cell",
        ignore_columns=(),
        time_column=options.time_column if by_clock else time.name,
        clock_column=time.name if by_clock else options.clock_column,
    )
    return replace(table, columns=columns, lines=np.tile(table.lines, count)), replace(state, options=options)


def _has_times_down(table: Table, span: range, state: ReadState) -> bool:
    """Sites may have numbers, such as 45001, that pass for times."""
    others = [column for place, column in enumerate(table.columns) if place not in span and len(table.lines)]
    timed = any(names.suggests_time(each.name) or is_spelled_time(each.cell(0)) for each in others)
    return (
        not is_spelled_time(table.columns[span[0]].name)
        and (timed or state.options.time_column is not None)
        and state.options.time_format is None
    )


def _site(labels: list[Column]) -> str | None:
    """The column with a site's name, or else the first that tells the rows apart, text before numbers."""
    if by_name(labels, names.SITE):
        return None
    scanned = [each for each in scan_numbers(labels) if not each.is_empty]
    pool = [each.column for each in scanned if not each.is_numeric] or [each.column for each in scanned[:1]]
    pool = [each for each in pool if names.snake_case(each.name) not in names.TOTALS]
    unique = [each for each in pool if np.bincount(each.codes)[~each.blank()].max() == 1]
    return unique[0].name if unique else pool[0].name if len(pool) == 1 else None


def _stacked(cells: list[Column]) -> Column:
    alike = len({each.distinct.type for each in cells}) == 1
    distinct = [each.distinct if alike else each.distinct.cast(pa.large_string()) for each in cells]
    merged = Column.of("each cell", pa.chunked_array([pa.concat_arrays(distinct)]))
    starts = np.cumsum([0, *map(len, distinct[:-1])])
    return replace(
        merged,
        codes=np.concatenate([merged.codes[start:][each.codes] for start, each in zip(starts, cells, strict=True)]),
    )
