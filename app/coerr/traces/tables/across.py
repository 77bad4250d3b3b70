"""Tables whose headings are times: a row per site with the dates across, or a row per day with the hours across."""

# mypy: disable-error-code="import-untyped"

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pyarrow as pa

from coerr.model.arrays import BoolArray
from coerr.model.errors import InvalidInput, quote
from coerr.traces.state import NoReadings, ReadState, listed
from coerr.traces.tables import names
from coerr.traces.tables.dates import is_spelled_time
from coerr.traces.tables.header import holds_time, time_span
from coerr.traces.tables.numbers import scan_numbers
from coerr.traces.tables.roles import by_name, column_named
from coerr.traces.tables.table import Column, Table
from coerr.traces.tables.times import time_of_day

_FEWEST_TIMES = 2


def as_long(table: Table, state: ReadState) -> tuple[Table, ReadState]:
    """Such a table with a row for each cell, and the state that names its new columns. Any other is left as it is."""
    options, headings = state.options, [column.name for column in table.columns]
    if options.layout not in (None, "across") or not len(table.lines):
        return table, state
    clocks = [place for place, name in enumerate(headings) if ":" in name[:3] and time_of_day(name)]
    by_clock = len(clocks) >= _FEWEST_TIMES
    span = range(clocks[0], clocks[-1] + 1) if by_clock else time_span(headings, options.time_format)
    if not (options.layout or by_clock) and (len(span) < _FEWEST_TIMES or _has_times_down(table, span)):
        return table, state
    if not span:
        raise InvalidInput("--layout", f"no time is among {listed(headings)}; give the --header-line or --time-format")
    if options.demand_column is not None:
        raise InvalidInput("--demand-column", "the times run across this table, so every cell is demand; drop the flag")
    table = table.keep(_rows_of_figures(table.columns[span.start : span.stop]))
    named = tuple(each if each.name else replace(each, name=str(n)) for n, each in enumerate(table.columns, 1))
    table = replace(table, columns=named)
    ignored = {column_named(table, name, "--ignore-column") for name in options.ignore_columns}
    cells = [each for place, each in enumerate(named) if place in span and headings[place] and each not in ignored]
    labels = [each for place, each in enumerate(named) if place not in span and each not in ignored]
    if not cells or not len(table.lines):
        raise NoReadings("", "the file has no figures below its header; export it again")
    state.note(f"Times run across the table, from {quote(cells[0].name)} to {quote(cells[-1].name)}.")
    site = options.site_column or (None if by_clock else _site(labels))
    labels = _without_numbers(labels, [site, options.time_column, *options.context_columns], state)

    state.check_readings(len(table.lines) * len(cells), len(labels) // 2)
    time = Column.of("the header", pa.chunked_array([[each.name for each in cells]]))
    columns = (
        *(replace(each, codes=np.repeat(each.codes, len(cells))) for each in labels),
        replace(time, codes=np.tile(time.codes, len(table.lines))),
        demand := _stacked(cells),
    )
    roles = {"clock_column" if by_clock else "time_column": time.name, "demand_column": demand.name}
    options = replace(options, layout=None, site_column=site, ignore_columns=(), **roles)  # type: ignore[arg-type]
    return replace(table, columns=columns, lines=np.repeat(table.lines, len(cells))), replace(state, options=options)


def _has_times_down(table: Table, span: range) -> bool:
    """Sites may have names that pass for times, above all numbers such as 45001."""
    spelled = is_spelled_time(table.columns[span[0]].name)
    others = (column for place, column in enumerate(table.columns) if place not in span)
    return any(
        names.is_time_name(each.name) and holds_time([each.cell(0)])
        if spelled
        else names.suggests_time(each.name) or is_spelled_time(each.cell(0))
        for each in others
    )


def _rows_of_figures(cells: Sequence[Column]) -> BoolArray:
    """Not those that are blank there, nor the header again."""
    filled = np.zeros(len(cells[0].codes), dtype=bool)
    for column in cells:
        filled |= ~column.blank()[column.codes]
        if filled.all():
            break
    filled[np.array([text == cells[0].name for text in cells[0].texts()])[cells[0].codes]] = False
    return filled


def _without_numbers(labels: list[Column], asked: list[str | None], state: ReadState) -> list[Column]:
    """A row's total or a site's latitude is no context, unless a flag asks for it."""
    known = {names.snake_case(name) for name in asked if name}
    known |= {names.snake_case(each.name) for role in (names.SITE, names.TIME) for each in by_name(labels, role)}
    numbers = [each.column for each in scan_numbers(labels) if each.is_numeric]
    if unused := [each for each in numbers if names.snake_case(each.name) not in known]:
        state.note(f"Left out, as their headings are no times: {listed((each.name for each in unused), every=True)}.")
    dropped = set(unused)
    return [each for each in labels if each not in dropped]


def _site(labels: list[Column]) -> str | None:
    """The column with a site's name, or else the first that tells the rows apart, text before numbers."""
    if by_name(labels, names.SITE):
        return None
    scanned = [each for each in scan_numbers(labels) if 2 * each.column.blank()[each.column.codes].mean() < 1]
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
        codes=np.column_stack(
            [merged.codes[start:][each.codes] for start, each in zip(starts, cells, strict=True)]
        ).ravel(),
    )
